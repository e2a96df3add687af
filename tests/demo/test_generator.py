import math
from collections import Counter
from datetime import date, timedelta

import pytest

import rerail
from rerail.demo.events import Scene, morning
from rerail.demo.generator import Shape, generate_plan, generate_timetable
from rerail.rules.admission import admit
from tests.support.shared import as_json, referee

SHAPES = [
    Shape(trips_per_day=2, days=1),
    Shape(trips_per_day=5, days=9, km_limits=True),
    Shape(base_types=1, maintenance_levels=0, extras=False, days=2),
    Shape(trips_per_day=41, days=30, maintenance_levels=3, extras_need_maintenance=True, km_limits=True),
    Shape(trips_per_day=60, days=8, first_day=date(2027, 3, 24), extras_need_maintenance=True),
    Shape(trips_per_day=60, days=8, first_day=date(2027, 11, 3), timezone="America/Toronto"),
    Shape(trips_per_day=1500, days=1),
    *(
        Shape(trips_per_day=3 + 7 * seed, days=7, seed=seed, km_limits=True, extras_need_maintenance=True)
        for seed in range(12)
    ),
]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_plan_covers_every_trip_and_breaks_no_rule(shape):
    plan = rerail.parse_plan(rerail.dump(generate_plan(shape)))
    covered = {activity.trip for roster in plan.rosters.values() for activity in roster if activity.kind == "trip"}
    assert len(plan.trips) == len(covered) == shape.trips_per_day * shape.days
    assert rerail.check(plan) == []


def test_the_referee_accepts_a_plan():
    plan = as_json(generate_plan(SHAPES[4]))
    assert referee().judge(plan, plan["rosters"], (-math.inf, math.inf))["violations"] == []


def test_the_usual_plan_has_about_150_units_and_every_kind_of_activity():
    plan = generate_plan(Shape())
    assert 135 <= len(plan.units) <= 165
    assert {unit.type for unit in plan.units} == {unit_type.id for unit_type in plan.unit_types}
    assert {activity.kind for roster in plan.rosters.values() for activity in roster} == {
        "trip",
        "empty_run",
        "maintenance",
    }
    assert {station.shunt_minutes is None for station in plan.stations} == {True, False}


def test_the_seed_decides_the_plan():
    one, again, other = (generate_plan(Shape(trips_per_day=20, seed=seed)) for seed in (1, 1, 2))
    assert one == again != other


def test_a_timetable_is_the_plan_without_its_fleet():
    shape = Shape(trips_per_day=20)
    timetable = generate_timetable(shape)
    assert (timetable.units, timetable.rosters, timetable.trips) == ([], {}, generate_plan(shape).trips)


def test_a_demand_shift_moves_45_percent_of_a_day_by_14_percent():
    plan = generate_plan(Shape(trips_per_day=200, days=3))
    before = {trip.id: trip.demand["second"] for trip in plan.trips}
    updates = Scene(plan, morning(plan)).demand_shift().updates
    moves = [update.demand["second"] / before[update.trip] - 1 for update in updates]
    assert len(moves) == 90
    assert sum(map(abs, moves)) / 90 == pytest.approx(0.14, abs=0.015)
    assert min(moves) < 0 < max(moves)


def test_random_events_are_accepted_and_of_every_kind():
    plan = generate_plan(Shape(trips_per_day=20, days=3))
    scene, kinds = Scene(plan, morning(plan, day=0)), Counter()
    plan = admit(plan, [scene.failure(hours=60), scene.blockage()]).require_all().plan
    plan.units[0].pins.append(plan.rosters[plan.units[0].id][-1])
    for seed in range(150):
        event = Scene(plan, morning(plan) + timedelta(minutes=9 * seed), seed).anything()
        refusals = [reason for _, reason in admit(plan, [rerail.parse_event(rerail.dump(event))]).refused]
        assert all("cannot be kept" in reason for reason in refusals)
        kinds.update(change.kind for change in getattr(event, "changes", []))
    assert len(kinds) == 10
