"""How well plans are delivered: the demo's under each imperfection, and random ones."""

from collections.abc import Iterator

import numpy as np

from benchmarks.tools import SHARED, Figure
from tests.la.test_rough import ROUGH, agreed_kw, deliver, regd_kw, relative_error
from tests.la.trials import SEEDS, run_trial


def measure() -> Iterator[Figure]:
    days = {
        "perfect": ({}, agreed_kw(), (), 0.1, 1.1),
        "rough": (ROUGH, agreed_kw(), (), 0.2, None),
        "10 % opt out": ({"opt_outs": 0.1}, agreed_kw(), (), None, None),
        "2 °C hotter": ({"outdoor_error_c": 2}, agreed_kw(), (), None, None),
    }
    if SHARED.is_dir():
        days["PJM RegD, rough"] = (ROUGH, np.zeros(24), regd_kw(SHARED), 0.3, 1.2)
    for name, (*day, most_error, most_switches) in days.items():
        record = deliver(*day)
        summary = record.summary()
        yield Figure(f"{name}: RMS error", 100 * relative_error(record), "%", most_error)
        yield Figure(f"{name}: switches", summary["switch_ratio"], "times", most_switches)
        yield Figure(f"{name}: past comfort", summary["worst_comfort_excess_c"], "°C", 0.1)
        yield Figure(f"{name}: shortfall", summary["shortfall_kwh"], "kWh")

    trials = [run_trial(seed) for seed in SEEDS]
    misses = [each.worst_miss_kw / each.allowed_miss_kw for each in trials if each.homes >= 500]
    ratios = [each.summary["switch_ratio"] for each in trials]
    yield Figure(
        f"{len(misses)} random fleets of 500 or more: worst miss", max(misses), "of allowed", 1
    )
    excess_c = max(each.summary["worst_comfort_excess_c"] for each in trials)
    yield Figure(f"{len(trials)} random fleets: past comfort", excess_c, "°C", 0.1)
    yield Figure(f"{len(trials)} random fleets: median switches", float(np.median(ratios)), "times")
    yield Figure(f"{len(trials)} random fleets: most switches", max(ratios), "times")
