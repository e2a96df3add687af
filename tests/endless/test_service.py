"""What the service stores and publishes for a plan that is trimmed, extended or long."""

import pytest

import rerail
from rerail.demo.events import Scene, morning
from rerail.demo.generator import Shape, generate_plan
from rerail.model.events import PlanEvent, Tick, TimetableChange, TripCancelled, UnitAdded, UnitWithdrawn
from rerail.model.plan import Published
from rerail.stream.fleet_gauges import fleet_gauges
from rerail.stream.solver.packing import LONG_TRIPS, packed
from rerail.stream.state import expand
from rerail.stream.topics import Topic
from tests.endless.solver import Solver
from tests.endless.years import extension, first_days


def test_the_compacted_topics_follow_the_plan():
    long_plan, solver = generate_plan(Shape(trips_per_day=6, days=8, maintenance_levels=0)), Solver(time_limit=5)
    plan = first_days(long_plan, 4)
    lost = plan.trips[0].model_copy(update={"id": "lost", "unit_types": []})
    plan = plan.model_copy(update={"trips": [*plan.trips, lost]})
    header = {"fleet_id": plan.fleet_id, "time": morning(plan, 0)}
    spare = plan.units[0].model_copy(update={"id": "new"})
    solver.send(PlanEvent(**header, id="plan", plan=plan))
    solver.send(
        TimetableChange(**header, id="news", changes=[TripCancelled(trip=plan.trips[2].id), UnitAdded(unit=spare)])
    )
    assert solver.keys(Topic.SEATS) == {trip.id for trip in plan.trips}
    assert solver.keys(Topic.ROSTERS) == {"new", *(unit.id for unit in plan.units)}

    solver.send(TimetableChange(**header, id="gone", changes=[UnitWithdrawn(unit="new", start=header["time"])]))
    for day in (1, 2, 3):
        solver.send(Tick(fleet_id=plan.fleet_id, id=f"tick-{day}", time=morning(plan, day)))
    solver.send(extension(long_plan, 4, 8, morning(plan, 3), with_rosters=True))

    assert len(solver.plan.trips) == 6 * 6
    assert solver.keys(Topic.SEATS) == {trip.id for trip in solver.plan.trips}
    assert solver.keys(Topic.ROSTERS) == {unit.id for unit in plan.units}
    (gauge,) = (
        g for g in fleet_gauges({"demo": solver.state.summary}, None) if g.name.endswith("timetable_left_seconds")
    )
    assert gauge.samples[0].value == (max(trip.arrival for trip in long_plan.trips) - morning(plan, 3)).total_seconds()


@pytest.mark.parametrize("published", [None, Published(), "rosters"])
def test_a_long_plan_that_is_stored_in_frames_reads_back_whole(published):
    plan = generate_plan(Shape(trips_per_day=10, days=LONG_TRIPS // 10 + 1, fleet_id='a "long" one'))
    first, second = list(plan.rosters)[:2]
    swapped = plan.rosters | {first: plan.rosters[second][3:], second: []}
    published = Published(rosters={first: plan.rosters[first]}) if published == "rosters" else published
    later = plan.model_copy(update={"rosters": swapped, "published": published, "trips": plan.trips[::-1]})
    changed = rerail.rules.admission.accept(plan, [Scene(plan, morning(plan, 100)).demand_shift()]).plan

    for each in (plan, later, changed):
        assert rerail.parse_plan(expand(packed(each))) == each
