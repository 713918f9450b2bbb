"""What a day's delivery came to."""

from dataclasses import dataclass

import numpy as np

from common.arrays import Array
from common.timegrid import TimeGrid

ROOM_PERCENTILES = (5, 50, 95)
SCORES = ("delivered_kwh", "rms_error_kw", "switch_ratio", "worst_comfort_excess_c")
"""The keys of a summary that are null, and not absent, before delivery."""


@dataclass(eq=False)
class Record:
    """One value for each control step, filled in as the day goes."""

    grid: TimeGrid
    steps: TimeGrid
    baseline_kw: Array
    target_kw: Array
    power_kw: Array
    uncontrolled_kw: Array
    """Of the same fleet left alone."""
    room_c: Array
    """One row for each slot: `ROOM_PERCENTILES` of the rooms' temperatures at its start."""
    switches: int = 0
    uncontrolled_switches: int = 0
    broken_lockouts: int = 0
    worst_comfort_excess_c: float = 0.0

    @classmethod
    def blank(cls, grid: TimeGrid, step_s: int, slot_baseline_kw: Array) -> "Record":
        steps = grid.with_step(step_s)
        target_kw, power_kw, uncontrolled_kw = np.full((3, steps.count), np.nan)
        baseline_kw = slot_baseline_kw.repeat(steps.count // len(slot_baseline_kw))
        room_c = np.full((len(slot_baseline_kw), len(ROOM_PERCENTILES)), np.nan)
        return cls(grid, steps, baseline_kw, target_kw, power_kw, uncontrolled_kw, room_c)

    @property
    def error_kw(self) -> Array:
        return self.power_kw - self.target_kw

    @property
    def interval_error_kw(self) -> Array:
        error_kw: Array = self.error_kw.reshape(self.grid.count, -1).mean(axis=1)
        return error_kw

    def summary(self) -> dict[str, float]:
        """Energy is scored against the baseline, in the steps that have a reduction planned."""
        planned_kw = self.baseline_kw - self.target_kw
        cutting = planned_kw > 0
        rms_kw = float(np.sqrt(np.mean(self.error_kw**2)))
        mean_baseline_kw = float(self.baseline_kw.mean())
        delivered_kwh = float((planned_kw - self.error_kw)[cutting].sum() * self.steps.step_h)
        return {
            "delivered_kwh": delivered_kwh,
            "shortfall_kwh": float(self.interval_error_kw.clip(0).sum() * self.grid.step_h),
            "rms_error_kw": rms_kw,
            "mean_baseline_kw": mean_baseline_kw,
            "switch_ratio": max(self.switches, 1) / max(self.uncontrolled_switches, 1),
            "worst_comfort_excess_c": self.worst_comfort_excess_c,
            "broken_lockouts": self.broken_lockouts,
        }
