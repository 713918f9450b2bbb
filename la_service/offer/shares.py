"""Each home's share of each number in the offer. Rows are intervals, and columns are homes."""

import numpy as np

from common.arrays import Array, Index
from la_service.homes.comfort import headroom_c
from la_service.homes.conditions import Conditions
from la_service.homes.fleet import Homes
from la_service.homes.forecast import Forecast

TIME_CONSTANT_EDGES_H = (3.2, 5.6, 10.0)
SMALL_UNIT_LIFT_C = 20.0
"""A small unit can hold its room less than this far below the outdoors."""

DEEPEST_CUT = 0.8
"""Of the baseline. The rest covers units that are locked on, or at their limits."""
DEEPEST_BOOST = 0.5
"""Of the spare capacity."""
USABLE_HEADROOM = 0.9
REACH = 0.3
"""A room is credited with at most this share of the distance that it would drift with its unit
off, or flat out. Headroom beyond that fills so slowly that other homes would run out first."""

Shares = dict[str, Array]


def kinds_of(homes: Homes) -> Index:
    """Which of the offer's kinds each home is. The boundaries are public."""
    small = homes.capacity_kw < SMALL_UNIT_LIFT_C * homes.conductance_kw_per_c
    by_speed: Index = np.searchsorted(TIME_CONSTANT_EDGES_H, homes.time_constant_h)
    return by_speed + small * (len(TIME_CONSTANT_EDGES_H) + 1)


def steady_shares(part: Forecast, conditions: Conditions) -> Shares:
    """What each home saves once its room has settled at the band's edge, up to its baseline
    (Eq. 26)."""
    homes = part.homes
    ease_c, _ = headroom_c(homes, conditions.pull[:-1, None])
    least_duty = _by_interval(part.duty, conditions).min(axis=1)
    settled_kw = homes.conductance_kw_per_c * ease_c / homes.cop
    return {"max_reduction_kw": np.minimum(settled_kw, least_duty * homes.rated_kw)}


def thermal_shares(part: Forecast, conditions: Conditions) -> Shares:
    """Each home as a small store, under the names of `Store`'s fields."""
    homes, duty = part.homes, _by_interval(part.duty, conditions)
    least_duty = duty.min(axis=1)
    spare_duty = (1 - duty.max(axis=1)) * (least_duty > 0)
    reach_c = REACH * homes.capacity_kw / homes.conductance_kw_per_c
    kwh_per_c = USABLE_HEADROOM * homes.air_kwh_per_c / homes.cop
    ends = slice(conditions.slots_per_interval, None, conditions.slots_per_interval)
    summed = (
        "air_kwh_per_c",
        "wall_kwh_per_c",
        "inner_kw_per_c",
        "outer_kw_per_c",
        "window_kw_per_c",
    )
    return {
        **{name: (getattr(homes, name) / homes.cop)[None] for name in summed},
        "max_reduction_kw": DEEPEST_CUT * least_duty * homes.rated_kw,
        "max_extra_kw": DEEPEST_BOOST * spare_duty * homes.rated_kw,
        "max_eased_kwh": kwh_per_c * np.minimum(part.ease_c[ends], least_duty * reach_c),
        "max_boosted_kwh": kwh_per_c * np.minimum(part.boost_c[ends], spare_duty * reach_c),
    }


def _by_interval(duty: Array, conditions: Conditions) -> Array:
    return duty.reshape(conditions.grid.count, conditions.slots_per_interval, -1)
