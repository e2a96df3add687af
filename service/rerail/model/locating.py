"""Applies a report of where a unit really is."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from rerail.model.activities import label
from rerail.model.errors import quote
from rerail.model.events import UnitLocated
from rerail.model.fleet import Fleet, Leg
from rerail.model.plan import Position
from rerail.model.references import FieldError


def locate(fleet: Fleet, change: UnitLocated, now: datetime) -> str | None:
    """Record the report and drop what the unit cannot have done. A base takes its extras along."""
    fleet.require_unit(change.unit)
    fleet.names.check_position(change.unit, change, ())
    unit = fleet.units[change.unit]
    report = Position(station=change.station, time=change.time, coupled_to=change.coupled_to)
    if report.time < unit.start.time:
        raise FieldError(("time",), f"is before the unit's start, {unit.start.time.isoformat()}")
    if unit.located and report.time < unit.located[-1].time:
        return f"{unit.id} has been located since, so this report has no effect"
    if report.coupled_to and _station_of(fleet, report.coupled_to, report.time) != report.station:
        cause = f"{quote(report.coupled_to)} does not stand at {quote(report.station)} then; locate the base first"
        raise FieldError(("coupled_to",), cause)
    if _station_of(fleet, unit.id, report.time) == report.station and (
        unit.id in fleet.names.bases or _host_of(fleet, unit.id, report.time) == report.coupled_to
    ):
        return f"{unit.id} is where its roster has it"

    impossible = _impossible(fleet, unit.id, report, now)
    if unit.id in fleet.names.bases:
        _take_extras_along(fleet, unit.id, report, impossible, now)
    _record(fleet, unit.id, report, impossible)
    names = ", ".join(label(leg.activity) for leg in impossible)
    return f"{unit.id} cannot have done {names}" if impossible else None


def _take_extras_along(fleet: Fleet, base: str, report: Position, impossible: list[Leg], now: datetime) -> None:
    undone = [leg.identity for leg in impossible if leg.moves]
    along = report.model_copy(update={"coupled_to": base})
    extras = [unit for unit in fleet.units if unit not in fleet.names.bases]
    hosts = {extra: _host_of(fleet, extra, report.time) for extra in extras}
    for extra in extras:
        legs, unit = fleet.legs(extra), fleet.units[extra]
        shared = [leg for leg in legs if leg.identity in undone]
        latest = [leg for leg in legs if leg.moves and leg.start < report.time][-1:]
        was_aboard = hosts[extra] == base or any(leg in shared for leg in latest)
        known_since = unit.located[-1] if unit.located else None
        is_located_itself = (
            known_since
            and known_since.coupled_to != base
            and (known_since.time >= report.time or all(known_since.time > leg.start for leg in latest))
        )
        if was_aboard and not is_located_itself and unit.start.time <= report.time:
            _record(fleet, extra, along, shared + _impossible(fleet, extra, along, now))
        elif shared:
            _drop(fleet, extra, shared)


def _record(fleet: Fleet, unit_id: str, report: Position, impossible: list[Leg]) -> None:
    others = [other for other in fleet.units[unit_id].located if other.time != report.time]
    fleet.update_unit(unit_id, located=sorted([*others, report], key=lambda position: position.time))
    _drop(fleet, unit_id, impossible)


def _drop(fleet: Fleet, unit_id: str, legs: Iterable[Leg]) -> None:
    if dropped := [leg.activity for leg in legs]:
        fleet.journal.put(fleet.rosters, unit_id, [a for a in fleet.rosters[unit_id] if a not in dropped])


def _last_known(fleet: Fleet, unit_id: str, time: datetime) -> tuple[Position, list[Leg]]:
    """The unit's start or latest report by then, and the movements that it began between that and then."""
    unit = fleet.units[unit_id]
    position = [unit.start, *(report for report in unit.located if report.time <= time)][-1]
    return position, [leg for leg in fleet.legs(unit_id) if leg.moves and position.time <= leg.start < time]


def _station_of(fleet: Fleet, unit_id: str, time: datetime) -> str | None:
    """Where its roster has the unit standing; None while it moves."""
    position, movements = _last_known(fleet, unit_id, time)
    if not movements:
        return position.station
    return movements[-1].destination if movements[-1].end <= time else None


def _host_of(fleet: Fleet, extra: str, time: datetime) -> str | None:
    """The base that the extra came with and is to leave with."""

    def next_movement(unit_id: str) -> object:
        return next((leg.identity for leg in fleet.legs(unit_id) if leg.moves and leg.start >= time), None)

    position, movements = _last_known(fleet, extra, time)
    if movements:
        last = movements[-1]
        bases = [b for b in sorted(fleet.names.bases) if last.activity in fleet.rosters.get(b, ())]
        since = last.end
    else:
        bases, since = [position.coupled_to] if position.coupled_to else [], position.time
    for base in bases:
        has_left = any(leg.moves and since <= leg.start < time for leg in fleet.legs(base))
        if not has_left and next_movement(base) == next_movement(extra):
            return base
    return None


def _impossible(fleet: Fleet, unit_id: str, report: Position, now: datetime) -> list[Leg]:
    """What contradicts the report among the activities that began before it or before now."""
    legs = fleet.legs(unit_id)
    earlier = [other.time for other in fleet.units[unit_id].located if other.time < report.time]
    done = [leg for leg in legs if leg.start < report.time and (not earlier or leg.start >= earlier[-1])]
    seconds_from = _least_seconds_to(fleet, report.station)
    impossible: list[Leg] = []
    for leg in reversed(done):
        if leg.destination == report.station and not leg.moves:
            break
        # Where no way is known, nothing is proven.
        if (report.time - leg.end).total_seconds() >= seconds_from.get(leg.destination, 0):
            break
        impossible.insert(0, leg)
    station = report.station
    for leg in legs:
        if report.time <= leg.start < now:
            if leg.origin == station:
                station = leg.destination
            else:
                impossible.append(leg)
    return impossible


def _least_seconds_to(fleet: Fleet, station: str) -> dict[str, float]:
    """From each station, the quickest way there at the speed of any link or trip."""
    ways: defaultdict[str, dict[str, float]] = defaultdict(dict)
    for link in fleet.links.values():
        ways[link.destination][link.origin] = 60 * link.minutes
    for trip in fleet.trips.values():
        known = ways[trip.destination].get(trip.origin, math.inf)
        ways[trip.destination][trip.origin] = min(known, (trip.arrival - trip.departure).total_seconds())
    least: dict[str, float] = {}
    frontier = [(0.0, station)]
    while frontier:
        seconds, place = heapq.heappop(frontier)
        if place not in least:
            least[place] = seconds
            for origin, more in ways[place].items():
                heapq.heappush(frontier, (seconds + more, origin))
    return least
