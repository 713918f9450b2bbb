"""From the homes' shares to a few groups' sums. Past this point there are no homes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from common.arrays import Array
from la_service.homes.conditions import Conditions
from la_service.homes.fleet import Homes
from la_service.homes.forecast import Forecast, forecast
from la_service.offer.document import KINDS, Store
from la_service.offer.shares import Shares, kinds_of

HOMES = "homes"
Sums = dict[str, Array]
"""For each quantity and for `HOMES`, an array with one column for each kind of home."""


def sum_shares(
    homes: Homes, conditions: Conditions, shares_of: Callable[[Forecast, Conditions], Shares]
) -> Sums:
    """Homes that cannot be steered give nothing, and are not counted."""
    sums: Sums = {}
    for _, block in homes.blocks():
        part = forecast(block, conditions)
        member = np.eye(KINDS)[kinds_of(block)] * part.steerable[:, None]
        shares = {HOMES: np.ones((1, len(block))), **shares_of(part, conditions)}
        for name, share in shares.items():
            sums[name] = sums.get(name, 0) + share @ member
    return sums


@dataclass(frozen=True, eq=False)
class Group:
    kinds: tuple[int, ...]
    sums: dict[str, Array]

    @property
    def homes(self) -> float:
        return float(self.sums[HOMES][0])

    @property
    def can_store(self) -> bool:
        room_kwh = self.sums["max_eased_kwh"] + self.sums["max_boosted_kwh"]
        return bool(room_kwh.any() and self.sums["max_reduction_kw"].any())

    def joined(self, other: "Group") -> "Group":
        sums = {name: values + other.sums[name] for name, values in self.sums.items()}
        return Group(tuple(sorted(self.kinds + other.kinds)), sums)

    def store(self, start_c: tuple[float, float]) -> Store:
        numbers = {
            name: values.tolist() if name.startswith("max_") else float(values[0])
            for name, values in self.sums.items()
            if name != HOMES
        }
        starts = {"start_air_c": start_c[0], "start_wall_c": start_c[1]}
        return Store.model_validate({"kinds": self.kinds, **numbers, **starts})


def groups_of(sums: Sums) -> list[Group]:
    """One group for each kind that has homes."""
    return [
        Group((kind,), {name: values[:, kind] for name, values in sums.items()})
        for kind in sums[HOMES][0].nonzero()[0].tolist()
    ]
