"""An event that is dated three days ahead, under either clock."""

import time

from tests.stream.shuttle import Shuttle
from tests.support import plans
from tests.support.audit import audit


def long_plan(fleet):
    """It lasts beyond the wrong date, which would otherwise be refused for that."""
    trips = [("out", "A", "B", 4), ("back", "B", "A", 6), ("far", "A", "B", 100)]
    return fleet.plan_event(trips=[plans.trip(name, *ends, fleet.zero + hour) for name, *ends, hour in trips])


def trips_of(roster):
    return [activity["trip"] for activity in roster if activity["kind"] == "trip"]


def test_the_wall_clock_refuses_it_and_the_next_failure_is_repaired(deployment):
    fleet = Shuttle(round((time.time() - plans.seconds(0)) / 3600, 2))
    deployment.start(clock="wall")
    deployment.ask(long_plan(fleet))
    deployment.send(ahead := fleet.tick(72))
    assert "the latest that the clock allows" in deployment.rejection(event_id=ahead.id)["reason"]
    assert trips_of(deployment.ask(fleet.failure(0))["rosters"]["U2"])[:2] == ["out", "back"]
    audit(deployment)


def test_the_event_clock_gives_a_notice_and_goes_back_and_days_can_then_be_added(deployment):
    fleet, short = Shuttle(), Shuttle()
    replica = deployment.start()
    deployment.ask(long_plan(fleet))
    (notice,) = deployment.ask(fleet.tick(72))["notices"]
    assert "moves now 72 hours on" in notice["message"]
    deployment.ask(fleet.failure(1))
    assert trips_of(deployment.ask(fleet.tick(1.5, rewind=True))["rosters"]["U2"])[:2] == ["out", "back"]

    deployment.ask(short.plan_event())
    assert trips_of(deployment.ask(short.extension(1))["joined"]["U1"]) == ["out-2", "back-2"]
    audit(deployment)
    assert replica.metric("rerail_fleet_timetable_left_seconds", fleet=short.id) == 30 * 3600
