"""A generated railway that is run for weeks on a short plan, which is extended as it goes."""

from datetime import timedelta
from itertools import takewhile

from rerail.demo.day import OPERATING_POLICY
from rerail.demo.events import Scene, morning
from rerail.model.events import PlanExtension
from rerail.railway.world import World

POLICY = OPERATING_POLICY.model_copy(update={"keep_hours": 24.0, "keep_accounts": True})


def days_of(plan, first, end):
    """The trips of these days, counted from 0, and the parts of the rosters that lie in them."""
    world, (since, until) = World(plan), (morning(plan, day).timestamp() if day else 0 for day in (first, end))
    trips = [trip for trip in plan.trips if since <= trip.departure.timestamp() < until]
    rosters = {
        unit: [a for a in takewhile(lambda a: world.step(a).start < until, roster) if world.step(a).start >= since]
        for unit, roster in plan.rosters.items()
    }
    return trips, rosters


def first_days(plan, days, policy=POLICY):
    trips, rosters = days_of(plan, 0, days)
    return plan.model_copy(update={"trips": trips, "rosters": rosters, "policy": policy})


def extension(plan, first, end, time, *, with_rosters):
    trips, rosters = days_of(plan, first, end)
    fields = {"trips": trips, "rosters": rosters if with_rosters else None}
    return PlanExtension(fleet_id=plan.fleet_id, id=f"days-{first}", time=time, **fields)


def happenings(long_plan, days, *, with_rosters, ahead=10):
    """Each makes its event from the plan as it then stands. Every week the timetable gets another week."""
    for day in range(days):
        dawn = morning(long_plan, day, 4)
        if day % 7 == 6:
            first = ahead + day - 6
            yield day, lambda _, f=first, t=dawn: extension(long_plan, f, f + 7, t, with_rosters=with_rosters(f // 7))
        for hours, happen in (
            (1, Scene.demand_shift),
            (5, lambda scene: scene.delays(count=2, most_minutes=40)),
            (9, (Scene.surge, lambda scene: scene.failure(hours=6), lambda scene: scene.blockage(hours=2))[day % 3]),
        ):
            yield day, lambda plan, h=happen, t=dawn + timedelta(hours=hours), d=day: h(Scene(plan, t, d))
