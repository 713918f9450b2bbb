"""What the controller is asked to deliver."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.arrays import Array, Index
from common.timegrid import TimeGrid
from la_service.homes.fleet import Homes
from la_service.offer.document import KINDS, Offer
from la_service.offer.shares import kinds_of
from la_service.offer.storage import Storage


@dataclass(frozen=True, eq=False)
class Task:
    """The reduction in each interval. Each change in it is an *event*."""

    grid: TimeGrid
    reduction_kw: Array
    store_of_home: Index | None = None
    departure_c: Array | None = None
    """Where the plan counts on several stores: each one's mean departure, at each edge."""

    @classmethod
    def agreed(cls, offer: Offer, reduction_kw: Array, homes: Homes) -> "Task":
        to_the_watt_kw = reduction_kw.round(3)  # so that a solver's dust is no event
        if len(offer.stores) < 2:
            return cls(offer.grid, to_the_watt_kw)
        store_of_kind = np.full(KINDS, np.argmax([store.air_kwh_per_c for store in offer.stores]))
        for index, store in enumerate(offer.stores):
            store_of_kind[list(store.kinds)] = index
        air_c, _ = Storage(offer).split(reduction_kw)
        return cls(offer.grid, to_the_watt_kw, store_of_kind[kinds_of(homes)], air_c)

    def interval(self, now_s: float) -> int:
        return int(now_s - self.grid.start_s) // self.grid.step_s

    def next_event(self, now_s: float) -> tuple[float, float]:
        """When the reduction next changes, and by how much. Never, once the last has passed."""
        return self._next_events[self.interval(now_s)]

    @cached_property
    def _next_events(self) -> list[tuple[float, float]]:
        events = [(np.inf, 0.0)]
        changes = zip(
            self.grid.edges_s[1:-1].tolist(), np.diff(self.reduction_kw).tolist(), strict=True
        )
        for event_s, change_kw in reversed(list(changes)):
            events.append((event_s, change_kw) if change_kw else events[-1])
        return events[::-1]
