"""The commands for reviewers and researchers."""

from pathlib import Path
from typing import Annotated

import typer

from common.errors import InputError
from coolgrid.cli import options
from coolgrid.studies import NAMES


def audit(
    transcript: Annotated[Path, typer.Argument(help="One party's transcript.jsonl.")],
    other_transcript: Annotated[Path | None, typer.Argument(help="The other party's.")] = None,
) -> None:
    """Check what crossed the wire. Exits 1 if a check fails."""
    from coolgrid.audit import Evidence
    from coolgrid.audit import audit as run_audit

    result = run_audit(Evidence([path for path in (transcript, other_transcript) if path]))
    for check in result.checks:
        print(f"{check.name}: {check.status}")
        for finding in check.findings:
            print(f"  {finding.text}")
    raise typer.Exit(result.status == "fail")


def study(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"all, or: {', '.join(NAMES)}.")],
    out: options.Out,
) -> None:
    """Reproduce the paper's experiments: a CSV file for each, and one page of charts."""
    if name not in (*NAMES, "all"):
        raise InputError(f"There is no study called {name!r}. Use all, or: {', '.join(NAMES)}.")
    from importlib import import_module

    from coolgrid.cli.display import console, print_table
    from coolgrid.studies.page import COMPARISON, write_studies

    studies = {}
    for each in NAMES if name == "all" else [name]:
        with console(stderr=True).status(f"Running {each}"):
            studies[each] = import_module(f"coolgrid.studies.{each}").study()
        print(f"\n{studies[each].title}")
        print_table(COMPARISON, studies[each].comparison)
    print(f"\nCharts: {write_studies(out, studies, [])}")
