"""The negotiated cost against known optima and the central MILP."""

from datetime import date
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import coolgrid
from bmo_service.config import NegotiationSettings
from bmo_service.negotiation import negotiate
from bmo_service.schedule import Scheduler
from bmo_service.site import Site
from tests.bmo import days
from tests.bmo.central import Aggregator, box, central_optimum

CASE = Path(coolgrid.__file__).parent / "case"
TOLERANCES = {
    days.ordinary: 1e-4,
    days.fleet_larger_than_load: 1e-4,
    days.no_load: 1e-4,
    days.no_prices: 1e-4,
    days.no_grid: 1e-4,
    days.no_import_limit: 1e-4,
    days.never_shed: 1e-4,
    days.battery_too_low: 1e-4,
    days.battery_too_high: 1e-3,
    days.negative_prices_and_no_wear: 1e-3,
    days.export_above_import: 1e-3,
}
"""The most that each kind of day may cost above the optimum, as a share of its gross cost."""


@pytest.mark.parametrize(
    ("share", "compensation", "cost", "shed_kwh"),
    [(0, 0.6, 46_236.96, 1466.4), (1, 0.6, 43_046.89, 256.9), (1, 1.0, 44_419.69, 256.9)],
)
def test_the_papers_case(share, compensation, cost, shed_kwh):
    day = Site.load(CASE / "site.toml").day(date(2026, 7, 20))
    published_kw = np.loadtxt(CASE / "published_offer.csv", delimiter=",", skiprows=1, usecols=1)
    offer = days.BoxOffer(share * published_kw, compensation)
    outcome = negotiate(Scheduler(day), offer, NegotiationSettings())
    optimum = central_optimum(day, box(day, offer.max_kw, compensation))
    assert optimum.cost == pytest.approx(cost, abs=0.01)
    assert offer.system_cost(day, outcome.plan) == pytest.approx(cost, rel=1e-5)
    assert outcome.plan.shed_kwh == pytest.approx(shed_kwh, abs=0.1)
    assert len(outcome.history) <= 37


@pytest.mark.parametrize(
    ("day", "cost", "shed_kwh"),
    [(7, 111_729.10, 6007.8), (10, 209_339.57, 19_894.2), (20, 210_489.94, 0)],
)
def test_the_campus_without_reduction(shared, day, cost, shed_kwh):
    site = Site.load(shared / "cases/campus/site.toml")
    plan = Scheduler(site.day(date(2018, 8, day))).plan(np.zeros(96))
    assert plan.cost == pytest.approx(cost, abs=0.01)
    assert plan.shed_kwh == pytest.approx(shed_kwh, abs=0.1)


def test_the_central_milp_takes_the_aggregators_own_columns_and_constraints():
    paid_for = LinearConstraint([[1, 0, -1, 0], [0, 1, 0, -1]], ub=0)
    all_rebounds = LinearConstraint([[1, 1, 0, 0]], 0, 0)
    shifting = Aggregator(
        cost=np.array([0, 0, 0.5, 0.5]),
        low=np.array([-30, -30, 0, 0]),
        high=np.full(4, 40),
        constraints=(paid_for, all_rebounds),
    )
    optimum = central_optimum(days.small_day([100, 100], [1, 3]), shifting)
    assert optimum.reduction_kw == pytest.approx([-30, 30])
    assert optimum.cost == pytest.approx(130 + 3 * 70 + 0.5 * 30)


def reach_optimum(kind, seed, steps):
    """Hold a random day's cost and proof to the central MILP. Gives its rounds and both gaps."""
    day, offer = kind(*days.random_case(seed, steps))
    scheduler, answers = Scheduler(day), []

    def ask(proposal):
        answers.append(offer(proposal))
        return answers[-1]

    outcome = negotiate(scheduler, ask, NegotiationSettings())
    optimum = central_optimum(day, box(day, offer.max_kw, offer.compensation_per_kwh))

    def true_gap(plan):
        return (offer.system_cost(day, plan) - optimum.cost) / scheduler.scale.gross_cost

    assert outcome.converged
    assert abs(true_gap(outcome.plan)) <= TOLERANCES[kind]
    assert true_gap(outcome.plan) <= outcome.certified_gap
    assert not np.minimum(outcome.plan.charge_kw, outcome.plan.discharge_kw).any()
    for each, answer_kw in zip(outcome.history, answers, strict=True):
        if kind is days.ordinary and each.gap is not None:
            assert true_gap(scheduler.plan(answer_kw)) <= each.gap
    return len(outcome.history), true_gap(outcome.plan), outcome.certified_gap


@pytest.mark.parametrize("kind", TOLERANCES)
def test_each_kind_of_day_reaches_the_optimum(kind):
    reach_optimum(kind, seed=6, steps=[60])


@pytest.mark.parametrize("count", [7, pytest.param(60, marks=pytest.mark.slow)])
def test_ordinary_days_take_a_median_of_at_most_twelve_rounds(count):
    rounds = [reach_optimum(days.ordinary, seed, (15, 30, 60))[0] for seed in range(count)]
    assert np.median(rounds) <= 12


@pytest.mark.slow
@pytest.mark.parametrize("kind", TOLERANCES)
def test_each_kind_of_day_reaches_the_optimum_on_more_days(kind):
    outside_range = kind in (days.battery_too_low, days.battery_too_high)
    for seed in range(100, 103):
        reach_optimum(kind, seed, steps=[60] if outside_range else [15, 30])
