"""A fleet of two-node homes behind the device interface."""

from dataclasses import dataclass

import numpy as np

from common.arrays import Array, Index, Mask
from common.timegrid import HOUR_S
from la_service.devices.interface import Commands, Telemetry, Traits
from la_service.homes.fleet import COOLING, Homes
from la_service.homes.forecast import Outlook
from la_service.homes.settings import Lockouts
from la_service.homes.thermal import TwoNode, WeatherDrive


@dataclass(frozen=True, eq=False)
class FleetState:
    """The true state of every home at one moment."""

    room_c: Array
    wall_c: Array
    running: Mask
    switched_s: Array

    @classmethod
    def mid_cycle(cls, outlook: Outlook, rng: np.random.Generator) -> "FleetState":
        """The start of the day, with each home at a random point of its thermostat's cycle."""
        homes, duty = outlook.homes, outlook.start_duty
        elapsed, running = rng.random(len(homes)), rng.random(len(homes)) < duty
        # Each leg slows as the room nears the temperature that it tends to, `pull_c` from the
        # setpoint. Spreading homes evenly in temperature, and not in time, would set off a wave.
        leak_kw_per_c, half_c = homes.leak_kw_per_c, homes.deadband_c / 2
        pull_c = np.where(running, 1 - duty, duty) * homes.capacity_kw / leak_kw_per_c
        pull_c = np.maximum(pull_c, 2 * half_c)
        constants = elapsed * np.log((pull_c + half_c) / (pull_c - half_c))
        along_c = pull_c - (pull_c + half_c) * np.exp(-constants)
        age_s = HOUR_S * constants * homes.air_kwh_per_c / leak_kw_per_c
        return cls(
            outlook.start_room_c + homes.sign * np.where(running, -along_c, along_c),
            outlook.start_wall_c,
            running,
            outlook.conditions.grid.start_s - age_s,
        )


class Simulator:
    """Homes follow their thermostats until commanded, and then obey whatever they are told.

    A command inside a lockout is obeyed too, and counted, so that a faulty controller shows.
    """

    def __init__(
        self, homes: Homes, state: FleetState, now_s: float, step_s: float, lockouts: Lockouts
    ) -> None:
        self.homes, self.traits = homes, Traits()
        self.now_s = now_s
        self.room_c = state.room_c.copy()
        self.running = state.running.copy()
        self.switched_s = state.switched_s.copy()
        self.commanded = np.zeros(len(homes), bool)
        self.power_kw = float(homes.rated_kw[self.running].sum())
        self.switches = 0
        self.broken_lockouts = 0

        self._step_s, self._lockouts = step_s, lockouts
        self._model = TwoNode(homes, step_s / HOUR_S)
        self._weather = WeatherDrive(homes, self._model)
        self._modes = self._model.modes(state.room_c, state.wall_c)
        self._unit_drive = -homes.sign * homes.capacity_kw * self._model.per_air_kw
        self._drive = self._unit_drive * self.running
        self._everyone = np.ones(len(homes), bool)
        self._low_c, self._high_c = np.empty((2, len(homes)))
        self.set_setpoints(slice(None), homes.setpoint_c)

    @property
    def state(self) -> FleetState:
        wall_c = self._model.wall_c(self._modes)
        return FleetState(self.room_c.copy(), wall_c, self.running.copy(), self.switched_s.copy())

    def read(self) -> Telemetry:
        return Telemetry(self.room_c, self.running, self.switched_s, self._everyone, self.power_kw)

    def send(self, commands: Commands) -> None:
        run, stop = commands.run, commands.stop
        self.commanded[run] = self.commanded[stop] = True
        self.commanded[commands.release] = False
        switching = np.concatenate([run[~self.running[run]], stop[self.running[stop]]])
        self.broken_lockouts += int(np.count_nonzero(self._locked(switching)))
        self._switch(switching)

    def set_weather(self, outdoor_c: float, irradiance_w_per_m2: float) -> None:
        self._drive = self._weather(outdoor_c, irradiance_w_per_m2)
        self._drive += self._unit_drive * self.running

    def set_setpoints(self, homes: Index | slice, setpoint_c: Array) -> None:
        half_c = self.homes.deadband_c[homes] / 2
        self._low_c[homes], self._high_c[homes] = setpoint_c - half_c, setpoint_c + half_c

    def advance(self) -> None:
        """Let one step pass, and then let the thermostats act."""
        self._modes *= self._model.decay
        self._modes += self._drive
        np.add(self._modes[0], self._modes[1], out=self.room_c)
        self.now_s += self._step_s
        self.run_thermostats()

    def run_thermostats(self) -> None:
        """Eq. 3, for each home that is not commanded or locked."""
        hot, cold = self.room_c >= self._high_c, self.room_c <= self._low_c
        start, stop = (hot, cold) if self.homes.sign == COOLING else (cold, hot)
        due = (((start & ~self.running) | (stop & self.running)) & ~self.commanded).nonzero()[0]
        if len(due):
            self._switch(due[~self._locked(due)])

    def _locked(self, homes: Index) -> Mask:
        lockout_s = np.where(self.running[homes], self._lockouts.on_s, self._lockouts.off_s)
        return self.now_s - self.switched_s[homes] < lockout_s

    def _switch(self, homes: Index) -> None:
        starting = ~self.running[homes]
        change = 2.0 * starting - 1
        self.running[homes] = starting
        self.switched_s[homes] = self.now_s
        for drive, unit_drive in zip(self._drive, self._unit_drive, strict=True):
            drive[homes] += change * unit_drive[homes]
        self.power_kw += float(change @ self.homes.rated_kw[homes])
        self.switches += len(homes)
