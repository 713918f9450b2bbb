"""A simulated fleet beside its uncontrolled twin, judged on its true state."""

import numpy as np

from common.arrays import Array
from common.timegrid import HOUR_S
from la_service.config import AggregatorConfig
from la_service.devices.imperfections import RoughLink
from la_service.devices.interface import Devices
from la_service.devices.simulator import FleetState, Simulator
from la_service.homes.comfort import headroom_c
from la_service.homes.forecast import Outlook
from la_service.homes.thermal import HeldRooms


class Trial:
    def __init__(self, outlook: Outlook, config: AggregatorConfig) -> None:
        flaws, step_s = config.simulator, config.control.step_seconds
        slots, seed = outlook.conditions.slots, config.fleet.seed
        self._homes = flaws.true_homes(outlook.homes, np.random.default_rng([seed, 0]))
        self._weather = flaws.true_weather(outlook.conditions.weather)
        self._pull, self._lockouts = outlook.conditions.slot_pull, config.fleet.lockouts
        rng = np.random.default_rng([seed, slots.start_s])
        state = FleetState.mid_cycle(outlook, rng)
        self.fleet = Simulator(self._homes, state, slots.start_s, step_s, self._lockouts)
        self.twin = Simulator(self._homes, state, slots.start_s, step_s, self._lockouts)
        self.devices: Devices = self.fleet
        if not flaws.link_is_perfect:
            self.devices = RoughLink(self.fleet, flaws, slots.with_step(step_s), rng)
        self.worst_comfort_excess_c = 0.0
        self._held = HeldRooms(self._homes, slots.step_h, outlook.start_room_c, state.wall_c)
        self._step_s, self._steps_per_slot = step_s, slots.step_s // step_s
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
        weather = self._weather[slot]
        self.fleet.set_weather(*weather)
        self.twin.set_weather(*weather)
        self._highest_c, self._lowest_c = self.fleet.room_c.copy(), self.fleet.room_c.copy()
        self._twin_before_c, self._held_before_c = self.twin.room_c.copy(), self._held.room_c
        self._duty = self._held.advance(*weather)

    def _judge_slot(self, slot: int) -> None:
        """A room is past its limit only where its own thermostat would have done better.

        An undersized unit's room may be as warm as its twin. On a mild night, a room may drift as
        low as it would from the bottom of its own deadband. A very light room may overshoot as far
        as a lockout carries it from the other end of its deadband.
        """
        homes, sign = self._homes, self._homes.sign
        ease_c, boost_c = headroom_c(homes, self._pull[slot])
        half_c = homes.deadband_c / 2

        def departures(*rooms_c: Array) -> Array:
            return sign * (np.stack(rooms_c) - homes.setpoint_c)

        room_c = departures(self._highest_c, self._lowest_c)
        twin_c = departures(self._twin_before_c, self.twin.room_c).max(axis=0)
        drift_c = departures(self._held_before_c, self._held.room_c).min(axis=0)
        swing_c_per_s = homes.capacity_kw / homes.air_kwh_per_c / HOUR_S
        rise_c = self._duty * swing_c_per_s * (self._lockouts.off_s + self._step_s)
        fall_c = (1 - self._duty) * swing_c_per_s * (self._lockouts.on_s + self._step_s)
        over_c = room_c.max(axis=0) - np.max([ease_c + half_c, twin_c, rise_c - half_c], axis=0)
        floor_c = np.min([-boost_c - half_c, drift_c - half_c, half_c - fall_c], axis=0)
        under_c = floor_c - room_c.min(axis=0)
        self.worst_comfort_excess_c = max(
            self.worst_comfort_excess_c, float(over_c.max()), float(under_c.max())
        )
