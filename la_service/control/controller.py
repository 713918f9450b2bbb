"""Turn telemetry into commands, so that the fleet's power follows baseline minus reduction."""

import numpy as np

from common.arrays import Array, Index, Mask
from common.timegrid import HOUR_S
from la_service.control.deadbands import Deadbands
from la_service.control.feedback import Feedback
from la_service.control.groups import Groups, cluster, cycle_features, whole_loads
from la_service.control.guard import Guard
from la_service.control.pretransfer import Freedom, Moves, Prospects, plan_moves
from la_service.control.queue import StateQueues, quotas
from la_service.control.settings import ControlSettings
from la_service.control.task import Task
from la_service.devices.interface import Commands, Telemetry, Traits
from la_service.homes.forecast import Outlook
from la_service.homes.settings import Lockouts
from la_service.homes.thermal import Cycle, demand_kw

REFRESH_S = 60
"""How often the deadbands and limits are moved."""
FOLLOW = 0.25
"""How much of the way they then move. All of it would set them swinging against the lockouts."""


class Controller:
    """Steers one fleet through one day, from the homes' models and their telemetry."""

    def __init__(
        self,
        outlook: Outlook,
        task: Task,
        settings: ControlSettings,
        lockouts: Lockouts,
        traits: Traits,
    ) -> None:
        self.task = task
        self._outlook, self._settings, self._lockouts = outlook, settings, lockouts
        self._homes = homes = outlook.homes
        self._slots = outlook.conditions.slots
        peak_weather = outlook.conditions.weather[outlook.baseline_kw.argmax()]
        features = cycle_features(homes, demand_kw(homes, *peak_weather))
        self.groups = Groups.of(homes, cluster(features, settings.clusters))
        self.queues = StateQueues(self.groups, settings.queue_intervals)
        self.moves: Moves | None = None
        self._guard = Guard(lockouts, homes.deadband_c, settings.step_seconds, traits)
        self._deadbands = Deadbands(outlook, REFRESH_S + max(lockouts.on_s, lockouts.off_s))
        self._feedback = Feedback(homes.rated_kw)
        self._steered = outlook.steerable.copy()
        self._held = np.zeros(len(homes), bool)
        self._slot = self._minute = -1
        self._reduction_kw = 0.0
        self._prepared_s = self._settled_s = 0.0

    def step(self, now_s: float, seen: Telemetry, regulation_kw: float = 0) -> Commands:
        """Decide one step. `regulation_kw` is a further reduction, asked without notice."""
        departure_c = seen.room_c - self._homes.setpoint_c
        if self._homes.sign < 0:
            np.negative(departure_c, out=departure_c)
        if now_s // REFRESH_S != self._minute:
            self._refresh(now_s, departure_c)
        leeway = self._guard.leeway(now_s, seen, departure_c, self._steered)

        above_c = departure_c - self._top_c
        urge_c = above_c + self._homes.deadband_c * seen.running
        reduction_kw = float(self.task.reduction_kw[self.task.interval(now_s)])
        event_kw, self._reduction_kw = reduction_kw - self._reduction_kw, reduction_kw
        if event_kw:
            self._settled_s = now_s + self._lockouts.on_s
        if self._settings.pre_transfer:
            self._pre_transfer(now_s, seen, above_c, urge_c)

        switch = leeway.allowed((urge_c > self._feedback.threshold_c) != seen.running)
        free = leeway.may
        if self._settings.feedback:
            target_kw = self._outlook.baseline_kw[self._slot] - reduction_kw - regulation_kw
            if event_kw:
                self._begin_event(now_s, event_kw, seen, above_c, switch, free)
            self._feedback.trim(switch, free, seen.running, urge_c, seen.power_kw - target_kw)
        elif reduction_kw or regulation_kw:
            self._begin_event(now_s, event_kw, seen, above_c, switch, free)
            self._hold_counts(reduction_kw + regulation_kw, seen, above_c, switch, free)
        return self._commands(leeway.allowed(switch), seen)

    def _refresh(self, now_s: float, departure_c: Array) -> None:
        self._minute = int(now_s // REFRESH_S)
        slot = int(now_s - self._slots.start_s) // self._slots.step_s
        if slot != self._slot:
            self._slot = slot
            self._cycle = self._expected_cycle(slot)
            self._guard.set_rates(self._cycle)

        shift_c = FOLLOW * self._feedback.threshold_c
        self._feedback.threshold_c -= shift_c
        if self._reduction_kw and not self._settings.feedback:
            cycling = self._steered & (self._cycle.duty > 0)
            drift_c = (departure_c - self._deadbands.centre_c)[cycling]
            shift_c = float(drift_c.mean()) if cycling.any() else 0.0
        self._deadbands.move(now_s, shift_c, self.task)
        self._guard.set_headroom(self._deadbands.ease_c, self._deadbands.boost_c)
        self._top_c = self._deadbands.centre_c + self._homes.deadband_c / 2

    def _expected_cycle(self, slot: int) -> Cycle:
        """The one-node model, with the wall's lag made up so that the fleet meets its baseline."""
        homes = self._homes
        mean_kw = demand_kw(homes, *self._outlook.conditions.weather[slot]).clip(0, homes.rated_kw)
        per_c_kw = homes.conductance_kw_per_c / homes.cop
        lag_c = (self._outlook.baseline_kw[slot] - mean_kw.sum()) / per_c_kw.sum()
        return Cycle.at_power(homes, mean_kw + lag_c * per_c_kw)

    def _position(self, above_c: Array) -> Array:
        return 1 + (above_c - self._feedback.threshold_c) / self._homes.deadband_c

    def _loads(self, task_kw: float, seen: Telemetry) -> Array:
        steered = self._steered & seen.available
        return self.groups.loads_for(task_kw, self._homes.rated_kw, self._cycle.duty, steered)

    def _quotas(self, task_kw: float, seen: Telemetry) -> Index:
        fall = self._cycle.cooling_c_per_h * (self._lockouts.on_s / HOUR_S) / self._homes.deadband_c
        return quotas(
            whole_loads(self._loads(task_kw, seen)),
            self.groups.mean(fall, self._steered),
            self._settings.queue_intervals,
        )

    def _pre_transfer(self, now_s: float, seen: Telemetry, above_c: Array, urge_c: Array) -> None:
        """Plan the moves for the next event once it is near, and urge the movers along."""
        if self.moves and now_s >= self.moves.event_s:
            self.moves = None
        event_s, cut_kw = self.task.next_event(now_s)
        near = event_s <= now_s + self._settings.pre_transfer_minutes * 60
        if near and event_s > self._prepared_s and now_s >= self._settled_s:
            self._prepared_s = event_s
            # A deep cut drains every interval, however the loads are spread. And far from its
            # baseline, the fleet does not follow the natural cycle that the moves are planned on.
            baseline_kw = self._outlook.baseline_kw[self._slot]
            if 0 < cut_kw <= baseline_kw / 2 and abs(self._reduction_kw) <= baseline_kw / 4:
                self.moves = self._plan_moves(now_s, event_s, cut_kw, seen, above_c)
        if self.moves and len(movers := self.moves.homes):
            wanted = self.moves.should_run(now_s, self._position(above_c), seen.running)
            urge_c[movers] = np.where(wanted, np.inf, -np.inf)

    def _plan_moves(
        self, now_s: float, event_s: float, cut_kw: float, seen: Telemetry, above_c: Array
    ) -> Moves:
        ahead = Prospects(
            self._homes, self._cycle, self._position(above_c), seen.running, event_s - now_s
        )
        freedom = Freedom(
            steered=self._steered & seen.available,
            lockouts=self._lockouts,
            unlocked_in_s=(seen.switched_s + self._lockouts.off_s - now_s).clip(0),
            ceiling=self._position(self._guard.ceiling_c - self._top_c),
        )
        quota = self._quotas(cut_kw, seen)
        return plan_moves(event_s, quota, self.groups, ahead, freedom, self._homes)

    def _begin_event(
        self,
        now_s: float,
        event_kw: float,
        seen: Telemetry,
        above_c: Array,
        switch: Mask,
        free: Mask,
    ) -> None:
        """Stop each interval's quota for a cut; start each group's warmest loads for a rise."""
        position, unmoved = self._position(above_c), free & ~switch
        if event_kw:
            self.queues.owe(now_s, self._quotas(max(event_kw, 0), seen))
        if event_kw < 0:
            loads = whole_loads(-self._loads(event_kw, seen))
            switch[self.queues.start_warmest(loads, unmoved & ~seen.running, position)] = True
        elif self.queues.owed.any():
            switch[self.queues.collect(now_s, unmoved & seen.running, position)] = True

    def _hold_counts(
        self, reduction_kw: float, seen: Telemetry, above_c: Array, switch: Mask, free: Mask
    ) -> None:
        """With no meter, hold each group's running count at `Σ duty - n_close + owed`."""
        wanted = whole_loads(self.groups.sum(self._cycle.duty) - self._loads(reduction_kw, seen))
        running = self.groups.sum(seen.running ^ switch).astype(np.intp)
        excess = running - wanted - self.queues.owed.sum(axis=1)
        position, will_run = self._position(above_c), seen.running ^ switch
        early = self.queues.start_warmest(-excess, free & ~will_run, position)
        # Putting a start off costs no switch, so it comes before stopping a load.
        waiting = self.queues.start_warmest(excess, free & switch & will_run, -position)
        excess -= np.bincount(self.groups.of_home[waiting], minlength=len(self.groups))
        stopped = self.queues.stop_in_turn(excess, free & seen.running & will_run, position)
        switch[np.concatenate([early, waiting, stopped])] ^= True

    def _commands(self, switch: Mask, seen: Telemetry) -> Commands:
        """Homes that come under control keep their state; those that leave it are released."""
        ours = self._steered & seen.available
        switching = switch.nonzero()[0]
        to_run = ~seen.running[switching]
        self._feedback.expect(switching, to_run)
        if (ours == self._held).all():
            return Commands(switching[to_run], switching[~to_run])
        told, will_run = switch | (ours & ~self._held), seen.running ^ switch
        release, self._held = (self._held & ~ours).nonzero()[0], ours
        return Commands((told & will_run).nonzero()[0], (told & ~will_run).nonzero()[0], release)
