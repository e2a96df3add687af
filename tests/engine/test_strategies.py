"""Each strategy has a case that is answered worse without it."""

import math

import pytest

from rerail.demo.events import Scene, morning
from rerail.demo.generator import Shape, generate_plan
from rerail.engine import strategies
from rerail.engine.budget import TimeParams
from rerail.engine.params import Params
from rerail.model.base import Period
from tests.engine.answers import AMPLE_SECONDS, answer
from tests.engine.exact.problems import NOW, OPENS, at, tiny_problem
from tests.engine.shuttle import OUT
from tests.engine.test_exact_holds import under
from tests.engine.test_pins import an_extra_to_fetch
from tests.support.plans import base_type, car, demand, extra_type, plan, trip, unit


def a_blockage_with_maintained_extras():
    plan = generate_plan(Shape(trips_per_day=10, days=3, seed=6, extras_need_maintenance=True))
    return plan, [Scene(plan, morning(plan), 6).blockage()]


def an_extra_that_fails_in_a_fixed_period():
    plan, events = tiny_problem(283)
    period = Period(start=at(OPENS), end=at(NOW + 2 * plan.policy.horizon_hours))
    return plan, [event.model_copy(update={"period": period}) for event in events]


def a_failure_among_late_trains():
    plan = generate_plan(Shape(trips_per_day=24, days=2, seed=11, extras=False))
    scene = Scene(plan, morning(plan, day=0, hour=7), 11)
    return under(plan, max_hold_minutes=60, hold_cost_per_minute=40), [scene.failure(), scene.delays()]


def a_crowd_after_an_uncoupling_is_released():
    """Keeping X on would countermand that order. Y seats fewer, and needs a new order."""
    trips = [
        OUT | {"demand": {"second": 150}},
        trip("back", "B", "A", 13, km=600, max_vehicles=4, demand={"second": 150}, fare={"second": 40}),
    ]
    types = [base_type(), extra_type(), extra_type("small", seats={"second": 40})]
    units = [unit("U1"), car("X", coupled_to="U1"), unit("Y", "B", "small")]
    both = ["out", "back"]
    before = plan(
        trips=trips,
        unit_types=types,
        units=units,
        rosters={"U1": both, "X": both},
        policy={"order_cost": 100, "release_minutes": 180},
    )
    quiet = answer(before, demand(7, {"trip": "back", "demand": {"second": 100}}))
    return quiet.following, [demand(7.5, {"trip": "back", "demand": {"second": 150}})]


CASES = {
    strategies.refine_holds: a_failure_among_late_trains,
    strategies.forbid_recoupling: a_crowd_after_an_uncoupling_is_released,
    strategies.follow_the_pins: an_extra_to_fetch,
    strategies.rest_extras: lambda: tiny_problem(324),
    strategies.ground_extras: an_extra_that_fails_in_a_fixed_period,
    strategies.penalise_changes: a_blockage_with_maintained_extras,
    strategies.widen_period: lambda: tiny_problem(526),
}


@pytest.mark.parametrize("strategy", strategies.STRATEGIES, ids=lambda strategy: strategy.__name__)
def test_the_strategy_is_needed(strategy, monkeypatch):
    plan, events = CASES[strategy]()
    with_it = answer(plan, *events)
    monkeypatch.setattr(strategies, "STRATEGIES", [other for other in strategies.STRATEGIES if other is not strategy])
    without = answer(plan, *events)
    assert with_it.period == without.period
    if strategy is strategies.refine_holds:
        assert (with_it.revision.solve.stopped, without.figures.bound) == ("optimal", None)
    else:
        assert with_it.figures.objective < without.figures.objective - 100


def test_of_a_period_too_large_for_the_time_the_first_hours_are_solved():
    plan = generate_plan(Shape(trips_per_day=40, days=4, seed=2))
    news = Scene(plan, morning(plan), 2).demand_shift()
    slow_machine = TimeParams(trips_in_a_second=25 / math.sqrt(AMPLE_SECONDS), least_first_trips=0, quick_reach=1)

    whole, hurried = answer(plan, news), answer(plan, news, params=Params(time=slow_machine))

    assert hurried.period == whole.period
    assert whole.figures.objective < hurried.figures.objective < hurried.figures.keep.objective
    assert (hurried.figures.bound, hurried.revision.solve.stopped) == (None, "time_limit")
