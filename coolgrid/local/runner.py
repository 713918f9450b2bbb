"""Run the two parties as separate processes, each with only its own file, over mutual TLS."""

import socket
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from queue import Queue

from common.errors import InputError, NoAgreementError
from common.files import sole_writer
from common.identity import Identity, certificate_path
from coolgrid.local.process import Child, Event

_FAILURES = ("failed", "no_offer", "call_failed", "not_delivered")
LOOPBACK = "127.0.0.1"
PATIENCE_S = 600
"""A large fleet takes a while to read. An LA that has died is noticed at once."""
IDENTITY_DAYS = 36_500
"""These identities never leave the folder, and its transcripts stay checkable against them."""


def identity_stem(out: Path, party: str) -> Path:
    return out / party / "identity" / party


def certificates_in(out: Path) -> list[Path]:
    return [certificate_path(identity_stem(out, party)) for party in ("bmo", "la")]


@dataclass(frozen=True)
class Run:
    site: Path
    aggregator: Path
    day: date
    out: Path
    plan_only: bool

    def execute(self, show: Callable[[Event], None]) -> None:
        """Return once the plan is agreed and delivered. Raise what either party failed with."""
        events: Queue[Event] = Queue()
        with sole_writer(self.out), ExitStack() as children:
            for party in ("bmo", "la"):
                if not certificate_path(stem := identity_stem(self.out, party)).exists():
                    Identity.create(stem, [LOOPBACK], IDENTITY_DAYS)
            address = _free_address()
            children.callback(Child("la", self._la_arguments(address), events).stop)
            children.callback(Child("bmo", self._bmo_arguments(address), events).stop)
            watch = _Watch()
            while not watch.done:
                if not watch.takes(event := events.get()):
                    show(event)
        if watch.failure:
            raise watch.failure

    def _la_arguments(self, address: str) -> list[object]:
        flags = ["--plan-only" if self.plan_only else "--speed=max"]
        return ["serve", f"--listen={address}", *self._own("la", "bmo", self.aggregator), *flags]

    def _bmo_arguments(self, address: str) -> list[object]:
        flags = [f"--peer={address}", f"--day={self.day}", f"--wait={PATIENCE_S}"]
        return ["plan", *self._own("bmo", "la", self.site), *flags]

    def _own(self, party: str, other: str, config: Path) -> list[str]:
        return [
            f"--config={config}",
            f"--out={self.out / party}",
            f"--identity={identity_stem(self.out, party)}",
            f"--trust={certificate_path(identity_stem(self.out, other))}",
        ]


def _free_address() -> str:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return f"{LOOPBACK}:{probe.getsockname()[1]}"


class _Watch:
    """Follows both parties' events until the run has ended, well or badly."""

    def __init__(self) -> None:
        self.failure: InputError | NoAgreementError | None = None
        self._agreed: set[str] = set()
        self._finished: set[str] = set()
        self._exited: set[str] = set()
        self._broken = False
        """The LA would try again and again, as a service should. A run stops instead."""

    @property
    def done(self) -> bool:
        delivered = bool(self.failure) or self._agreed <= self._finished
        return self._broken or "la" in self._exited or ("bmo" in self._exited and delivered)

    def takes(self, event: Event) -> bool:
        """Note an event. Failures are taken, to be shown once at the end."""
        name = event["event"]
        if name == "planned" and event["status"] == "agreed":
            self._agreed.add(event["plan_id"])
        elif name == "finished":
            self._finished.add(event["plan_id"])
        elif name in _FAILURES:
            self._broken |= name in ("call_failed", "not_delivered")
            kind = NoAgreementError if event.get("exit_code") == 3 else InputError
            self.failure = self.failure or kind(event["message"])
        elif name == "exited":
            self._exited.add(party := event["party"])
            if party == "la" or event["exit_code"]:
                self.failure = self.failure or NoAgreementError(
                    f"The {party.upper()}'s process ended with code {event['exit_code']}. "
                    "Run the same command again."
                )
        return name in (*_FAILURES, "refused", "exited")
