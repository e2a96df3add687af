"""Sets and lifts pins, and finds those that no roster can keep."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from rerail.model.activities import Activity, EmptyRun, Maintenance, TripActivity, label
from rerail.model.base import Spell
from rerail.model.events import Pin, Unpin
from rerail.model.fleet import Fleet, Leg
from rerail.model.plan import EmptyLink, Trip, Unit
from rerail.model.references import FieldError


class Lapse(NamedTuple):
    unit: str
    activity: Activity
    cause: str


class _Ready(NamedTuple):
    """From this time a unit can leave this station."""

    time: datetime
    station: str


def pin(fleet: Fleet, change: Pin) -> str | None:
    fleet.require_unit(change.unit)
    held = [a for a in fleet.rosters.get(change.unit, ()) if _is_same(a, change.activity) and fleet.is_running(a)]
    if not held:
        raise FieldError(("activity",), f"{label(change.activity)} is not in the roster of {change.unit}")
    pins = fleet.units[change.unit].pins
    if held[0] in pins:
        return f"{label(held[0])} was pinned to {change.unit} already"
    fleet.update_unit(change.unit, pins=[*pins, held[0]])
    return None


def unpin(fleet: Fleet, change: Unpin) -> str | None:
    fleet.require_unit(change.unit)
    pins = fleet.units[change.unit].pins
    others = [activity for activity in pins if not _is_same(activity, change.activity)]
    fleet.update_unit(change.unit, pins=others)
    return f"{label(change.activity)} was not pinned to {change.unit}" if len(others) == len(pins) else None


def require_keepable(fleet: Fleet, change: Pin, now: datetime) -> None:
    for lapse in lapses(fleet, change.unit, now):
        if _is_same(lapse.activity, change.activity):
            raise FieldError(("activity",), f"the pin of {label(lapse.activity)} cannot be kept: {lapse.cause}")


def lapses(fleet: Fleet, unit_id: str, now: datetime) -> Iterator[Lapse]:
    """The unit's pins that are proven impossible. Of two that exclude each other, the later gives way."""
    unit = fleet.units[unit_id]
    for activity in unit.pins:
        if not fleet.is_running(activity):
            yield Lapse(unit_id, activity, "the trip is cancelled")
    legs = fleet.legs(unit_id)
    ready = _ready_now(fleet, unit, legs, now)
    for leg in sorted((fleet.leg(a) for a in unit.pins if fleet.is_running(a)), key=lambda leg: leg.start):
        if leg.start < now:
            cause = None if leg in legs else f"{unit_id} has not done it"
        elif not (cause := _obstacle(fleet, unit, leg, ready, legs)):
            ready = _ready_after(fleet, unit, leg)
        if cause:
            yield Lapse(unit_id, leg.activity, cause)


def _is_same(one: Activity, other: Activity) -> bool:
    return one.trip == other.trip if one.kind == "trip" and other.kind == "trip" else one == other


def _first_overlap(spells: Iterable[Spell], start: datetime, end: datetime) -> Spell | None:
    return next((spell for spell in spells if spell.overlaps(start, end)), None)


def _turn(fleet: Fleet, unit: Unit, station: str) -> timedelta:
    return timedelta(minutes=fleet.stations[station].turn_minutes if unit.id in fleet.names.bases else 0)


def _ready_after(fleet: Fleet, unit: Unit, leg: Leg) -> _Ready:
    return _Ready(leg.end + _turn(fleet, unit, leg.destination) * leg.moves, leg.destination)


def _ready_now(fleet: Fleet, unit: Unit, legs: list[Leg], now: datetime) -> _Ready:
    position = [unit.start, *unit.located][-1]
    begun = [leg for leg in legs if leg.start < now and (not unit.located or leg.start >= position.time)]
    ready = _ready_after(fleet, unit, begun[-1]) if begun else _Ready(position.time, position.station)
    return _Ready(max(ready.time, now), ready.station)


def _obstacle(fleet: Fleet, unit: Unit, leg: Leg, ready: _Ready, roster: list[Leg]) -> str | None:
    if spell := _first_overlap(unit.unavailable, leg.start, leg.end):
        return f"{unit.id} is unavailable from {spell.start.isoformat()} until {spell.until.isoformat()}"
    match leg.activity:
        case TripActivity(trip=trip_id) if not _may_ride(unit, fleet.trips[trip_id]):
            return f"the trip does not allow unit type {unit.type}"
        case TripActivity(trip=trip_id) if _is_too_long(fleet, unit, fleet.trips[trip_id]):
            return f"{unit.id} is too long for the trip's max_vehicles"
        case Maintenance(workshop=name) if _first_overlap(fleet.workshops[name].closed, leg.start, leg.end):
            return f"workshop {name} is closed then"
        case EmptyRun() if _is_closed(fleet, leg):
            return f"the link from {leg.origin} to {leg.destination} is closed then"
    # Maintenance may overlap the turn.
    deadline = leg.start if leg.moves else leg.start + _turn(fleet, unit, leg.origin)
    goal = _Ready(deadline, leg.origin)
    if _roster_leads(fleet, unit, roster, ready, goal) or _can_reach(fleet, unit, ready, goal):
        return None
    return f"{unit.id} cannot be ready at {leg.origin} by {leg.start.isoformat()}"


def _may_ride(unit: Unit, trip: Trip) -> bool:
    return trip.unit_types is None or unit.type in trip.unit_types


def _is_too_long(fleet: Fleet, unit: Unit, trip: Trip) -> bool:
    vehicles = fleet.unit_types[unit.type].vehicles
    if unit.id not in fleet.names.bases:
        vehicles += min((kind.vehicles for kind in fleet.unit_types.values() if kind.role == "base"), default=0)
    return trip.max_vehicles is not None and vehicles > trip.max_vehicles


def _is_closed(fleet: Fleet, leg: Leg) -> bool:
    link = fleet.links.get((leg.origin, leg.destination))
    return leg.activity.kind == "empty_run" and bool(link and _first_overlap(link.closed, leg.start, leg.end))


def _roster_leads(fleet: Fleet, unit: Unit, roster: list[Leg], ready: _Ready, goal: _Ready) -> bool:
    """The usual case, which spares the search."""
    for leg in roster:
        if ready.station == goal.station or ready.time > goal.time:
            break
        is_free = not _first_overlap(unit.unavailable, leg.start, leg.end) and not _is_closed(fleet, leg)
        if leg.moves and is_free and leg.origin == ready.station and leg.start >= ready.time:
            ready = _ready_after(fleet, unit, leg)
    return ready.station == goal.station and ready.time <= goal.time


def _can_reach(fleet: Fleet, unit: Unit, ready: _Ready, goal: _Ready) -> bool:
    """Whether any chain of trips and empty runs leads there, if no other unit and no maintenance is in the way."""
    links: defaultdict[str, list[EmptyLink]] = defaultdict(list)
    for link in fleet.links.values():
        links[link.origin].append(link)
    trips: defaultdict[str, list[Trip]] = defaultdict(list)
    for trip in fleet.trips.values():
        if _may_ride(unit, trip) and not _first_overlap(unit.unavailable, trip.departure, trip.arrival):
            trips[trip.origin].append(trip)
    frontier, reached = [ready], set()
    while frontier and frontier[0].time <= goal.time:
        time, station = heapq.heappop(frontier)
        if station == goal.station:
            return True
        if station not in reached:
            reached.add(station)
            arrivals = [(trip.arrival, trip.destination) for trip in trips[station] if trip.departure >= time]
            arrivals += [(_earliest_arrival(link, unit, time), link.destination) for link in links[station]]
            for arrival, place in arrivals:
                heapq.heappush(frontier, _Ready(arrival + _turn(fleet, unit, place), place))
    return False


def _earliest_arrival(link: EmptyLink, unit: Unit, departure: datetime) -> datetime:
    running = timedelta(minutes=link.minutes)
    while spell := _first_overlap([*link.closed, *unit.unavailable], departure, departure + running):
        departure = spell.until
    return departure + running
