"""A task that is too large for its time is solved in parts, starting from the rosters as they are."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from rerail.demo.events import Scene, morning
from rerail.demo.generator import Shape, generate_plan
from rerail.engine.budget import TimeParams
from rerail.engine.lagrangian.pricer import Pricer
from rerail.engine.lagrangian.quick_pass import QuickDives, dive_on_kept_activities, price_roughly
from rerail.engine.lagrangian.relaxation import Relaxation
from rerail.engine.lagrangian.solve import LagrangianSolver, Workers
from rerail.engine.network.model import StageOneModel
from rerail.engine.params import LARGE, Params, QuickParams
from rerail.solving.deadline import Deadline
from tests.engine.answers import AMPLE_SECONDS, answer
from tests.engine.exact.problems import tiny_problem
from tests.engine.test_models import judged, problem_of, solved
from tests.support.plans import car, last_done, maintained, plan, tick, trip, unit, visit


@cache
def shifted():
    fleet = generate_plan(Shape(trips_per_day=40, days=4, seed=2))
    return fleet, Scene(fleet, morning(fleet), 2).demand_shift()


def start_of(model):
    """What the solver has before it searches."""
    result = LagrangianSolver(model.task, Workers(None, seed=0)).solve(Deadline(0))
    return result.solutions[0]


@pytest.fixture(params=[{}, {"assignments": 5}], ids=["alike", "by name"])
def model(request):
    fleet, news = shifted()
    costs = fleet.policy.deviation_cost | request.param
    fleet = fleet.model_copy(update={"policy": fleet.policy.model_copy(update={"deviation_cost": costs})})
    return model_of(fleet, news)


def model_of(fleet, *events):
    problem = problem_of(fleet, *events)
    problem.params = Params(time=TimeParams(warm_start_seconds=AMPLE_SECONDS, dive_seconds=0))
    return StageOneModel(problem, Deadline(AMPLE_SECONDS))


def assert_is_a_true_gain(model, found, start):
    assert found.cost < start.cost
    assert [route.unit for route in found.routes] == [route.unit for route in start.routes]
    assert judged(model, found).violations == []
    # The whole task prices these routes as the part did.
    task = model.task
    assert task.usage(found.routes)[0] - task.usage(start.routes)[0] == pytest.approx(found.cost - start.cost, abs=0.5)


def test_a_dive_on_the_kept_activities_gains_and_keeps_them(model):
    start = start_of(model)

    found = dive_on_kept_activities(model.task, 0, start, start.cost, Deadline(AMPLE_SECONDS)).solution

    assert_is_a_true_gain(model, found, start)
    before, after = ({step.key for duty in model.duties(each.routes) for step in duty.steps} for each in (start, found))
    assert after <= before


def test_a_dive_on_some_units_gains_and_leaves_the_others_alone(model):
    params = replace(model.task.params, time=TimeParams(quick_jobs_a_second=0), quick=QuickParams(least_jobs=20))
    task, start, deadline = replace(model.task, is_small=False, params=params), start_of(model), Deadline(AMPLE_SECONDS)
    pricer = Pricer(task.network, None)
    root = Relaxation(task, pricer, start.routes, task.initial_multipliers)
    price_roughly(root, 1, 1, np.inf, deadline)

    dives = (dive().solution for dive in QuickDives(root, 0).pair(start, start.cost, deadline))
    found = min(filter(None, dives), key=lambda solution: solution.cost)

    assert_is_a_true_gain(model, found, start)
    assert 0 < sum(new is old for new, old in zip(found.routes, start.routes, strict=True)) < len(start.routes)
    assert root.bound <= solved(model).solutions[0].cost + 1e-6


def test_a_revision_that_begins_with_the_quick_pass_is_valid_and_truly_bounded():
    fleet, news = shifted()
    no_time = Params(LARGE, time=TimeParams(search_seconds_an_arc_and_job=1))

    quick, best = answer(fleet, news, params=no_time), answer(fleet, news)

    assert quick.dual_bound <= best.figures.objective + 0.01
    keep = best.figures.keep.objective
    assert keep - quick.figures.objective >= 0.8 * (keep - best.figures.objective) > 0


@pytest.mark.parametrize("seed", range(20))
def test_the_quick_pass_keeps_every_rule_on_tiny_random_problems(seed):
    fleet, events = tiny_problem(seed)
    time = TimeParams(search_seconds_an_arc_and_job=AMPLE_SECONDS, quick_jobs_a_second=0)

    quick, full = (answer(fleet, *events, params=Params(LARGE, time=each)) for each in (time, TimeParams()))

    assert len(quick.uncovered) == len(full.uncovered)


def test_the_start_has_an_extra_that_leaves_its_base_and_comes_back():
    trips = [trip("in", "B", "A", 7), trip("out", "A", "B", 10), trip("back", "B", "A", 12), trip("on", "A", "B", 16)]
    fleet = plan(
        trips=trips,
        units=[unit("U1", "B"), unit("U2"), car("X", "B", coupled_to="U1")],
        rosters={"U1": ["in", "on"], "U2": ["out", "back"], "X": ["in", "out", "back", "on"]},
    )
    model = model_of(fleet, tick(0))

    assert not start_of(model).short.any()


def test_the_start_has_two_visits_at_one_time_of_which_one_is_as_told():
    shop = maintained({"capacity": 2}, max_hours=100)
    fleet = plan(
        **shop,
        trips=[trip("out", "A", "B", 20)],
        units=[unit("U1", last_maintenance=last_done()), unit("U2", last_maintenance=last_done())],
        rosters={"U1": [visit(10), "out"], "U2": [visit(10)]},
        policy={"order_cost": 100},
    )
    model = model_of(fleet, tick(0))
    target = model.task.rows.target.copy()
    target[list(model.shared.visits.told.values())] = 1
    model.task = replace(model.task, rows=model.task.rows._replace(target=target))

    assert [[step.start for step in duty.steps[:1]] for duty in model.duties(start_of(model).routes)] == [
        [fleet.rosters[name][0].start.timestamp()] for name in ("U1", "U2")
    ]
