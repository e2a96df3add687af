"""A fleet that is revised all day searches only as much as its news calls for."""

from dataclasses import replace
from datetime import timedelta
from functools import cache
from itertools import count, pairwise

import pytest

from rerail.demo.day import OPERATING_POLICY
from rerail.demo.events import Scene, morning
from rerail.demo.generator import Shape, generate_plan
from rerail.model.events import PlanEvent, Tick, TimetableChange, TripChanged
from rerail.railway.world import World
from rerail.stream.settings import Settings
from rerail.stream.solver.work import solve
from rerail.stream.ticks import Ticker
from tests.engine.answers import AMPLE_SECONDS, answer
from tests.stream.shuttle import job_for

_numbers = count()


@cache
def generated():
    return generate_plan(Shape(trips_per_day=48, days=4, maintenance_levels=1))


def fleet(**policy):
    fields = {"fleet_id": f"effort-{next(_numbers)}", "policy": OPERATING_POLICY.model_copy(update=policy)}
    return generated().model_copy(update=fields)


def tick(plan, hour):
    return Tick(fleet_id=plan.fleet_id, id=f"tick-{hour}", time=morning(plan, 1, hour))


def searched(**policy):
    plan = fleet(**policy)
    return answer(plan, tick(plan, 6)).following


def delay(plan, hour, wait_minutes):
    """The first train for which the next one of its base then has to wait that long."""
    world, now = World(plan), morning(plan, 1, hour)
    rosters = (world.steps(plan.rosters)[base] for base in world.bases)
    turns = (pair for steps in rosters for pair in pairwise(steps) if pair[0].kind == pair[1].kind == "trip")
    first, second = min((pair for pair in turns if pair[0].end > now.timestamp() + 7200), key=lambda p: p[1].start)
    station = world.stations[second.origin]
    arrival = world.time(second.start) + timedelta(minutes=wait_minutes - station.turn_minutes)
    late = TripChanged(trip=first.id, arrival=arrival)
    return TimetableChange(fleet_id=plan.fleet_id, id=f"late-{hour}", time=now, changes=[late])


def has_searched(result):
    return "network" in result.revision.solve.stages


def test_no_news_is_answered_at_once_until_the_period_has_moved_on():
    plan, stops = searched(), []
    for hour in (7, 8, 8.5):
        result = answer(plan, tick(plan, hour))
        plan, stops = result.following, [*stops, (has_searched(result), result.figures.bound is not None)]

    assert stops == [(False, False), (False, False), (True, True)]


def test_a_process_that_remembers_nothing_gives_the_same_rosters():
    plan = searched()
    elsewhere = plan.model_copy(update={"fleet_id": "elsewhere"})

    quick, slow = (answer(each, tick(each, 6)) for each in (plan, elsewhere))

    assert (has_searched(quick), has_searched(slow)) == (False, True)
    assert quick.following.rosters == slow.following.rosters
    assert quick.figures.objective == slow.figures.objective


@pytest.mark.parametrize("happen", [Scene.surge, Scene.blockage, Scene.failure])
def test_other_news_is_searched_for(happen):
    plan = searched()

    assert has_searched(answer(plan, happen(Scene(plan, morning(plan, 1, 6.5)))))


@pytest.mark.parametrize("policy", [{"order_cost": 0}, {"release_minutes": None}])
def test_a_fleet_whose_far_orders_are_not_provisional_always_searches(policy):
    plan = searched(**policy)

    assert has_searched(answer(plan, tick(plan, 6)))


def test_rosters_that_were_changed_by_hand_are_searched_again():
    plan = searched()

    assert has_searched(answer(plan.model_copy(update={"rosters": generated().rosters}), tick(plan, 6)))


def test_a_long_wait_is_weighed_near_the_trouble_as_well_as_by_a_whole_search():
    plan = searched(hold_cost_per_minute=4000, max_hold_minutes=60)
    elsewhere = plan.model_copy(update={"fleet_id": "elsewhere"})

    near, whole = (answer(each, delay(each, 6, 15)) for each in (plan, elsewhere))

    assert (has_searched(near), near.figures.bound, whole.figures.bound is not None) == (True, None, True)
    assert near.revision.rosters
    assert near.revision.holds == whole.revision.holds


@pytest.mark.parametrize(("short_notice_cost", "is_searched"), [(0, True), (10_000, False)])
def test_waits_are_weighed_only_if_they_cost_more_than_the_order_that_would_end_them(short_notice_cost, is_searched):
    plan = searched(
        hold_cost_per_minute=40, order_cost=100, notice_minutes=24 * 60, short_notice_cost=short_notice_cost
    )

    assert has_searched(answer(plan, delay(plan, 6, 10))) == is_searched


def test_proposals_outlast_an_answer_without_a_search():
    plan = searched(approval="gains")

    assert plan.proposals
    assert answer(plan, tick(plan, 6.1)).revision.proposals == plan.proposals


def test_the_service_repairs_first_and_publishes_the_search_only_if_it_gains():
    plan, fleets = fleet(), {}
    now, ticker = morning(plan, 1, 6), Ticker(Settings(clock="wall", tick_seconds=10**6), fleets)

    def send(*events):
        due = None if events else ticker.due(plan.fleet_id, now.timestamp() + 1)
        own = {"tick": ticker.event(plan.fleet_id, now), "is_only_a_search": due.reason == "search"} if due else {}
        job = job_for(fleets.get(plan.fleet_id), *events, not_before=now, **own)
        outcome = solve(replace(job, time_limit=AMPLE_SECONDS, searched_until=ticker.searched_until(plan.fleet_id)))
        fleets[plan.fleet_id] = outcome.state or fleets[plan.fleet_id]
        return outcome

    send(PlanEvent(fleet_id=plan.fleet_id, id="plan", time=now, plan=plan))
    assert ticker.due(plan.fleet_id, now.timestamp() + 1) is None
    repaired = send(delay(plan, 6, -30))
    assert (repaired.solve.stopped, repaired.state.plan().rosters) == ("unchanged", plan.rosters)

    gained = send()
    assert gained.tick and gained.state.summary.profit > repaired.state.summary.profit
    assert ticker.due(plan.fleet_id, now.timestamp() + 1) is None

    shorter = TripChanged(trip=next(trip.id for trip in plan.trips if trip.departure > now), cost=1)
    send(TimetableChange(fleet_id=plan.fleet_id, id="cheaper", time=now, changes=[shorter]))
    idle = send()
    assert (idle.records, idle.state) == ([], None)
    ticker.note_search(plan.fleet_id, idle.searched_until)
    assert ticker.due(plan.fleet_id, now.timestamp() + 1) is None
