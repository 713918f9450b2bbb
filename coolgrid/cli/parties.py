"""The commands that one party runs on its own host."""

import os
import signal
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from common.address import Address
from common.errors import InputError, NoAgreementError
from coolgrid.cli import options
from coolgrid.cli.options import LogStyle

if TYPE_CHECKING:
    from common.identity import Credentials

la = typer.Typer(help="The load aggregator.", no_args_is_help=True)
bmo = typer.Typer(help="The building microgrid operator.", no_args_is_help=True)


def identity(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Such as la or bmo.")],
    host: Annotated[
        list[str], typer.Option(help="The name or address that the peer will dial. Repeatable.")
    ],
    out: options.Out,
    days: Annotated[int, typer.Option(min=1, max=36500, help="How long it is valid.")] = 730,
) -> None:
    """Make a party's key and certificate. Send the other party only the certificate."""
    from common.identity import Identity, certificate_path, fingerprint, key_path

    stem = out / name
    if Path(name).name != name or not name:
        raise InputError(f"{name!r} is no good as a name. Give the folder with --out.")
    if key_path(stem).exists() and certificate_path(stem).exists():
        raise InputError(f"{key_path(stem)} exists already. Choose another name, or another --out.")
    made = Identity.create(stem, host, days)
    print(f"Keep {key_path(stem)} on this host. Send {certificate_path(stem)} to the other party.")
    print(f"Valid until {made.certificate.not_valid_after_utc:%Y-%m-%d}.")
    print(f"SHA-256 fingerprint: {fingerprint(made.certificate)}")


@la.command("serve")
def la_serve(
    config: options.Config,
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="The address to serve on.")],
    out: options.Out,
    identity: options.IdentityStem = None,
    trust: options.Trust = None,
    insecure: options.Insecure = False,
    plan_only: options.PlanOnly = False,
    log: options.Log = LogStyle.json,
    supervised: options.Supervised = False,
) -> None:
    """Answer the BMO, and deliver what is agreed."""
    from coolgrid.cli.display import showing

    stop = _stop_on_signal(supervised)
    with showing(log, chatty=True):
        address = Address.parse(listen, "--listen")
        credentials = _credentials(identity, trust, insecure)
        from la_service.service import serve

        serve(config, address, credentials, out, plan_only, stop)


@bmo.command("plan")
def bmo_plan(
    config: options.Config,
    day: options.Day,
    peer: options.PeerAddress,
    out: options.Out,
    identity: options.IdentityStem = None,
    trust: options.Trust = None,
    insecure: options.Insecure = False,
    wait: options.Wait = 30,
    log: options.Log = LogStyle.text,
    supervised: options.Supervised = False,
) -> None:
    """Negotiate one day. With no agreement, write a fallback plan and exit 3."""
    from coolgrid.cli.display import print_table, showing

    if supervised:
        _end_with_parent()
    with showing(log):
        address = Address.parse(peer, "--peer")
        credentials = _credentials(identity, trust, insecure)
        from bmo_service.planner import Planner
        from bmo_service.site import Site
        from common.files import sole_writer
        from common.planbook import PlanBook
        from common.wire.client import Peer
        from coolgrid.local.figures import site_rows

        site = Site.load(config)
        with sole_writer(out), Peer(address, credentials, wait) as link:
            book = PlanBook(out, "bmo", credentials.identity if credentials else None)
            summary = Planner(book, link).plan(site, day)
    if summary["status"] != "agreed":
        stands = day in book.in_force()
        folder = book.folder(summary["plan_id"]) if stands else out / str(day)
        raise NoAgreementError(
            f"No agreement for {day}. {summary['reason']} "
            f"A fallback plan, without reduction, is in {folder}."
        )
    if log is LogStyle.text:
        print_table(("", "Agreed", "Without the fleet"), site_rows([summary]))
        print(f"\nReport: {out / str(day) / 'report.html'}")


def _credentials(stem: Path | None, trust: Path | None, insecure: bool) -> "Credentials | None":
    from common.identity import Credentials

    if insecure and not (stem or trust):
        return None
    if insecure or not (stem and trust):
        raise InputError(
            "Give both --identity and --trust (see `coolgrid identity`), "
            "or neither and --insecure for plain text."
        )
    return Credentials.load(stem, trust)


def _stop_on_signal(supervised: bool) -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        # Setting the event in the handler itself could deadlock with the main thread's wait.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    if supervised:
        _end_with_parent()
    return stop


def _end_with_parent() -> None:
    """`run` holds our standard input open for as long as it lives."""

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()
