"""What each home last said, and whether it can be believed."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from common.arrays import Mask
from la_service.devices.mqtt.layout import AbsentError, Layout, topics_of

CONFIRM_S = 35
"""A switch that its running state has not confirmed by then is no longer counted on."""
BELIEVABLE_C = (-10.0, 55.0)
LARGEST_JUMP_C = 4.0
"""Between two reports of one room. A real move of that size is believed when it is repeated."""

Reader = Callable[[int, bytes, float, bool], None]


class Reports:
    """A retained message may fill in what is unknown, but never shows that a home is there."""

    def __init__(self, ids: list[str], layout: Layout, silence_s: float, thermostats: bool) -> None:
        count, self._layout, self._silence_s = len(ids), layout, silence_s
        self.room_c, self.setpoint_c = np.full((2, count), np.nan)
        self.heard_s, self.switched_s, self.setpoint_heard_s = np.full((3, count), -np.inf)
        self.running, self.running_known, self.offline, self.confused = np.zeros((4, count), bool)
        self.switches = 0
        self.on_setpoint: Callable[[int, float], None] = lambda home, setpoint_c: None

        readers = [
            (layout.temperature, self._temperature),
            (layout.running, self._running),
            (layout.availability, self._availability),
            (layout.setpoint if thermostats else None, self._setpoint),
        ]
        self.subscriptions = [reading.subscription for reading, _ in readers if reading]
        self._routes: dict[str, list[tuple[int, Reader]]] = defaultdict(list)
        for reading, reader in readers:
            for home, topic in enumerate(topics_of(reading.topic, ids) if reading else ()):
                self._routes[topic].append((home, reader))

    def sound(self, now_s: float) -> Mask:
        recent: Mask = self.heard_s > now_s - self._silence_s
        return recent & self.running_known & ~self.offline & ~self.confused

    def forget(self) -> None:
        """Reports may have been lost, so each home is silent until its next."""
        self.heard_s[:] = -np.inf

    def take(self, topic: str, payload: bytes, retained: bool, now_s: float) -> None:
        for home, reader in self._routes.get(topic, ()):
            try:
                reader(home, payload, now_s, retained)
            except AbsentError:
                pass
            except ValueError:
                if not retained:
                    self.confused[home] = True
                return

    def _temperature(self, home: int, payload: bytes, now_s: float, retained: bool) -> None:
        if retained or not self._layout.temperature:
            return
        room_c = _believable(self._layout.temperature.text(payload))
        was_silent = self.heard_s[home] <= now_s - self._silence_s
        jumped = not was_silent and abs(room_c - self.room_c[home]) > LARGEST_JUMP_C
        if was_silent or self.confused[home]:  # it may have switched while we could not tell
            self.switched_s[home] = now_s
        self.room_c[home], self.heard_s[home], self.confused[home] = room_c, now_s, False
        if jumped:
            raise ValueError

    def _running(self, home: int, payload: bytes, now_s: float, retained: bool) -> None:
        if not self._layout.running or (retained and self.running_known[home]):
            return
        known, self.running_known[home] = (
            self.running_known[home],
            self.running_known[home] and retained,
        )
        try:
            running = self._layout.running.flag(payload)
        except AbsentError:
            self.running_known[home] = known
            raise
        if not known or running != self.running[home]:
            self.switches += int(known)
            self.switched_s[home] = now_s
        self.running[home], self.running_known[home] = running, True

    def _availability(self, home: int, payload: bytes, now_s: float, retained: bool) -> None:
        if self._layout.availability:
            was_offline = self.offline[home]
            self.offline[home] = not self._layout.availability.flag(payload)
            if was_offline:
                self.switched_s[home] = now_s

    def _setpoint(self, home: int, payload: bytes, now_s: float, retained: bool) -> None:
        if not self._layout.setpoint or (retained and not np.isnan(self.setpoint_c[home])):
            return
        setpoint_c = _believable(self._layout.setpoint.text(payload))
        if not retained:
            self.on_setpoint(home, setpoint_c)
            self.setpoint_heard_s[home] = now_s
        self.setpoint_c[home] = setpoint_c


def _believable(text: str) -> float:
    if not BELIEVABLE_C[0] <= (value := float(text)) <= BELIEVABLE_C[1]:
        raise ValueError
    return value
