"""What the parts of the controller know at one step."""

from dataclasses import dataclass
from functools import cached_property

from common.arrays import Array, Mask, Single
from la_service.devices.interface import Telemetry
from la_service.homes.thermal import Cycle


@dataclass(eq=False)
class Moment:
    now_s: float
    seen: Telemetry
    steered: Mask
    """The homes that are ours to switch, lockouts and limits aside."""
    cycle: Cycle
    departure_c: Single
    """How much warmer than its setpoint each room is."""
    top_c: Single
    """The departure at the warm end of each deadband, before `shift_c`."""
    shift_c: float
    deadband_c: Single

    @cached_property
    def position(self) -> Array:
        """Each room's place in its deadband, from 0 at the cool end to 1 at the warm end."""
        return self.position_of(self.departure_c)

    def position_of(self, departure_c: Single) -> Array:
        return (1 + (departure_c - self.top_c - self.shift_c) / self.deadband_c).astype(float)
