"""One day's control loop: read, decide, command, and let a step pass."""

import numpy as np

from la_service.config import AggregatorConfig
from la_service.control.controller import Controller
from la_service.control.task import Task
from la_service.delivery.record import ROOM_PERCENTILES, Record
from la_service.delivery.trial import Trial
from la_service.homes.forecast import Outlook


class Delivery:
    def __init__(self, outlook: Outlook, task: Task, config: AggregatorConfig) -> None:
        step_s, lockouts = config.control.step_seconds, config.fleet.lockouts
        self.trial = Trial(outlook, config)
        traits = self.trial.devices.traits
        self.controller = Controller(outlook, task, config.control, lockouts, traits)
        self.record = Record.blank(task.grid, step_s, outlook.baseline_kw)
        self.steps_done = 0
        self._steps_per_slot = outlook.conditions.slots.step_s // step_s

    @property
    def finished(self) -> bool:
        return self.steps_done == self.record.steps.count

    def step(self, regulation_kw: float = 0) -> None:
        record, step, task = self.record, self.steps_done, self.controller.task
        now_s = record.steps.start_s + step * record.steps.step_s
        seen = self.trial.devices.read()
        slot, into = divmod(step, self._steps_per_slot)
        if not into:
            record.room_c[slot] = np.percentile(seen.room_c, ROOM_PERCENTILES)
        self.trial.devices.send(self.controller.step(now_s, seen, regulation_kw))
        reduction_kw = task.reduction_kw[task.interval(now_s)] + regulation_kw
        record.target_kw[step] = record.baseline_kw[step] - reduction_kw
        record.power_kw[step], record.uncontrolled_kw[step] = self.trial.advance()
        self.steps_done += 1

    def run(self) -> Record:
        while not self.finished:
            self.step()
        record, trial = self.record, self.trial
        record.switches, record.uncontrolled_switches = trial.fleet.switches, trial.twin.switches
        record.broken_lockouts = trial.fleet.broken_lockouts
        record.worst_comfort_excess_c = trial.worst_comfort_excess_c
        return record
