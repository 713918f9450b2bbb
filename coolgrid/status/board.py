"""The latest of each of a service's events."""

import logging
import time
from typing import Any

from common.events import as_dict

STALL_S = 300
"""A service that has had no event for this long is stuck."""


class Board(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.DEBUG)
        self.latest: dict[str, dict[str, Any]] = {}
        self._heard_s: float | None = None

    def emit(self, record: logging.LogRecord) -> None:
        event = as_dict(record)
        self.latest[event["event"]] = event
        self._heard_s = time.monotonic()

    @property
    def healthy(self) -> bool:
        return self._heard_s is not None and time.monotonic() - self._heard_s < STALL_S
