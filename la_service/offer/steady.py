"""The paper's offer: what the fleet saves once its rooms have settled at the band's edge."""

import numpy as np

from common.arrays import Array
from la_service.homes.comfort import headroom_c
from la_service.homes.conditions import Conditions
from la_service.homes.forecast import Forecast


def steady_reduction_kw(part: Forecast, conditions: Conditions) -> Array:
    """Each home's reduction in each interval, capped at its baseline (Eq. 26)."""
    homes = part.homes
    ease_c, _ = headroom_c(homes, conditions.pull[:-1, None])
    least_duty = part.duty.reshape(conditions.grid.count, -1, len(homes)).min(axis=1)
    settled_kw = homes.conductance_kw_per_c * ease_c / homes.cop
    reduction_kw: Array = np.minimum(settled_kw, least_duty * homes.rated_kw) * part.steerable
    return reduction_kw
