"""Which unit may do what: by its type, in a train with others, and by name."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol

from rerail.model.activities import Activity, is_same
from rerail.model.base import FOREVER
from rerail.model.plan import Trip, Unit, UnitType, Workshop
from rerail.railway.onward import Onward
from rerail.railway.step import Step
from rerail.railway.timing import Span, first_overlap, spans_of
from rerail.railway.world import World

BanRule = Literal["unavailability", "restriction"]


def allows_type(trip: Trip, unit_type: str) -> bool:
    return trip.unit_types is None or unit_type in trip.unit_types


def most_vehicles(trip: Trip) -> float:
    return math.inf if trip.max_vehicles is None else trip.max_vehicles


def suits(trip: Trip, train: Sequence[UnitType]) -> bool:
    """Whether the trip takes a train of these units, by their types and their length."""
    return sum(kind.vehicles for kind in train) <= most_vehicles(trip) and all(allows_type(trip, k.id) for k in train)


def can_couple(one: UnitType, other: UnitType) -> bool:
    """Whether two bases may share a trip. It is enough that one of the types names the other."""
    return other.id in one.couples_with or one.id in other.couples_with


def trains_of(types: Sequence[UnitType], most_bases: int, longest: float) -> Iterator[tuple[int, ...]]:
    """The groups of these bases that couple within this many vehicles, as places in the list, shortest first."""
    waiting: deque[tuple[int, ...]] = deque([()])
    while waiting and len(train := waiting.popleft()) < most_bases:
        room = longest - sum(types[base].vehicles for base in train)
        for added in range(max(train, default=0), len(types)):
            if types[added].vehicles <= room and all(can_couple(types[base], types[added]) for base in set(train)):
                waiting.append((*train, added))
                yield waiting[-1]


def workshop_refusal(shop: Workshop, kind: UnitType, maintenance: str) -> str | None:
    """Why the workshop does not do this work on this type of unit, if it does not."""
    if maintenance not in kind.maintenance:
        return f"unit type {kind.id} does not have this maintenance type"
    if maintenance not in shop.maintenance_types:
        return "the workshop does not offer this maintenance type"
    if shop.unit_types is not None and kind.id not in shop.unit_types:
        return f"the workshop does not take unit type {kind.id}"
    return None


class Placed(Protocol):
    """An activity, or a candidate for one."""

    @property
    def origin(self) -> str: ...
    @property
    def destination(self) -> str: ...
    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...
    @property
    def km(self) -> float: ...


@dataclass(frozen=True)
class Ban:
    """What one unit may not do for a time. This kind forbids everything; a subclass may forbid less."""

    rule: ClassVar[BanRule] = "unavailability"
    span: Span

    def forbids(self, activity: Placed) -> bool:
        return self.span.overlaps(activity.start, activity.end)

    def cause(self, world: World) -> str:
        """To follow the unit's name."""
        return f"is unavailable {spell_words(world, self.span)}"


@dataclass(frozen=True)
class Immobile(Ban):
    """A unit that has failed can still be hauled."""

    def forbids(self, activity: Placed) -> bool:
        return super().forbids(activity) and not ((step := _step_of(activity)) and step.hauled)

    def cause(self, world: World) -> str:
        return f"has failed, and {super().cause(world)}"


@dataclass(frozen=True)
class Confined(Ban):
    """A movement that is under way when this begins goes on, and a unit that stands elsewhere may leave."""

    rule = "restriction"
    stations: frozenset[str]

    def forbids(self, activity: Placed) -> bool:
        return self.span.holds(activity.start) and activity.destination not in self.stations

    def cause(self, world: World) -> str:
        return f"may go only to {', '.join(sorted(self.stations)) or 'nowhere'} {spell_words(world, self.span)}"


@dataclass(frozen=True)
class Expected(Ban):
    """The unit goes nowhere but to the station, and stands there when this ends."""

    rule = "restriction"
    station: str

    def forbids(self, activity: Placed) -> bool:
        is_late = activity.end > self.span.end and activity.origin != self.station
        return self.span.holds(activity.start) and (activity.destination != self.station or is_late)

    def cause(self, world: World) -> str:
        return f"has to be at {self.station} at {world.time(self.span.end).isoformat()}"


@dataclass(frozen=True)
class Rationed(Ban):
    """A limit on km, kept by allowing only movements that together are within it."""

    rule = "restriction"
    max_km: float
    way: tuple[Activity, ...]

    def forbids(self, activity: Placed) -> bool:
        if not (self.span.holds(activity.start) and activity.km):
            return False
        step = _step_of(activity)
        return step is None or not any(is_same(step.activity, allowed) for allowed in self.way)

    def cause(self, world: World) -> str:
        return f"may run only {self.max_km:g} km {spell_words(world, self.span)}, which this is not among"


def spell_words(world: World, span: Span) -> str:
    until = "further notice" if span.end >= FOREVER.timestamp() else world.time(span.end).isoformat()
    return f"from {world.time(span.start).isoformat()} until {until}"


def bans_of(unit: Unit) -> list[Ban]:
    """All that sets this unit apart from the others of its type."""
    failures = spans_of(unit.failures)
    bans = [(Immobile if first_overlap(failures, *span) else Ban)(span) for span in spans_of(unit.unavailable)]
    for limits in unit.restrictions:
        (span,) = spans_of([limits])
        if limits.stations is not None:
            bans.append(Confined(span, frozenset(limits.stations)))
        if limits.max_km is not None:
            bans.append(Rationed(span, limits.max_km, tuple(limits.way)))
        if limits.reach and limits.stays_from:
            bans.append(
                Expected(Span(limits.stays_from.timestamp(), limits.reach.by.timestamp()), limits.reach.station)
            )
    return bans


def ban_on(bans: Iterable[Ban], activity: Placed) -> Ban | None:
    if isinstance(activity, Step) and isinstance(onward := activity.activity, Onward):
        return next((ban for ban in bans if ban in onward.barred_by), None)
    return next((ban for ban in bans if ban.forbids(activity)), None)


def _step_of(activity: Placed) -> Step | None:
    """A candidate has one if it is a trip, or was planned."""
    return activity if isinstance(activity, Step) else getattr(activity, "step", None)
