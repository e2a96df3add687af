"""How much of a plan an excerpt must hold."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from itertools import islice

from rerail.engine.excerpt.counting import changed_trips, is_same_train
from rerail.engine.params import ExcerptParams
from rerail.model.activities import Activity, keeping
from rerail.model.decisions import changes_between
from rerail.model.situation import Situation
from rerail.railway.timing import Span
from rerail.railway.world import World
from rerail.rules.folding import safe_until


def extent(world: World, situation: Situation, further: Iterable[float], params: ExcerptParams) -> Span:
    """Whole local dates around the period, all that the events touch, and these further times."""
    plan, policy, now = situation.plan, situation.policy, situation.now.timestamp()
    hours = max(policy.horizon_hours, policy.freeze_minutes / 60)
    asked = situation.asked_period.end.timestamp() if situation.asked_period else now + 3600 * hours
    times = [now, asked + 3600 * policy.lookahead_hours, *further, *_touched(world, situation)]
    since = -math.inf
    # Under `keep_hours` the past is short, and is not the same from one revision to the next.
    if plan.policy.keep_hours is None and math.isfinite(min(times)):
        since = safe_until(world, plan.rosters, midnight(world, min(times), -params.days_before))
    # What stands at a station for good bears on all the days to come.
    has_storage = any(s.storage_cost_per_hour or s.storage_vehicles is not None for s in plan.stations)
    if has_storage or max(times) >= world.plan_end:
        return Span(since, math.inf)
    until = midnight(world, max([max(times), *_wakings(world, max(times), params)]), params.days_after + 1)
    return Span(since, until)


def midnight(world: World, seconds: float, days: int = 0) -> float:
    """The start of the local date, so many days on."""
    return datetime.combine(world.time(seconds).date() + timedelta(days), time(), world.zone).timestamp()


def next_work(world: World, roster: list[Activity], since: float) -> tuple[float, float]:
    """The starts of the first activity and of the first movement from then on; minus infinity for none."""
    first = bisect_left(roster, since, key=lambda activity: world.step(activity).start)
    movement = next((activity for activity in islice(roster, first, None) if activity.kind != "maintenance"), None)
    activity = roster[first] if first < len(roster) else None
    return (world.step(activity).start if activity else -math.inf), (
        world.step(movement).start if movement else -math.inf
    )


def _wakings(world: World, since: float, params: ExcerptParams) -> Iterator[float]:
    """How a unit comes to its tail is known only if that has a movement. One that rests for long is checked later."""
    for unit, roster in world.plan.rosters.items():
        for start in next_work(world, roster, since):
            if start < since + params.resting_seconds or world.type_of(unit).fixed_cost:
                yield start - 24 * 3600 * params.days_after


def _touched(world: World, situation: Situation) -> Iterator[float]:
    before, plan = situation.before, situation.plan
    accounted = {row.date for row in plan.accounts} if plan.policy.keep_accounts else set()
    for pair in changed_trips(before, plan).values():
        for trip in filter(None, pair):
            if not is_same_train(*pair) or world.time(trip.departure.timestamp()).date() in accounted:
                yield from (trip.departure.timestamp(), trip.arrival.timestamp())
    if plan.policy.keep_accounts:  # a date that has no account yet gets it from all that it holds
        yield (
            min(datetime.combine(max(accounted), time(), world.zone), situation.now).timestamp()
            if accounted
            else -math.inf
        )
    activities = [a for c in changes_between(before.rosters, plan.rosters).values() for a in (*c.drops, *c.takes)]
    activities += (pin for unit in plan.units for pin in unit.pins if not keeping(pin, plan.rosters.get(unit.id, ())))
    yield from (world.step(activity).start for activity in activities)
    times = [order.due for order in plan.orders if order.is_open]
    times += (limits.reach.by for unit in plan.units for limits in unit.restrictions if limits.reach)
    times += (line.until for line in plan.closed_lines)
    times += (cut.trip.arrival for cut in (*before.cut_trips, *plan.cut_trips))
    yield from (moment.timestamp() for moment in times if moment > situation.now)
