"""How far the period must reach: its end moves only to repair a tail, or to cover a trip that now lies past it."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import get_args

from rerail.engine.params import DEFAULT, Params
from rerail.engine.problem import first_movement
from rerail.model.plan import Trip
from rerail.model.situation import Situation
from rerail.railway.eligibility import Ban, BanRule, ban_on, bans_of
from rerail.railway.step import Step
from rerail.railway.timing import Span, rounded_up
from rerail.railway.world import RosterMap
from rerail.rules import fleet_rules
from rerail.rules.judge import Judge
from rerail.rules.period import split
from rerail.rules.violation import Violation

_OF_THE_UNIT = {*get_args(BanRule), "maintenance_due", "maintenance_early", "pin", "location", "storage"}
_OF_THE_APPROACH = {"turn", "shunting_in_past", "maintenance_shunting"}


class PastTheEdge(Exception):
    """An excerpt of the plan is too short: it must reach at least this time."""

    def __init__(self, time: float) -> None:
        super().__init__(time)
        self.time = time


def require_inside(judge: Judge, span: Span) -> None:
    if judge.situation.edges and span.end > judge.situation.edges.until:
        raise PastTheEdge(span.end)


def least_span(judge: Judge, params: Params = DEFAULT) -> Span:
    """The period asked for, widened past all that no choice of units for the tails could repair."""
    beyond = [*_trips_past_the_end(judge), *_trips_to_win_back(judge)]
    late = (trip.arrival.timestamp() for trip in beyond if trip.departure.timestamp() >= judge.asked_span.end)
    span = widened(judge.asked_span, [*late, *_new_pins_past_the_end(judge)], params.room_seconds)
    while times := [*_out_of_order(judge, span), *_broken_tails(judge, span), *_unavoidable_absences(judge, span)]:
        span = widened(span, times, params.room_seconds)
    return span


def trips_to_cover(judge: Judge) -> set[str]:
    """Those that had no unit, and that the events give reason to find one for."""
    return {*judge.situation.added, *(trip.id for trip in _trips_to_win_back(judge))}


def is_far(judge: Judge, span: Span, params: Params) -> bool:
    """Whether the period has been widened beyond what can be solved as a whole."""
    if span.end <= judge.asked_span.end:
        return False
    asked = len(departures(judge, judge.asked_span))
    return len(departures(judge, span)) > max(params.far_trips, params.far_growth * asked)


def widened(span: Span, times: Iterable[float], room: float) -> Span:
    return Span(span.start, max([span.end, *(math.ceil(time + room) for time in times)]))


def departures(judge: Judge, span: Span) -> list[float]:
    return sorted(filter(span.holds, (trip.departure.timestamp() for trip in judge.world.trips.values())))


def narrowed(judge: Judge, rosters: RosterMap, span: Span, params: Params) -> Span:
    """The period without the room that these rosters did not need: to the half hour after their last change."""
    asked, policy = judge.asked_span, judge.policy
    # Assignments count only inside the period, so the figures would be those of another problem.
    if span.end == asked.end or policy.deviation_cost.get("assignments") or "assignments" in policy.deviation_limit:
        return span
    previous, layout = judge.previous_layout, judge.layout(rosters)
    changed, worlds = layout.changed_from(previous), (judge.world, judge.in_force.world)
    retimed = (trip for trip, _ in judge.world.holds.items() ^ judge.world.plan.holds.items())
    inside = [*_trips_past_the_end(judge), *(world.trips[trip] for trip in retimed for world in worlds)]
    last = max([asked.end - 1, *(trip.departure.timestamp() for trip in inside)])
    halves = range(rounded_up(last + 1, params.period_grid_seconds), math.ceil(span.end), params.period_grid_seconds)
    ends = [asked.end] * (last < asked.end) + [end for end in halves if end > asked.end] + [span.end]

    def fits(end: float) -> bool:
        return not any(fleet_rules.tail(judge.world, previous.tracks, changed, Span(span.start, end)))

    return Span(span.start, ends[bisect_left(ends, True, hi=len(ends) - 1, key=fits)])


def _trips_past_the_end(judge: Judge) -> Iterator[Trip]:
    """Those that were added or delayed there, and have no unit."""
    for name in (*judge.situation.added, *judge.situation.retimed):
        trip = judge.world.trips.get(name)
        if trip and name not in judge.previous_layout.trips and trip.departure.timestamp() >= judge.asked_span.end:
            yield trip


def _new_pins_past_the_end(judge: Judge) -> Iterator[float]:
    """The end of each that its unit does not have yet."""
    for fault in judge.faults:
        if fault.rule == "pin" and fault.activity and fault.at >= judge.asked_span.end:
            yield judge.world.step(fault.activity).end


def has_good_news(situation: Situation) -> bool:
    """A unit is back early or has joined the fleet, or a way has opened."""
    changes = (change for changes in situation.changes.values() for change in changes)
    return any(change.kind in ("unit_available", "reopened", "unit_added", "link_added") for change in changes)


def _trips_to_win_back(judge: Judge) -> list[Trip]:
    """After good news, all that is still to come and has no unit."""
    if not has_good_news(judge.situation):
        return []
    lost = (trip for trip in judge.world.trips.values() if trip.id not in judge.previous_layout.trips)
    return [trip for trip in lost if trip.departure.timestamp() >= judge.now]


def _out_of_order(judge: Judge, span: Span) -> Iterator[float]:
    for steps in judge.previous.values():
        yield from (step.start for step in split(steps, span).middle if step.start >= span.end)


def _broken_tails(judge: Judge, span: Span) -> Iterator[float]:
    for fault in judge.faults:
        if span.end <= fault.at < math.inf and fault.rule not in _OF_THE_UNIT and not _on_approach(judge, span, fault):
            yield fault.at


def _on_approach(judge: Judge, span: Span, fault: Violation) -> bool:
    """Whether the fault lies in how the unit comes to its tail, which the period can change."""
    steps = judge.previous[fault.unit]
    begins = len(steps) - len(split(steps, span).tail)
    if fault.index is None or fault.index < begins:
        return True
    if fault.rule == "continuity":
        return fault.index == begins
    step = steps[fault.index]
    if fault.rule == "shunting_place":
        # An extra that cannot be coupled here can come with its base, if the base's own way here is open too.
        bases = (base for base in judge.world.bases if step in judge.previous[base])
        tails = (split(judge.previous[unit], span).tail for unit in (fault.unit, *bases))
        return fault.at == step.start and all(first_movement(tail) is step for tail in tails)
    return fault.rule in _OF_THE_APPROACH and first_movement(steps[begins : fault.index]) is None


def _unavoidable_absences(judge: Judge, span: Span) -> Iterator[float]:
    """Each unit with a ban past the period needs a tail of its own that the ban allows."""
    world = judge.world
    bans = {name: [ban for ban in bans_of(unit) if ban.span.end > span.end] for name, unit in world.units.items()}
    for unit_type in sorted({world.units[unit].type for unit, own in bans.items() if own}):
        alike = [unit for unit in world.units if world.units[unit].type == unit_type]
        tails = [split(judge.previous[unit], span).tail for unit in alike]
        clashes = {unit: [_last_clash(tail, bans[unit]) for tail in tails] for unit in alike if bans[unit]}
        taker: dict[int, str] = {}
        for unit, times in clashes.items():
            if not _assign(unit, clashes, taker, set()):
                yield min(time for time in times if time is not None)


def _last_clash(tail: list[Step], bans: list[Ban]) -> float | None:
    return max((step.start for step in tail if ban_on(bans, step)), default=None)


def _assign(unit: str, clashes: dict[str, list[float | None]], taker: dict[int, str], seen: set[int]) -> bool:
    """Find the unit a tail, moving others along an augmenting path."""
    free_first = sorted((tail for tail, time in enumerate(clashes[unit]) if time is None), key=taker.__contains__)
    for tail in free_first:
        if tail not in seen:
            seen.add(tail)
            if tail not in taker or _assign(taker[tail], clashes, taker, seen):
                taker[tail] = unit
                return True
    return False
