"""The network's costs against the rules, and the stages on generated fleets."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

import rerail
from rerail.demo.events import Scene, morning
from rerail.demo.generator import Shape, generate_plan
from rerail.engine.compositions.naming import name_extras
from rerail.engine.compositions.tidy import tidy_bases
from rerail.engine.duties import Duty, rosters_of
from rerail.engine.lagrangian.solve import LagrangianSolver, Workers
from rerail.engine.network.model import StageOneModel
from rerail.engine.params import HUGE, MEDIUM, Params
from rerail.engine.problem import Problem
from rerail.engine.reschedule import solve
from rerail.rules.admission import accept
from rerail.rules.judge import Judge
from rerail.solving.deadline import Deadline
from tests.engine.answers import AMPLE_SECONDS, answer
from tests.engine.exact.problems import tiny_problem
from tests.support.plans import base_type, car, demand, extra_type, last_done, maintained, plan, tick, trip, unit, visit


def problem_of(plan, *events, profile=None):
    judge = Judge(accept(plan, events))
    return Problem(judge, judge.asked_span, Params(profile))


def solved(model, task=None):
    with ThreadPoolExecutor(2) as threads:
        return LagrangianSolver(task or model.task, Workers(threads, seed=0)).solve(Deadline(AMPLE_SECONDS))


def judged(model, solution):
    problem, duties = model.problem, model.duties(solution.routes)
    return problem.judge.verdict(rosters_of(problem, [*duties, *name_extras(problem, duties)]), problem.span)


@pytest.mark.parametrize("profile", [MEDIUM, HUGE], ids=["medium", "huge"])
@pytest.mark.parametrize("seed", range(3))
def test_routes_cost_in_the_network_what_their_rosters_cost_by_the_rules(seed, profile):
    fleet = generate_plan(Shape(trips_per_day=24, days=4, seed=seed, km_limits=seed == 1))
    scene = Scene(fleet, morning(fleet), seed)
    model = StageOneModel(
        problem_of(fleet, scene.surge(), scene.demand_shift(), profile=profile), Deadline(AMPLE_SECONDS)
    )

    result = solved(model)

    for solution in result.solutions:
        verdict = judged(model, solution)
        assert verdict.violations == []
        assert solution.cost + model.constant == pytest.approx(verdict.money.objective, abs=0.5)
    assert result.bound <= result.solutions[0].cost + 1e-6


def test_the_methods_for_large_periods_come_close_to_the_proven_optimum():
    fleet = generate_plan(Shape(trips_per_day=40, days=4, seed=2))
    model = StageOneModel(problem_of(fleet, Scene(fleet, morning(fleet), 2).demand_shift()), Deadline(AMPLE_SECONDS))
    optimum, task = solved(model).solutions[0].cost, replace(model.task, is_small=False)

    result = solved(model, task)

    assert judged(model, result.solutions[0]).violations == []
    assert result.bound - 1e-6 <= optimum <= result.solutions[0].cost + task.tolerance
    assert result.solutions[0].cost - optimum <= 0.005 * task.scale * task.jobs


def test_two_bases_that_swapped_for_nothing_get_their_own_trips_back():
    trips = [trip("early", "A", "B", 8), trip("late", "A", "B", 9)]
    twins = plan(trips=trips, units=[unit("U1"), unit("U2")], rosters={"U1": ["early"], "U2": ["late"]})
    problem = problem_of(twins, demand(1, {"trip": "early", "demand": {"second": 90}}))
    early, late = problem.open_trips
    swapped = [Duty(base, [step], None, [()], [(), ()]) for base, step in (("U1", late), ("U2", early))]

    duties = tidy_bases(problem, swapped, Deadline(AMPLE_SECONDS))

    assert {duty.unit: duty.steps for duty in duties} == {"U1": [early], "U2": [late]}


def test_a_pinned_extra_keeps_its_trip_although_it_does_not_pay():
    pinned = car("X1", coupled_to="U1", pins=[{"kind": "trip", "trip": "out"}])
    rosters = {"U1": ["out", "back"], "X1": ["out", "back"], "X2": ["out", "back"]}
    trips = [trip("out", "A", "B", 8, km=900), trip("back", "B", "A", 12, km=900)]
    fleet = plan(trips=trips, units=[unit("U1"), pinned, car("X2", coupled_to="U1")], rosters=rosters)

    revision = rerail.reschedule(fleet, [demand(1, {"trip": "out", "demand": {"second": 90}})])

    assert {row.trip: row.units for row in revision.trips}["out"] == ["U1", "X1"]
    assert revision.conflicts == []


def test_a_bound_that_valid_rosters_beat_is_dropped_and_counted():
    """The only valid rosters couple an extra before an empty run, which the model of larger periods does not."""
    situation = accept(*tiny_problem(163))
    options = rerail.Options(time_limit=AMPLE_SECONDS)
    assert not solve(situation, options).has_dropped_bound
    narrow = solve(situation, options, Params(MEDIUM))
    assert (narrow.has_dropped_bound, narrow.revision.figures.bound) == (True, None)


def test_the_bound_counts_the_visit_that_an_extra_needs_before_its_tail():
    fleet = plan(
        **maintained(max_hours=30) | {"unit_types": [base_type(), extra_type(maintenance=["M"])]},
        trips=[trip("out", "A", "B", 40)],
        units=[unit("U1"), car("X", last_maintenance=last_done())],
        rosters={"U1": ["out"], "X": [visit(20), "out"]},
        policy={"horizon_hours": 24, "deviation_cost": {}},
    )

    figures = answer(fleet, tick(0)).figures

    assert figures.bound == pytest.approx(figures.objective, abs=0.1)
