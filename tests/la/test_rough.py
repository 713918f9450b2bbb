"""Delivery when telemetry, commands, models, households and weather are all less than perfect."""

from functools import cache

import numpy as np
import pytest

from common.planbook import Entry
from coolgrid.studies import setting
from la_service.control.task import Task
from la_service.delivery.day import Delivery
from la_service.results import results
from tests.support import GRID, ZONE, aggregator

ROUGH = {
    "telemetry_seconds": 60,
    "resolution_c": 0.1,
    "lost_commands": 0.05,
    "parameter_error": 0.2,
}


@cache
def agreed_kw():
    return setting.agree(setting.offer("thermal")).outcome.plan.reduction_kw


def deliver(flaws, reduction_kw, regulation_kw=()):
    fleet = aggregator(simulator=flaws)
    day = Delivery(fleet.outlook(GRID), Task(GRID, reduction_kw.round(3)), fleet.config)
    for value_kw in regulation_kw:
        day.step(value_kw)
    record = day.run()
    assert record.worst_comfort_excess_c <= 0.1
    assert record.broken_lockouts == 0
    return record


def relative_error(record):
    return np.sqrt(np.mean((record.power_kw - record.target_kw) ** 2)) / record.baseline_kw.mean()


def regd_kw(shared):
    path = shared / "data/signals/pjm_regd_2020-07-22_DERIVED.csv"
    return 300 * np.loadtxt(path, delimiter=",", skiprows=1)[::5, 1]


def test_rough_conditions():
    assert 0.0005 < relative_error(deliver(ROUGH, agreed_kw())) <= 0.002


@pytest.mark.slow
def test_a_day_of_pjm_regulation(shared):
    record = deliver(ROUGH, np.zeros(24), regd_kw(shared))
    assert np.ptp(record.baseline_kw - record.target_kw) == pytest.approx(600, abs=1)
    assert relative_error(record) <= 0.003
    assert record.switches <= 1.2 * record.uncontrolled_switches


@pytest.mark.slow
@pytest.mark.parametrize("flaws", [{"opt_outs": 0.1}, {"opt_outs": 0.7}, {"outdoor_error_c": 2}])
def test_comfort_holds_and_any_shortfall_is_reported(flaws):
    record = deliver(flaws, agreed_kw())
    entry = Entry(plan_id="0", state="agreed", reduction_kw=agreed_kw())
    summary, _ = results(entry, setting.offer("thermal"), aggregator().outlook(GRID), record, ZONE)
    over_kw = (record.power_kw - record.target_kw).reshape(24, -1).mean(axis=1).clip(0)
    assert summary["shortfall_kwh"] == pytest.approx(over_kw.sum())
    assert any("fell short" in note for note in summary["notes"]) == (over_kw.max() > 32)
    assert flaws == {"opt_outs": 0.1} or over_kw.sum() > 500
