"""The ticks that the service makes by itself."""

import asyncio
import json
import signal
import time
from datetime import UTC, datetime, timedelta

import pytest

from rerail.demo.day import OPERATING_POLICY
from rerail.model.events import PlanEvent, TimetableChange, TripChanged
from rerail.stream.settings import Settings
from rerail.stream.solver.dispatch import Dispatcher
from rerail.stream.solver.jobs import SolverFailed
from rerail.stream.solver.turns import Turns
from rerail.stream.solver.work import solve
from rerail.stream.state import FleetState, compress
from rerail.stream.ticks import RETRY_SECONDS, Ticker
from rerail.stream.topics import Topic
from tests.engine.answers import AMPLE_SECONDS
from tests.stream.shuttle import Shuttle, job_for, state_after
from tests.support import plans
from tests.support.audit import audit
from tests.support.fleets import plan_of_this_morning
from tests.support.service import eventually

SELDOM = 10**6


def play_the_clock(fleet, state, until_hour, **settings):
    """The hour and the reason of each tick, if the clock is looked at twice a minute; and the last state."""
    fleets, made = {}, []
    ticker = Ticker(Settings(**{"clock": "wall", **settings}), fleets)

    def commit(state):
        summary = state.summary.model_copy(update={"published_at": state.summary.outlook.now})
        fleets[fleet.id] = FleetState(summary, state.sections)

    commit(state)
    for now in range(int(state.summary.outlook.now) + 1, int(fleet.seconds(until_hour)), 30):
        if due := ticker.due(fleet.id, now):
            moment = datetime.fromtimestamp(now, UTC)
            commit(solve(job_for(fleets[fleet.id], tick=ticker.event(fleet.id, moment), not_before=moment)).state)
            made.append((round((now - fleet.seconds(0)) / 3600, 2), due.reason))
    return made, fleets[fleet.id]


def test_a_tick_comes_for_each_reason_and_none_after_the_plan():
    fleet = Shuttle(release_minutes=60)
    state = state_after(fleet.plan_event(), fleet.failure(1))
    made, _ = play_the_clock(fleet, state, 48, tick_seconds=5399)
    assert made == [(2.5, "period"), (3, "release"), (4, "due"), (5.5, "period")]


def test_ticks_keep_their_distance():
    fleet = Shuttle(release_minutes=60)
    state = state_after(fleet.plan_event(), fleet.failure(1))
    made, _ = play_the_clock(fleet, state, 6, tick_seconds=1, tick_gap_seconds=5399)
    assert made == [(2.5, "period"), (4, "release"), (5.5, "period")]


@pytest.mark.parametrize(
    ("policy", "clock"), [({"release_minutes": 60}, "event"), ({}, "wall"), ({"max_hold_minutes": 5}, "wall")]
)
def test_no_tick_comes_unasked(policy, clock):
    fleet = Shuttle(**policy)
    assert play_the_clock(fleet, state_after(fleet.plan_event(), fleet.failure(1)), 48, clock=clock)[0] == []


def test_what_the_policy_of_one_event_left_provisional_is_released():
    fleet = Shuttle()
    state = state_after(fleet.plan_event(), fleet.failure(1, policy={"release_minutes": 60}))
    assert play_the_clock(fleet, state, 48)[0] == [(1.01, "release")]


def test_an_order_for_the_night_after_the_last_arrival_is_released():
    fleet = Shuttle(release_minutes=60)
    units = [plans.unit(name, last_maintenance=plans.last_done()) for name in ("U1", "U2")]
    rosters = {"U1": ["out", "back", plans.visit(12)]}
    plan = fleet.plan_event(**plans.maintained(max_hours=100), units=units, rosters=rosters)
    closed = plans.change(1, {"kind": "workshop_closed", "workshop": "shop", **plans.spell(8, 48)}, fleet_id=fleet.id)
    made, state = play_the_clock(fleet, state_after(plan, closed), 48, tick_seconds=SELDOM)
    assert made == [(11, "release")]
    assert state.summary.outlook.open_orders["released"].left(fleet.seconds(11)) == 1


def test_a_tick_is_answered_only_if_the_events_make_no_revision():
    fleet = Shuttle(release_minutes=60)
    state = state_after(fleet.plan_event(), repeated := fleet.failure(1))
    tick, news = fleet.tick(3), fleet.delay(2, 5)
    for event, answered in [(repeated, tick), (news, news)]:
        outcome = solve(job_for(state, event, tick=tick, not_before=tick.time))
        (revision,) = (json.loads(record.value) for record in outcome.records if record.topic is Topic.REVISIONS)
        assert revision["events"] == [answered.id]
        assert [order["state"] for order in revision["orders"]] == ["released"]
        assert outcome.duplicates == ({0} if event is repeated else set())


def test_a_tick_that_fails_is_not_tried_again_at_once():
    fleet = Shuttle(release_minutes=60)
    state = state_after(fleet.plan_event())
    state = FleetState(state.summary.model_copy(update={"published_at": 0}), {"plan": compress(b"{}")})
    outcome = solve(job_for(state, tick=fleet.tick(1)))
    assert (outcome.state, outcome.records, outcome.refused) == (None, [], {})
    ticker, now = Ticker(Settings(clock="wall"), {fleet.id: state}), fleet.seconds(1)
    ticker.note_failure(fleet.id, now)
    assert not ticker.due(fleet.id, now + RETRY_SECONDS)
    assert ticker.due(fleet.id, now + RETRY_SECONDS + 1)


def test_a_tick_that_crashes_the_solver_costs_no_event(monkeypatch):
    async def attempt(_, job):
        if job.tick:
            raise SolverFailed("crash", "killed")
        return solve(job)

    fleet = Shuttle(release_minutes=60)
    state = state_after(repeated := fleet.plan_event())
    monkeypatch.setattr(Dispatcher, "_attempt", attempt)
    for events in ([], [repeated]):
        outcome = asyncio.run(Dispatcher(Settings(), None).solve(job_for(state, *events, tick=fleet.tick(1))))
        assert (outcome.state, outcome.refused, len(outcome.duplicates)) == (None, {}, len(events))


def test_releases_take_every_other_turn_and_a_cancelled_wait_takes_none():
    async def play():
        turns, served = Turns(1), []

        async def wait(name):
            async with turns.take(name.isupper):
                served.append(name)
                await asyncio.sleep(0)

        async with turns.take(lambda: False):
            tasks = {name: asyncio.create_task(wait(name)) for name in "abxcWXYZ"}
            await asyncio.sleep(0)
            tasks["x"].cancel()
        tasks["W"].cancel()  # just after it was called
        await asyncio.wait(tasks.values())
        await wait("d")
        return "".join(served)

    assert asyncio.run(play()) == "aXbYcZd"


def test_a_release_is_made_once_across_a_kill_and_a_plain_fleet_only_sees_its_gauges_clear(deployment):
    """The fleets are set up under the event clock, hours ago, so what is due does not depend on this test's pace."""
    hour = round((time.time() - plans.seconds(0)) / 3600, 2)
    timed, plain = Shuttle(hour - 2, release_minutes=150), Shuttle(hour - 4.5)
    replica = deployment.start(tick_gap_seconds=0.1, tick_seconds=1)
    for event in (timed.plan_event(), plain.plan_event(), timed.failure(1), plain.failure(1, "U1", "U2")):
        deployment.ask(event)
    eventually(lambda: replica.metric("rerail_fleet_uncovered_trips", fleet=plain.id) == 2)
    assert replica.stop() == 0
    written = len(deployment.uncommitted(Topic.ORDERS))

    wall = {"clock": "wall", "tick_gap_seconds": 0.1}
    replica = deployment.start(faults=True, **wall)
    replica.signal_in_transaction("worker", signal.SIGKILL)
    assert replica.process.wait(300) == -signal.SIGKILL
    assert len(deployment.uncommitted(Topic.ORDERS)) == written + 1
    assert deployment.values(Topic.REVISIONS, revision=3) == []

    replica = deployment.start(**wall)
    replica.wait_for_log("revision published", fleet=timed.id, revision=3)
    assert replica.metric("rerail_ticks_total") == 1
    gauges = {"uncovered_trips": 1, "lost_trips": 1, "unseated_passengers": 40, "revision": 2}
    replica.wait_ready()
    assert {name: replica.metric(f"rerail_fleet_{name}", fleet=plain.id) for name in gauges} == gauges
    assert replica.stop() == 0

    replica = deployment.start(**wall, tick_seconds=1)
    deployment.wait(lambda: deployment.values(Topic.REVISIONS, revision=5))
    assert replica.stop() == 0
    assert audit(deployment)[plain.id].revision == 2
    orders = deployment.values(Topic.ORDERS, fleet_id=timed.id)
    assert [(row["revision"], row["state"]) for row in orders] == [(2, "provisional"), (3, "released")]


def test_a_search_that_a_repair_has_put_off_is_made_by_the_next_replica(deployment):
    now = datetime.now(UTC)
    policy = OPERATING_POLICY.model_copy(update={"order_cost": 100})
    plan = plan_of_this_morning(trips_per_day=48, days=4, maintenance_levels=1).model_copy(update={"policy": policy})
    header = {"fleet_id": plan.fleet_id, "time": now}
    trip = max(plan.trips, key=lambda trip: trip.departure)
    late = TripChanged(trip=trip.id, arrival=trip.arrival + timedelta(minutes=1))
    settings = {"clock": "wall", "tick_gap_seconds": SELDOM, "time_limit": AMPLE_SECONDS}
    replica = deployment.start(**settings)
    deployment.ask(PlanEvent(**header, id="plan", plan=plan))

    repaired = deployment.ask(TimetableChange(**header, id="late", changes=[late]))
    replica.kill()
    deployment.start(**settings)
    deployment.wait(lambda: deployment.values(Topic.REVISIONS, revision=3))

    (searched,) = deployment.values(Topic.REVISIONS, revision=3)
    assert (repaired["solve"]["stopped"], repaired["rosters"]) == ("unchanged", {})
    assert searched["figures"]["objective"] < searched["figures"]["keep"]["objective"] - policy.order_cost
    assert audit(deployment)[plan.fleet_id].revision == 3
