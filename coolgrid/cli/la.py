"""The load aggregator's commands."""

from typing import Annotated

import typer

from common.address import Address
from coolgrid.cli import options, party
from coolgrid.cli.options import LogStyle

app = typer.Typer(help="The load aggregator.", no_args_is_help=True)


def _speed(text: str) -> float:
    try:
        speed = float("inf" if text == "max" else text)
    except ValueError:
        speed = 0
    if not speed >= 1:
        raise typer.BadParameter("Give a number of at least 1, or max.")
    return speed


@app.command()
def serve(
    config: options.Config,
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="The address to serve on.")],
    out: options.Out,
    identity: options.IdentityStem = None,
    trust: options.Trust = None,
    insecure: options.Insecure = False,
    speed: Annotated[
        float,
        typer.Option(
            parser=_speed,
            metavar="N|max",
            help="1 is the wall clock. Above that, a simulated fleet starts each plan at once.",
        ),
    ] = 1,
    plan_only: options.PlanOnly = False,
    once: Annotated[
        float | None,
        typer.Option(
            min=0, metavar="SECONDS", help="Stop after one plan, agreed within this time."
        ),
    ] = None,
    status: options.Status = None,
    log: options.Log = LogStyle.json,
    supervised: options.Supervised = False,
) -> None:
    """Answer the BMO, and deliver what is agreed, day after day."""
    stop = party.stop_on_signal()
    if supervised:
        party.end_with_parent()
    with party.reporting(log, status, chatty=True):
        address = Address.parse(listen, "--listen")
        credentials = party.credentials(identity, trust, insecure)
        from la_service.service import Service

        Service(config, address, credentials, out, None if plan_only else speed, once).run(stop)
