"""Homes whose compressor is switched directly, by commands that expire."""

from collections.abc import Callable

import numpy as np

from common.arrays import Array, Index, Mask
from la_service.devices.mqtt.layout import Layout
from la_service.devices.mqtt.settings import EXPIRY


class Relays:
    """A command is renewed at half its life, and only while the controller is taking steps."""

    def __init__(
        self, count: int, layout: Layout, expiry_s: int, publish: Callable[[int, str], None]
    ) -> None:
        self._publish, self._expiry_s, self._release = publish, expiry_s, layout.release_payload
        self._payloads = [
            (payload or "").replace(EXPIRY, str(expiry_s))
            for payload in (layout.stop_payload, layout.run_payload)
        ]
        self._renew_s = np.zeros(count)
        self._everyone = np.ones(count, bool)

    @property
    def owed(self) -> int:
        return 0

    def begin_event(self) -> None:
        """Nothing lasts from one event to the next."""

    def limit(self, low_c: Array, high_c: Array) -> None:
        """The controller's guard keeps a relay within its limits."""

    def willing(self) -> Mask:
        return self._everyone

    def able(self) -> Mask:
        return self._everyone

    def hold(self, now_s: float, held: Mask, to_run: Mask, changed: Mask) -> None:
        due = (held & (changed | (self._renew_s <= now_s))).nonzero()[0]
        for home in due.tolist():
            self._publish(home, self._payloads[int(to_run[home])])
        spread = 1 - due % 16 / 32 * changed[due]  # so that renewals do not all fall in one step
        self._renew_s[due] = now_s + spread * self._expiry_s / 2

    def release(self, now_s: float, homes: Index) -> None:
        for home in homes.tolist() if self._release else ():
            self._publish(home, self._release or "")

    def tend(self, now_s: float) -> None:
        """A release that is lost needs no second try: the last command runs out."""
