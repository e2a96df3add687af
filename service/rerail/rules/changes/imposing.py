"""Pins a unit to a trip or a visit that it need not have had."""

import math
from collections.abc import Iterator
from datetime import datetime
from itertools import islice

from rerail.model.activities import Activity, Maintenance, TripActivity, is_same, keeping, label
from rerail.model.draft import Draft
from rerail.model.errors import quote
from rerail.model.events import Appointment, Assign
from rerail.model.references import FieldError, require
from rerail.model.situation import Imposed
from rerail.railway.eligibility import workshop_refusal
from rerail.railway.empty_runs import EmptyPaths
from rerail.railway.step import Step
from rerail.railway.timing import Span, shunt_seconds, turn_seconds
from rerail.railway.wear import limit_missed, wear_after
from rerail.railway.workshops import Bookings, is_open
from rerail.railway.world import World
from rerail.rules.pins import lapses

MOST_STARTS_TRIED = 60


def assign(draft: Draft, change: Assign, event: tuple[str, int], time: datetime, now: datetime) -> str | None:
    """`event` is its id, and the place of the change in it."""
    fleet, unit = draft.fleet, change.unit
    fleet.require_unit(unit)
    draft.timetable.require_running(change.trip, suggests=True)
    activity = TripActivity(trip=change.trip)
    if fleet.leg(activity).start < now:
        if unit in fleet.riders(change.trip):
            return f"trip {change.trip} has left with {unit} already"
        raise FieldError(("trip",), f"{quote(change.trip)} left at {fleet.leg(activity).start.isoformat()}")
    if unit in fleet.names.bases:
        if not fleet.last_words.note(f"base of {change.trip}", time):
            return f"trip {change.trip} keeps the unit that a later event gave it"
        mine = {row.unit for row in draft.desk.decisions().imposed if row.event == event[0]}
        for other in sorted(fleet.names.bases - mine - {unit}):
            if any(is_same(pin, activity) for pin in fleet.units[other].pins):
                fleet.update_unit(other, pins=[pin for pin in fleet.units[other].pins if not is_same(pin, activity)])
    return impose(draft, Imposed(*event, unit, activity))


def appoint(draft: Draft, change: Appointment, event: tuple[str, int], now: datetime) -> str | None:
    fleet, unit = draft.fleet, change.unit
    fleet.require_unit(unit)
    require(fleet.names.maintenance_types, "maintenance type", change.type, ("type",))
    require(fleet.workshops, "workshop", change.workshop, ("workshop",))
    diary = _Diary(World(draft.plan(now)), change, now.timestamp())
    visit = diary.at(change.start.timestamp()) if change.start else diary.by(change.by or now)
    return impose(draft, Imposed(*event, unit, visit))


def impose(draft: Draft, imposed: Imposed) -> str | None:
    pins = draft.fleet.units[imposed.unit].pins
    if keeping(imposed.activity, pins):
        return f"{label(imposed.activity)} was pinned to {imposed.unit} already"
    others = [pin for pin in pins if not is_same(pin, imposed.activity)]
    draft.fleet.update_unit(imposed.unit, pins=[*others, imposed.activity])
    draft.desk.decide(imposed)
    return None


class _Diary:
    """When one unit can have one kind of visit at one workshop."""

    def __init__(self, world: World, change: Appointment, now: float) -> None:
        self._world, self._unit, self._now = world, change.unit, now
        self._shop, self._kind = world.workshops[change.workshop], world.maintenance_types[change.type]
        if cause := workshop_refusal(self._shop, world.type_of(change.unit), change.type):
            raise FieldError(("workshop",), cause)
        self._seconds = 60 * self._kind.minutes
        self._roster = [world.step(activity) for activity in world.plan.rosters.get(change.unit, ())]
        self._paths = EmptyPaths(world)
        self._fixed, self._planned = Bookings(world), Bookings(world)
        self._ends: list[float] = []
        for unit, spec in world.units.items():
            visits = {a for a in (*world.plan.rosters.get(unit, ()), *spec.pins) if self._is_here(a)}
            for step in map(world.step, visits) if unit != change.unit else ():
                self._planned.add(self._shop.id, Span(step.start, step.end))
                self._ends.append(step.end)
                if step.start < now or step.activity in spec.pins:
                    self._fixed.add(self._shop.id, Span(step.start, step.end))

    def at(self, start: float) -> Maintenance:
        visit = self._visit(start)
        if visit not in self._world.units[self._unit].pins and (cause := self._why_not(start)):
            raise FieldError(("start",), cause)
        return visit

    def by(self, time: datetime) -> Maintenance:
        """The visit that the unit has already, or else the one that is least in the way."""
        world, last = self._world, time.timestamp() - self._seconds
        for own in (*world.units[self._unit].pins, *(step.activity for step in self._roster)):
            if not isinstance(own, Maintenance) or (own.workshop, own.type) != (self._shop.id, self._kind.id):
                continue
            if self._now < own.end.timestamp() <= time.timestamp() and not self._lapses(own):
                return own
        starts = sorted(set(self._starts(min(last, max(world.plan_end, self._now) + 24 * 3600))), key=self._bother)
        cause = "the workshop is not open for long enough before then"
        for start in islice((start for start in starts if not self._why_not(start)), MOST_STARTS_TRIED):
            if not (lapsed := self._lapses(self._visit(start))):
                return self._visit(start)
            cause = lapsed[0]
        if starts and all(map(self._why_not, starts)):
            cause = self._why_not(max(starts)) or cause
        raise FieldError(("by",), f"no visit of {self._kind.minutes:g} min can be over by then: {cause}")

    def _lapses(self, visit: Maintenance) -> list[str]:
        return [cause for _, cause in lapses(self._world, self._unit, self._now, [visit])]

    def _is_here(self, activity: Activity) -> bool:
        return activity.kind == "maintenance" and activity.workshop == self._shop.id

    def _visit(self, start: float) -> Maintenance:
        times = {"start": self._world.time(start), "end": self._world.time(start + self._seconds)}
        return Maintenance(type=self._kind.id, workshop=self._shop.id, **times)

    def _why_not(self, start: float) -> str | None:
        end = start + self._seconds
        if start < self._now:
            return f"it is before now, {self._world.time(self._now).isoformat()}"
        if not is_open(self._world, self._shop, start, end):
            return (
                f"{self._shop.id} is not open for {self._kind.minutes:g} min from {self._world.time(start).isoformat()}"
            )
        if not self._fixed.has_room(self._shop, start, end):
            return f"{self._shop.id} is full of visits that have begun or are pinned"
        return None

    def _starts(self, last: float) -> Iterator[int]:
        """Both ends of each opening, and whenever the workshop has room again or the unit could have come."""
        world, here = self._world, self._shop.station
        margin = shunt_seconds(world.stations[here]) * world.has_shunts
        spec = world.units[self._unit]
        free = [(step.destination, max(step.end, self._now)) for step in self._roster]
        free += [([spec.start, *spec.located][-1].station, self._now + 60 * world.plan.policy.freeze_minutes)]
        times = [self._now, *self._ends, *(time + margin + self._way(station, here) for station, time in free)]
        for opens, closes in world.openings(self._shop.id, self._now, last):
            first, final = max(opens, self._now), min(closes - self._seconds, last)
            yield from (math.ceil(time) for time in (first, *times, math.floor(final)) if first <= time <= final)

    def _way(self, origin: str, destination: str) -> float:
        """With the turn before it."""
        path = self._paths.quickest(origin, destination)
        return path.seconds + turn_seconds(self._world.stations[origin]) * bool(path.links) if path else math.inf

    def _bother(self, start: int) -> tuple[bool, int, bool, bool, bool, int]:
        """Too early for its km; the trips that it misses; another visit must move; it runs empty; too little notice."""
        world, here, end = self._world, self._shop.station, start + self._seconds
        before = [step for step in self._roster if step.end <= start]
        wear = wear_after(world, self._unit, before)

        def clashes(step: Step) -> bool:
            is_before = step.end + self._way(step.destination, here) <= start
            return not (is_before or end + self._way(here, step.origin) <= step.start)

        station = before[-1].destination if before else world.units[self._unit].start.station
        near = (step for step in self._roster if step.kind == "trip" and self._now <= step.end)
        return (
            limit_missed(self._kind, wear[self._kind.id], end) is not None,
            sum(map(clashes, near)),
            not self._planned.has_room(self._shop, start, end),
            station != here,
            start < self._now + 60 * world.plan.policy.freeze_minutes,
            start,
        )
