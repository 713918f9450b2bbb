"""Homes that are steered by their setpoint, which is always put back.

To run a unit its setpoint goes to one limit, and to stop it, to the other. The thermostat's own
deadband then keeps the room within bounds, even if the LA dies.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from common.arrays import Array, Index, Mask
from common.errors import InputError, StorageError
from common.events import warning
from common.files import json_bytes, read_json, write_file
from la_service.devices.mqtt.layout import Reading, payload_of
from la_service.devices.mqtt.reports import CONFIRM_S, Reports
from la_service.devices.mqtt.settings import DeviceSettings
from la_service.homes.fleet import COOLING, Homes

SAME_C = 0.02
ROUNDED_C = 0.26
"""A device may round a setpoint that we send by this much, and it is still ours."""
MOVED_C = 0.51
"""A home whose own setpoint is this far from the fleet's file is not the home that was offered."""
RESEND_S = 30
RESTART_STAGGER_S = 30


@dataclass
class _Loan:
    """A home's own setpoint, and those that we may have put in its place."""

    own_c: float
    ours_c: list[float] = field(default_factory=list)


class Thermostats:
    patience_s = CONFIRM_S

    def __init__(
        self,
        homes: Homes,
        ids: list[str],
        settings: DeviceSettings,
        command: Reading,
        reports: Reports,
        publish: Callable[[int, str], None],
        path: Path,
        now_s: float,
    ) -> None:
        self._homes, self._ids, self._settings, self._path = homes, ids, settings, path
        self._command, self._reports, self._publish = command, reports, publish
        self._low_c, self._high_c, self._sent_c = np.full((3, len(homes)), np.nan)
        self._sent_s = np.zeros(len(homes))
        self._unconfirmed: dict[int, list[float]] = {}
        self._opted_out = np.zeros(len(homes), bool)
        self._loans, self._strangers = self._load()
        self._unsaved = False
        turns = np.linspace(0, RESTART_STAGGER_S, len(self._loans))
        self._restore_s = {
            home: now_s + turn for home, turn in zip(self._loans, turns, strict=True)
        }
        """When to put back each setpoint that is owed, or try again."""
        reports.on_setpoint = self._heard

    @property
    def owed(self) -> int:
        return len(self._loans)

    def begin_event(self) -> None:
        self._opted_out[:] = False

    def limit(self, low_c: Array, high_c: Array) -> None:
        """Round the band inward to the device's steps."""
        step_c = self._settings.setpoint_step_c
        self._low_c = (np.ceil(low_c / step_c - 1e-9) * step_c).round(6)
        self._high_c = (np.floor(high_c / step_c + 1e-9) * step_c).round(6)

    def _limits_c(self) -> tuple[Array, Array]:
        """The setpoints that run each unit, and that stop it. A home's own is always allowed."""
        own_c = self._reports.setpoint_c.copy()
        own_c[list(self._loans)] = [loan.own_c for loan in self._loans.values()]
        low_c, high_c = np.minimum(self._low_c, own_c), np.maximum(self._high_c, own_c)
        return (low_c, high_c) if self._homes.sign == COOLING else (high_c, low_c)

    def willing(self) -> Mask:
        willing: Mask = np.abs(self._reports.setpoint_c - self._homes.setpoint_c) <= MOVED_C
        willing[list(self._loans)] = True
        willing[list(self._restore_s)] = False
        return willing & ~self._opted_out

    def able(self, now_s: float) -> Mask:
        """Whether the far limit would really make each thermostat switch."""
        reports, sign, (run_c, stop_c) = self._reports, self._homes.sign, self._limits_c()
        beyond_c = np.where(reports.running, stop_c - reports.room_c, reports.room_c - run_c)
        able: Mask = sign * beyond_c >= (self._homes.deadband_c + self._settings.resolution_c) / 2
        return able

    def hold(self, now_s: float, held: Mask, to_run: Mask, changed: Mask) -> None:
        run_c, stop_c = self._limits_c()
        wanted_c = np.where(to_run, run_c, stop_c)
        unheard = np.abs(self._reports.setpoint_c - wanted_c) > ROUNDED_C
        due = held & ((wanted_c != self._sent_c) | (unheard & (self._sent_s < now_s - RESEND_S)))
        homes = (due & ~self._opted_out).nonzero()[0].tolist()
        for home in homes:
            loan = self._loans.setdefault(home, _Loan(float(self._reports.setpoint_c[home])))
            if new_c := {float(run_c[home]), float(stop_c[home])} - set(loan.ours_c):
                loan.ours_c += new_c
                self._unsaved = True
        if self._save():  # no setpoint is changed until the home's own is on disk
            for home in homes:
                self._send(home, float(wanted_c[home]), now_s)

    def release(self, now_s: float, homes: Index) -> None:
        for home in homes.tolist():
            if home in self._loans:
                self._restore(home, now_s)

    def tend(self, now_s: float) -> None:
        """Put back what is owed. After a restart, first give each home time to report, in case
        its occupant has changed the setpoint meanwhile."""
        heard_s = self._reports.setpoint_heard_s
        for home, due_s in list(self._restore_s.items()):
            if now_s >= due_s + (self._settings.silence_s if np.isinf(heard_s[home]) else 0):
                self._restore(home, now_s)
        self._save()

    def _restore(self, home: int, now_s: float) -> None:
        self._restore_s[home] = now_s + RESEND_S
        self._send(home, self._loans[home].own_c, now_s)

    def _send(self, home: int, setpoint_c: float, now_s: float) -> None:
        self._sent_c[home], self._sent_s[home] = setpoint_c, now_s
        self._unconfirmed[home] = [*self._unconfirmed.get(home, [])[-3:], setpoint_c]
        self._publish(home, payload_of({self._command: setpoint_c}))

    def _heard(self, home: int, setpoint_c: float) -> None:
        """A change that we did not ask for is the occupant's, and stands."""
        before_c = self._reports.setpoint_c[home]
        if not (loan := self._loans.get(home)):
            moved = abs(setpoint_c - before_c) > SAME_C and not self._is_echo(home, setpoint_c)
            self._opted_out[home] |= moved
            return
        returning = home in self._restore_s
        if returning and abs(setpoint_c - loan.own_c) <= SAME_C:
            self._close(home)
        elif returning and any(abs(setpoint_c - each) <= ROUNDED_C for each in loan.ours_c):
            return
        elif not (abs(setpoint_c - before_c) <= SAME_C or self._is_echo(home, setpoint_c)):
            self._opted_out[home] = True
            if self._unconfirmed.get(home):  # a command of ours may yet land on top of it
                loan.own_c, self._restore_s[home], self._unsaved = setpoint_c, 0, True
            else:
                self._close(home)

    def _is_echo(self, home: int, setpoint_c: float) -> bool:
        sent_c = self._unconfirmed.get(home, [])
        matches = [n for n, each in enumerate(sent_c) if abs(setpoint_c - each) <= ROUNDED_C]
        if matches:
            del sent_c[: matches[0] + 1]
        return bool(matches)

    def _close(self, home: int) -> None:
        del self._loans[home]
        self._restore_s.pop(home, None)
        self._sent_c[home], self._unsaved = np.nan, True

    def _load(self) -> tuple[dict[int, _Loan], dict[str, object]]:
        """The loans of our homes, and those of homes that have since left the fleet's file."""
        stored = read_json(self._path).get("homes", {}) if self._path.exists() else {}
        place = {each: home for home, each in enumerate(self._ids)}
        try:
            loans = {
                place[each]: _Loan(**stored.pop(each)) for each in stored.keys() & place.keys()
            }
        except (TypeError, AttributeError):
            raise InputError(f"{self._path} is damaged. Restore it from a backup.") from None
        if stored:
            warning(
                "unrestored",
                f"{len(stored)} homes in {self._path} have left the fleet's file. Put them back "
                "to have their setpoints restored.",
            )
        return loans, stored

    def _save(self) -> bool:
        if self._unsaved:
            homes = {self._ids[home]: asdict(loan) for home, loan in self._loans.items()}
            try:
                write_file(self._path, json_bytes({"homes": self._strangers | homes}), mode=0o600)
            except StorageError as error:
                warning("not_saved", f"{error} No setpoint is changed until then.")
                return False
            self._unsaved = False
        return True
