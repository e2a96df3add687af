"""A revision that is made on an excerpt is the one that the whole plan gives for the same rosters."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import pytest

import rerail
from rerail.demo.day import OPERATING_POLICY
from rerail.demo.events import Scene, morning
from rerail.demo.generator import Shape, generate_plan
from rerail.engine.excerpt import solve as excerpts
from rerail.engine.output.describe import describe
from rerail.engine.params import DEFAULT, ExcerptParams
from rerail.engine.reschedule import solve
from rerail.model.events import Accept, DemandEntry, DemandUpdate, Pin, TimetableChange, TripCancelled, UnitUnavailable
from rerail.railway.timing import Span
from rerail.rules.admission import accept
from rerail.rules.judge import Judge
from tests.engine.answers import AMPLE_SECONDS

CUTTING = replace(DEFAULT, excerpt=ExcerptParams(least_trips=0, least_share_outside=0.05))
OPTIONS = rerail.Options(time_limit=AMPLE_SECONDS)
RUNNING = OPERATING_POLICY.named() | {
    "keep_accounts": True,
    "list_rebookings": True,
    "daily_limit": {"compositions": 1},
}


@cache
def long_plan(seed=0, is_running=False, **shape):
    shape = {"trips_per_day": 12, "days": 45, "maintenance_levels": 3, "km_limits": True, **shape}
    plan = generate_plan(Shape(seed=seed, fleet_id=f"long-{seed}", **shape))
    policy = type(plan.policy).model_validate(RUNNING) if is_running else plan.policy
    return plan.model_copy(update={"policy": policy})


def as_for_the_whole_plan(plan, events, options=OPTIONS):
    """Returns the revision, the plan that follows, and the number of trips that the solver saw."""
    situation = accept(plan, events)
    revision, _, schedule, *_ = solve(situation, options, CUTTING)
    judge = Judge(situation).with_holds(revision.holds)
    span = Span(revision.period.start.timestamp(), revision.period.end.timestamp())
    rosters = situation.plan.rosters | revision.rosters
    whole = describe(judge, rosters, span, solve=revision.solve, bound=None, reasons={}, carriage_costs={})

    for field in ("rosters", "holds", "conflicts", "instructions", "orders", "moves", "blocked"):
        assert getattr(revision, field) == getattr(whole, field), field
    for field in ("trips", "rebookings"):
        found, expected = ({row.trip: row for row in getattr(each, field)} for each in (revision, whole))
        assert found == expected, field
    assert [row.trip for row in revision.uncovered] == [row.trip for row in whole.uncovered]
    for found, expected in ((revision.figures, whole.figures), (revision.figures.keep, whole.figures.keep)):
        assert (found is None) == (expected is None)
        for name in ("objective", "revenue", "cost", "profit", "unseated") if found else ():
            assert getattr(found, name) == pytest.approx(getattr(expected, name), abs=0.021), name
    assert (revision.figures.deviations, revision.figures.daily_excess) == (
        whole.figures.deviations,
        whole.figures.daily_excess,
    )
    known = {row.date for row in (*plan.accounts, *revision.accounts)}
    assert revision.accounts == [row for row in whole.accounts if row.date in known]
    return revision, rerail.apply_revision(plan, events, revision), len(schedule.judge.world.trips)


def change(plan, time, *changes):
    return TimetableChange(fleet_id=plan.fleet_id, id=f"change-{plan.revision}", time=time, changes=list(changes))


@pytest.mark.parametrize(("seed", "is_running"), [(0, False), (1, True), (2, True)])
def test_a_chain_of_any_events(seed, is_running):
    plan, seen = long_plan(seed, is_running, extras_need_maintenance=seed == 2), []
    start = morning(plan, day=9)
    for number in range(14):
        event = Scene(plan, start + number * timedelta(hours=9), number).anything()
        if rerail.rules.admission.admit(plan, [event]).accepted:
            # Whatever rosters the time allows must be described rightly.
            _, plan, trips = as_for_the_whole_plan(plan, [event], rerail.Options(time_limit=0.5))
            seen.append(trips)

    assert sorted(seen)[len(seen) // 2] < len(plan.trips) / 3


@pytest.mark.parametrize("happen", [Scene.surge, Scene.delays, Scene.blockage])
def test_the_optimum_and_its_bound_are_those_of_the_whole_plan(happen):
    plan = long_plan()
    events = [happen(Scene(plan, morning(plan, day=12), 3))]

    revision, _, trips = as_for_the_whole_plan(plan, events)

    whole = rerail.reschedule(plan, events, OPTIONS)
    assert trips < len(plan.trips) / 3
    assert (revision.solve.stopped, revision.period) == (whole.solve.stopped, whole.period)
    assert revision.figures.objective == pytest.approx(whole.figures.objective, abs=1)
    assert revision.figures.bound == pytest.approx(whole.figures.bound, abs=10)


def test_the_rest_is_counted_once_also_when_its_demand_changes(monkeypatch):
    plan, counted = long_plan(seed=3), []
    count_of = excerpts.count_of
    monkeypatch.setattr(excerpts, "count_of", lambda *args: counted.append(args) or count_of(*args))
    for day in range(5, 10):
        far = plan.trips[-day]
        entry = DemandEntry(trip=far.id, demand={"second": 1}, sold={"first": 900})
        news = DemandUpdate(fleet_id=plan.fleet_id, id=f"far-{day}", time=morning(plan, day), updates=[entry])
        revision, plan, _ = as_for_the_whole_plan(plan, [news, Scene(plan, morning(plan, day), day).surge()])

    assert len(counted) == 1
    assert revision.figures.unseated > 0


def test_a_plan_that_is_changed_in_place_is_counted_again():
    plan = rerail.parse_plan(rerail.dump(long_plan(seed=3)))
    events = [Scene(plan, morning(plan, day=5)).surge()]
    as_for_the_whole_plan(plan, events)

    plan.trips[-1] = plan.trips[-1].model_copy(update={"cost": 10**6})
    next(roster for roster in plan.rosters.values() if roster[-1].kind == "trip").pop()

    as_for_the_whole_plan(plan, events)


def test_a_cancellation_weeks_ahead_is_repaired_there():
    plan = long_plan()
    far = next(trip for trip in plan.trips if trip.departure > morning(plan, day=25, hour=9))

    revision, _, _ = as_for_the_whole_plan(plan, [change(plan, morning(plan, day=8), TripCancelled(trip=far.id))])

    assert revision.period.end > far.departure - timedelta(days=1)


def test_a_unit_is_not_given_a_roster_that_its_overhaul_or_its_pin_rules_out():
    plan = long_plan()
    now, later = morning(plan, day=8), morning(plan, day=30)
    pins = [Pin(unit=unit, activity=roster[-1]) for unit, roster in list(plan.rosters.items())[::2] if roster]
    busy = max(plan.rosters, key=lambda unit: len(plan.rosters[unit]) * (unit not in {pin.unit for pin in pins}))
    away = UnitUnavailable.model_validate({"unit": busy, "from": later, "until": later + timedelta(days=2)})
    _, plan, _ = as_for_the_whole_plan(plan, [change(plan, now, *pins)])
    _, plan, _ = as_for_the_whole_plan(plan, [change(plan, now, away)])

    revision, plan, trips = as_for_the_whole_plan(plan, [Scene(plan, now, 1).delays(most_minutes=240)])

    assert revision.rosters
    assert trips < len(plan.trips) / 3
    assert rerail.check(plan) == []


def test_a_proposal_that_hands_over_far_rosters_is_put_in_force_whole():
    plan = long_plan(seed=1, is_running=True)
    plan = plan.model_copy(update={"policy": plan.policy.model_copy(update={"approval": "gains", "daily_limit": None})})
    now = morning(plan, day=9)
    surge = Scene(plan, now, 2).demand_shift(share=0.9, size=0.6)
    proposed, plan, _ = as_for_the_whole_plan(plan, [surge])
    assert any(len(change.takes) > 20 for move in proposed.proposals for change in move.changes.values())

    revision, plan, trips = as_for_the_whole_plan(plan, [change(plan, now, Accept(proposal=surge.id))])

    assert revision.figures.profit > proposed.figures.profit
    assert trips < len(plan.trips) / 3
    assert rerail.check(plan) == []
