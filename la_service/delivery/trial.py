"""A simulated fleet beside its uncontrolled twin, judged on its true state."""

import numpy as np

from common.arrays import Array
from la_service.devices.interface import Devices
from la_service.devices.simulator import FleetState, Simulator
from la_service.homes.comfort import headroom_c
from la_service.homes.forecast import Outlook
from la_service.homes.settings import Lockouts
from la_service.homes.thermal import HeldRooms


class Trial:
    def __init__(
        self, outlook: Outlook, state: FleetState, step_s: int, lockouts: Lockouts
    ) -> None:
        self._homes, self._conditions = outlook.homes, outlook.conditions
        slots = self._conditions.slots
        self.fleet = Simulator(self._homes, state, slots.start_s, step_s, lockouts)
        self.twin = Simulator(self._homes, state, slots.start_s, step_s, lockouts)
        self.devices: Devices = self.fleet
        self.worst_comfort_excess_c = 0.0
        self._held = HeldRooms(self._homes, slots.step_h, outlook.start_room_c, state.wall_c)
        self._steps_per_slot = slots.step_s // step_s
        self._step = 0

    def advance(self) -> tuple[float, float]:
        """Let one step pass, and return the power of the fleet and of its twin during it."""
        slot, into = divmod(self._step, self._steps_per_slot)
        if not into:
            self._begin_slot(slot)
        power_kw = self.fleet.power_kw, self.twin.power_kw
        self.fleet.advance()
        self.twin.advance()
        np.maximum(self._highest_c, self.fleet.room_c, out=self._highest_c)
        np.minimum(self._lowest_c, self.fleet.room_c, out=self._lowest_c)
        if into == self._steps_per_slot - 1:
            self._judge_slot(slot)
        self._step += 1
        return power_kw

    def _begin_slot(self, slot: int) -> None:
        weather = self._conditions.weather[slot]
        self.fleet.set_weather(*weather)
        self.twin.set_weather(*weather)
        self._highest_c, self._lowest_c = self.fleet.room_c.copy(), self.fleet.room_c.copy()
        self._twin_before_c, self._held_before_c = self.twin.room_c.copy(), self._held.room_c
        self._held.advance(*weather)

    def _judge_slot(self, slot: int) -> None:
        """A room is past its limit only where its own thermostat would have done better.

        An undersized unit's room may be as warm as its twin. On a mild night, a room may drift as
        low as it would from the bottom of its own deadband.
        """
        homes, sign = self._homes, self._homes.sign
        ease_c, boost_c = headroom_c(homes, self._conditions.slot_pull[slot])
        half_c = homes.deadband_c / 2

        def departures(*rooms_c: Array) -> Array:
            return sign * (np.stack(rooms_c) - homes.setpoint_c)

        room_c = departures(self._highest_c, self._lowest_c)
        twin_c = departures(self._twin_before_c, self.twin.room_c).max(axis=0)
        drift_c = departures(self._held_before_c, self._held.room_c).min(axis=0)
        over_c = room_c.max(axis=0) - np.maximum(ease_c + half_c, twin_c)
        under_c = np.minimum(-boost_c, drift_c) - half_c - room_c.min(axis=0)
        self.worst_comfort_excess_c = max(
            self.worst_comfort_excess_c, float(over_c.max()), float(under_c.max())
        )
