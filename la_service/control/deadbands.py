"""Where each home's deadband sits: at its setpoint, plus a shared part of its headroom."""

import numpy as np

from common.arrays import Array
from la_service.homes.forecast import Outlook

MAX_SHARE = 1.0


class Deadbands:
    """The share grows only as the plan pushes the rooms, so no more of the band is used."""

    def __init__(self, outlook: Outlook) -> None:
        self._outlook = outlook
        self._slot = -1
        self.share = 0.0

    def move(self, now_s: float, shift_c: float) -> None:
        """Bring the headroom up to date, and move the deadbands by about `shift_c`."""
        slots = self._outlook.conditions.slots
        slot, into_s = divmod(now_s - slots.start_s, slots.step_s)
        if slot != self._slot:
            self._slot = edge = int(slot)
            self._ease_c = self._outlook.ease_c[edge : edge + 2].astype(float)
            self._boost_c = self._outlook.boost_c[edge : edge + 2].astype(float)
            self._span_c = max(float(self._ease_c[0].mean() + self._boost_c[0].mean()) / 2, 0.1)
        weights = np.array([slots.step_s - into_s, into_s]) / slots.step_s
        self.ease_c: Array = weights @ self._ease_c
        self.boost_c: Array = weights @ self._boost_c
        self.share = min(max(self.share + shift_c / self._span_c, -MAX_SHARE), MAX_SHARE)
        self.centre_c: Array = self.share * (self.ease_c if self.share > 0 else self.boost_c)
