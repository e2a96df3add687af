"""The units on one movement: whether they may ride together, and what they seat and earn."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from rerail.model.plan import Trip, UnitType
from rerail.railway.eligibility import allows_type, can_couple, most_vehicles
from rerail.railway.passengers import revenue, unseated
from rerail.railway.step import Step
from rerail.railway.world import RosterMap, World
from rerail.rules.track import Entry
from rerail.rules.violation import Violation, blame


def running_cost(kind: UnitType, step: Step) -> float:
    return kind.cost_per_km * step.km + kind.cost_per_hour * (step.end - step.start) / 3600


class Consist:
    """One movement with everything that rides on it."""

    __slots__ = ("bases", "cost", "revenue", "rides", "seats", "step", "trip", "types", "unseated", "violations")

    def __init__(self, world: World, rides: Sequence[Entry]) -> None:
        self.rides = rides
        self.step = step = rides[0].step
        self.trip = trip = world.trips[step.id] if step.kind == "trip" else None
        self.bases: list[Entry] = []
        self.seats: dict[str, int] = {}
        self.cost = 0.0
        """The movement's own cost and that of its units while they are on it."""
        types = []
        for ride in rides:
            kind = world.type_of(ride.unit)
            types.append(kind.id)
            self.cost += running_cost(kind, step)
            if kind.role == "base":
                self.bases.append(ride)
            if trip and not ride.step.hauled:
                self.cost += trip.unit_type_cost.get(kind.id, 0)
                for name, seats in kind.seats.items():
                    self.seats[name] = self.seats.get(name, 0) + seats
        self.cost += step.cost if self.bases else 0
        self.types = sorted(types)
        self.revenue = revenue(trip, self.seats) if trip else 0.0
        self.unseated = unseated(trip, self.seats) if trip else 0
        self.violations = composition(world, self)
        if trip:
            self.violations += train_length(world, trip, rides)
            self.violations += unit_type(world, trip, rides)

    @property
    def units(self) -> list[str]:
        bases = {ride.unit: ride.step.position or 0 for ride in self.bases}
        return _in_order({ride.unit: bases.get(ride.unit, math.inf) for ride in self.rides})


class Formation(NamedTuple):
    """No more of a consist than seat reservation needs."""

    units: list[str]
    seats: dict[str, int]


def formations(world: World, rosters: RosterMap) -> dict[str, Formation]:
    """By trip that has a unit."""
    places: defaultdict[str, dict[str, float]] = defaultdict(dict)
    for unit, roster in rosters.items():
        is_base = world.is_base(unit)
        for activity in roster:
            if activity.kind == "trip":
                places[activity.trip][unit] = (activity.position or 0) if is_base else math.inf
    seats = world.seats_by_trip(rosters)
    return {trip: Formation(_in_order(own), dict(seats[trip])) for trip, own in places.items()}


def _in_order(places: Mapping[str, float]) -> list[str]:
    """Bases first, from the front where they have positions, and otherwise in order of id."""
    return sorted(sorted(places), key=places.__getitem__)


def composition(world: World, consist: Consist) -> list[Violation]:
    """A movement has one base, or where that is allowed several that can be coupled, one of them in service."""
    return [blame(*ride, "composition", cause, ride.step.start) for ride, cause in _composition_faults(world, consist)]


def _composition_faults(world: World, consist: Consist) -> Iterator[tuple[Entry, str]]:
    rides, bases = consist.rides, consist.bases
    if len({ride.unit for ride in rides}) < len(rides):
        counts = Counter(ride.unit for ride in rides)
        yield next(ride for ride in reversed(rides) if counts[ride.unit] > 1), "is in the roster twice"
        return
    for ride in rides:
        if ride.step.hauled and ride not in bases:
            yield ride, "is marked as hauled, which only a base can be"
        elif not bases:
            yield ride, "has no base"
    most = consist.trip.max_bases if consist.trip else len(bases) if world.times_coupling else 1
    if len(bases) > most:
        yield bases[-1], f"has {len(bases)} bases ({', '.join(ride.unit for ride in bases)}), but takes at most {most}"
    elif bases and all(ride.step.hauled for ride in bases):
        yield bases[0], "is hauled, but no base is in service"
    elif len(bases) > 1:
        for first, second in combinations(bases, 2):
            one, other = world.type_of(first.unit), world.type_of(second.unit)
            if not can_couple(one, other):
                yield second, f"unit type {other.id} does not couple with {one.id}, the type of {first.unit}"


def train_length(world: World, trip: Trip, rides: Sequence[Entry]) -> list[Violation]:
    vehicles = sum([world.type_of(ride.unit).vehicles for ride in rides])
    if vehicles <= most_vehicles(trip):
        return []
    last = max(rides, key=lambda ride: (not world.is_base(ride.unit), ride.unit))
    units = ", ".join(ride.unit for ride in rides)
    cause = f"the train is too long: {vehicles} vehicles ({units}), but max_vehicles is {trip.max_vehicles}"
    return [blame(*last, "train_length", cause, last.step.start)]


def unit_type(world: World, trip: Trip, rides: Sequence[Entry]) -> list[Violation]:
    return [
        blame(*ride, "unit_type", f"the trip does not allow unit type {kind}", ride.step.start)
        for ride in rides
        if not allows_type(trip, kind := world.units[ride.unit].type)
    ]
