"""The commands for one person who holds both parties' files."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from common.errors import InputError
from coolgrid.case import AGGREGATOR, CASE_DAY, CASE_FOLDER, SITE
from coolgrid.cli import options
from coolgrid.cli.options import LogStyle


def demo(out: options.Out = Path("out")) -> None:
    """Run the bundled case: negotiate, deliver, audit and report."""
    run(SITE, AGGREGATOR, CASE_DAY, out)


def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write the bundled case, with comments, to edit."""
    import shlex

    from common.files import write_file

    files = sorted(path for path in CASE_FOLDER.iterdir() if path.suffix in (".toml", ".csv"))
    if taken := [path.name for path in files if (folder / path.name).exists()]:
        raise InputError(f"{folder} already holds {', '.join(taken)}. Choose an empty folder.")
    for path in files:
        write_file(folder / path.name, path.read_bytes())
    site, aggregator = (shlex.quote(str(folder / path.name)) for path in (SITE, AGGREGATOR))
    print(f"Wrote the case to {folder}. Edit it, and then:\n")
    print(f"  coolgrid run --site {site} --aggregator {aggregator} --day {CASE_DAY} --out out")


def run(
    site: Annotated[Path, typer.Option(metavar="FILE", help="The BMO's TOML file.")],
    aggregator: Annotated[Path, typer.Option(metavar="FILE", help="The LA's TOML file.")],
    day: options.Day,
    out: options.Out,
    plan_only: options.PlanOnly = False,
) -> None:
    """Run both parties as two local processes: negotiate, deliver, audit and report."""
    from coolgrid.cli.display import showing
    from coolgrid.local.runner import Run, certificates_in

    with showing(LogStyle.text) as display:
        Run(site, aggregator, day, out, plan_only).execute(display.show)
    _conclude(out, [day], certificates_in(out))


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="It holds bmo/ and la/.")],
    day: options.Day,
    trust: Annotated[
        list[Path] | None, typer.Option(metavar="CRT", help="A party's certificate. Repeatable.")
    ] = None,
) -> None:
    """Do what `run` ends with, for results that two separate parties wrote."""
    _conclude(folder, [day], trust or [])


def _conclude(out: Path, days: list[date], certificates: list[Path]) -> None:
    """Audit the days, write the index page and print the result."""
    from coolgrid.cli.display import print_table
    from coolgrid.local.figures import system_rows
    from coolgrid.local.index import review_day, write_index

    reviewed = [review_day(out, day, certificates) for day in days]
    index = write_index(out, reviewed)
    print_table(("", "With the fleet", "Without"), system_rows(reviewed))
    print(f"\nReports: {index}")
    if any(day.verdict == "fail" for day in reviewed):
        raise typer.Exit(1)
