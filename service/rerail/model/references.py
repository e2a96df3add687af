"""Checks that the names in a plan or an event refer to something."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import TYPE_CHECKING, Protocol

from rerail.model.activities import Activity, EmptyRun, Rosters, TripActivity
from rerail.model.errors import quote, unknown
from rerail.model.journal import Journal
from rerail.model.markets import BY_CLASS, Market, with_lapses

if TYPE_CHECKING:
    from rerail.model.plan import EmptyLink, Limits, Plan, Reading, Trip, Unit, Whereabouts

Place = tuple[str | int, ...]


class FieldError(ValueError):
    """A cause, with the path to its field from the record that was checked."""

    def __init__(self, place: Place, cause: str) -> None:
        super().__init__(place, cause)
        self.place = place
        self.cause = cause

    def __str__(self) -> str:
        return f"{spell(self.place)}: {self.cause}"


def spell(place: Place) -> str:
    """A path as in `trips[3].demand.first`."""
    return "".join(
        f"[{part}]" if isinstance(part, int) else f".{part}" if _is_plain(part) else f"[{quote(part)}]"
        for part in place
    ).removeprefix(".")


def _is_plain(key: str) -> bool:
    return len(key) < 60 and key.replace("-", "").replace("_", "").isalnum()


class _Row(Protocol):
    @property
    def id(self) -> str: ...


def ids_of(table: str, rows: Sequence[_Row]) -> dict[str, int]:
    ids: dict[str, int] = {}
    for index, row in enumerate(rows):
        if ids.setdefault(row.id, index) != index:
            raise FieldError((table, index, "id"), f"duplicate id {quote(row.id)}, as in {table}[{ids[row.id]}]")
    return ids


def require(known: Collection[str], what: str, name: str, place: Place) -> None:
    if name not in known:
        raise FieldError(place, unknown(what, name, known))


def _require_all(known: Collection[str], what: str, names: Iterable[str] | None, place: Place) -> None:
    for name in names or ():
        require(known, what, name, place)


class Names:
    """The names that a plan defines, trips apart, since events add and cancel those."""

    def __init__(self, plan: Plan) -> None:
        self.stations = ids_of("stations", plan.stations)
        self.unit_types = ids_of("unit_types", plan.unit_types)
        self.maintenance_types = ids_of("maintenance_types", plan.maintenance_types)
        self.workshops = ids_of("workshops", plan.workshops)
        self.units = ids_of("units", plan.units)
        self.classes = dict.fromkeys(name for kind in plan.unit_types for name in kind.seats)
        self._needs = {kind.id: kind.maintenance for kind in plan.unit_types}
        self._base_types = {kind.id for kind in plan.unit_types if kind.role == "base"}
        self._bases_couple = plan.policy.coupling != "free"
        self._bases = dict.fromkeys(unit.id for unit in plan.units if unit.type in self._base_types)
        self.bases = self._bases.keys()

    def add_unit(self, unit: Unit, journal: Journal) -> None:
        journal.put(self.units, unit.id, len(self.units))
        if unit.type in self._base_types:
            journal.put(self._bases, unit.id, None)

    def check_link(self, link: EmptyLink, place: Place) -> None:
        require(self.stations, "station", link.origin, (*place, "origin"))
        require(self.stations, "station", link.destination, (*place, "destination"))
        _require_all(self.stations, "station", link.via, (*place, "via"))

    def check_reading(self, unit: Unit, reading: Reading, place: Place) -> None:
        if reading.time < unit.start.time:
            raise FieldError((*place, "time"), f"is before the unit's start, {unit.start.time.isoformat()}")
        for name in reading.last_maintenance:
            require(self.maintenance_types, "maintenance type", name, (*place, "last_maintenance"))
            if name not in self._needs[unit.type]:
                raise FieldError((*place, "last_maintenance"), f"unit type {quote(unit.type)} has no {quote(name)}")

    def check_unit(self, unit: Unit, place: Place) -> None:
        """Of a type that is known, and all but its pins."""
        self.check_position(unit.id, unit.start, (*place, "start"))
        for index, report in enumerate(unit.located):
            self.check_position(unit.id, report, (*place, "located", index))
        for field, rows in (("located", unit.located), ("readings", unit.readings)):
            if any(later < earlier for earlier, later in pairwise([unit.start.time, *(row.time for row in rows)])):
                raise FieldError((*place, field), "must be in order of time, and not before the unit's start")
        for index, reading in enumerate(unit.readings):
            self.check_reading(unit, reading, (*place, "readings", index))
        for index, failure in enumerate(unit.failures):
            require(self.stations, "station", failure.station, (*place, "failures", index, "station"))
        for index, restriction in enumerate(unit.restrictions):
            self.check_limits(restriction, (*place, "restrictions", index))
            self.check_activities(restriction.way, None, (*place, "restrictions", index, "way"))
            self.check_activities(restriction.arrives_by, None, (*place, "restrictions", index, "arrives_by"))
        place = (*place, "last_maintenance")
        _require_all(self.maintenance_types, "maintenance type", unit.last_maintenance, place)
        for kind in self._needs[unit.type]:
            if kind not in unit.last_maintenance:
                raise FieldError(place, f"{quote(kind)} is missing, which unit type {quote(unit.type)} needs")

    def check_classes(self, figures: Mapping[str, float], place: Place) -> None:
        for name in figures:
            if name not in self.classes:
                offered = ", ".join(map(quote, list(self.classes)[:10])) or "none"
                raise FieldError(place, f"unknown class {quote(name)}; the unit types have seats in: {offered}")

    def check_trip(self, trip: Trip, place: Place) -> None:
        require(self.stations, "station", trip.origin, (*place, "origin"))
        require(self.stations, "station", trip.destination, (*place, "destination"))
        for index, stop in enumerate(trip.stops):
            require(self.stations, "station", stop.station, (*place, "stops", index, "station"))
        _require_all(self.unit_types, "unit type", trip.unit_types, (*place, "unit_types"))
        _require_all(self.unit_types, "unit type", trip.unit_type_cost, (*place, "unit_type_cost"))
        self.check_classes(trip.demand, (*place, "demand"))
        self.check_classes(trip.fare, (*place, "fare"))
        self.check_classes(trip.sold, (*place, "sold"))
        self.check_markets(trip.markets, place)

    def check_markets(self, markets: Sequence[Market], place: Place) -> None:
        for index, market in enumerate(markets):
            for end in ("origin", "destination"):
                require(self.stations, "station", getattr(market, end), (*place, "markets", index, end))
            for field in BY_CLASS:
                self.check_classes(getattr(market, field), (*place, "markets", index, field))

    def check_position(self, unit: str, position: Whereabouts, place: Place) -> None:
        require(self.stations, "station", position.station, (*place, "station"))
        if position.coupled_to is None:
            return
        place = (*place, "coupled_to")
        require(self.units, "unit", position.coupled_to, place)
        if unit in self.bases and not self._bases_couple:
            cause = "only an extra can be coupled to a base while policy.coupling is free"
            raise FieldError(place, f"{quote(unit)} is a base; {cause}")
        if position.coupled_to not in self.bases:
            raise FieldError(place, f"{quote(position.coupled_to)} is not a base")
        if unit == position.coupled_to:
            raise FieldError(place, "a unit cannot be coupled to itself")

    def check_limits(self, limits: Limits, place: Place) -> None:
        _require_all(self.stations, "station", limits.stations, (*place, "stations"))
        if limits.reach:
            require(self.stations, "station", limits.reach.station, (*place, "reach", "station"))

    def check_activities(self, activities: Sequence[Activity], trips: Collection[str] | None, place: Place) -> None:
        """Without `trips`, one may be named that no longer runs."""
        for index, activity in enumerate(activities):
            if isinstance(activity, TripActivity):
                if trips is not None and activity.trip not in trips:
                    raise FieldError((*place, index, "trip"), unknown("trip", activity.trip))
            elif isinstance(activity, EmptyRun):
                require(self.stations, "station", activity.origin, (*place, index, "origin"))
                require(self.stations, "station", activity.destination, (*place, index, "destination"))
            else:
                require(self.maintenance_types, "maintenance type", activity.type, (*place, index, "type"))
                require(self.workshops, "workshop", activity.workshop, (*place, index, "workshop"))

    def check_rosters(self, rosters: Rosters, trips: Collection[str], place: Place = ("rosters",)) -> None:
        for unit, roster in rosters.items():
            require(self.units, "unit", unit, place)
            self.check_activities(roster, trips, (*place, unit))


def check_references(plan: Plan) -> None:
    """Raise FieldError for the first name that is defined twice or not at all."""
    names = Names(plan)
    trips = ids_of("trips", plan.trips)
    _check_links(plan, names)
    _check_maintenance_types(plan, names)
    for index, kind in enumerate(plan.unit_types):
        place: Place = ("unit_types", index)
        _require_all(names.maintenance_types, "maintenance type", kind.maintenance, (*place, "maintenance"))
        _require_all(names.unit_types, "unit type", kind.couples_with, (*place, "couples_with"))
    for index, shop in enumerate(plan.workshops):
        place = ("workshops", index)
        require(names.stations, "station", shop.station, (*place, "station"))
        _require_all(names.maintenance_types, "maintenance type", shop.maintenance_types, (*place, "maintenance_types"))
        _require_all(names.unit_types, "unit type", shop.unit_types, (*place, "unit_types"))
    for index, unit in enumerate(plan.units):
        require(names.unit_types, "unit type", unit.type, ("units", index, "type"))
    for index, unit in enumerate(plan.units):
        names.check_unit(unit, ("units", index))
        names.check_activities(unit.pins, trips, ("units", index, "pins"))
    for index, trip in enumerate(plan.trips):
        names.check_trip(trip, ("trips", index))
        check_served(trip, ("trips", index))
    _check_through_trains(plan, trips)
    names.check_rosters(plan.rosters, trips)
    _require_all(trips, "trip", plan.holds, ("holds",))
    _check_order_book(plan, names, trips)
    _check_closed_lines(plan, names)
    _check_decisions(plan, names)
    for index, entry in enumerate(plan.ledger.held if plan.ledger else ()):
        names.check_classes(entry.demand | entry.fare | entry.sold, ("ledger", "held", index))
        names.check_markets(entry.markets, ("ledger", "held", index))


def check_served(trip: Trip, place: Place) -> None:
    for index, (given, due) in enumerate(zip(trip.markets, with_lapses(trip).markets, strict=True)):
        if given.lapsed != due.lapsed:
            way = f"at {quote(given.origin)} and then at {quote(given.destination)}"
            cause = (
                f"the trip does not call {way}; see its stops" if due.lapsed else f"is lapsed, but the trip calls {way}"
            )
            raise FieldError((*place, "markets", index), cause)


def check_stops(trip: Trip) -> None:
    """Times and km never fall from the origin, along the stops, to the destination."""
    time, km = trip.departure, 0.0
    for index, stop in enumerate(trip.stops):
        for field, value in (("arrival", stop.arrival), ("departure", stop.departure)):
            if not time <= value <= trip.arrival:
                bounds = f"the time before it, {time.isoformat()}, and the trip's arrival, {trip.arrival.isoformat()}"
                raise FieldError(("stops", index, field), f"{value.isoformat()} is not between {bounds}")
            time = value
        if not km <= stop.km <= trip.km:
            cause = f"{stop.km:g} is not between the km before it, {km:g}, and the trip's, {trip.km:g}"
            raise FieldError(("stops", index, "km"), cause)
        km = stop.km


def _check_closed_lines(plan: Plan, names: Names) -> None:
    for index, line in enumerate(plan.closed_lines):
        for route in (line.between, *line.routes):
            _require_all(names.stations, "station", route, ("closed_lines", index))
    for index, cut in enumerate(plan.cut_trips):
        names.check_trip(cut.trip, ("cut_trips", index, "trip"))


def _check_decisions(plan: Plan, names: Names) -> None:
    for table in ("proposals", "dry_runs", "history"):
        for index, row in enumerate(getattr(plan, table)):
            place = (table, index, "changes")
            for unit, change in row.changes.items():
                require(names.units, "unit", unit, place)
                names.check_activities(change.drops, None, (*place, unit, "drops"))
                names.check_activities(change.takes, None, (*place, unit, "takes"))


def _check_through_trains(plan: Plan, trips: Mapping[str, int]) -> None:
    """Once events have been applied, a trip may follow one that was cancelled or has been cut short."""
    continued: dict[str, str] = {}
    for index, trip in enumerate(plan.trips if plan.ledger is None else ()):
        if trip.follows is None:
            continue
        place = ("trips", index, "follows")
        if trip.follows not in trips:
            raise FieldError(place, unknown("trip", trip.follows, trips))
        check_follows(trip, plan.trips[trips[trip.follows]], continued.get(trip.follows), place)
        continued[trip.follows] = trip.id


def check_follows(trip: Trip, before: Trip, rival: str | None, place: Place) -> None:
    """`rival` is another trip that follows the same one."""
    if before.destination != trip.origin:
        ends = f"ends at {quote(before.destination)}, not at {quote(trip.origin)}"
        raise FieldError(place, f"trip {quote(before.id)} {ends}")
    if before.departure >= trip.departure:
        raise FieldError(place, f"trip {quote(before.id)} does not leave before this one")
    if rival is not None:
        raise FieldError(place, f"trip {quote(rival)} follows {quote(before.id)} already; only one trip can")


def _check_order_book(plan: Plan, names: Names, trips: Collection[str]) -> None:
    ids_of("orders", plan.orders)
    moves = ids_of("moves", plan.moves)
    for index, order in enumerate(plan.orders):
        require(names.stations, "station", order.station, ("orders", index, "station"))
        require(moves, "move", order.move, ("orders", index, "move"))
    if plan.published:
        for index, trip in enumerate(plan.published.cancelled):
            names.check_trip(trip, ("published", "cancelled", index))
        known = {*trips, *(trip.id for trip in plan.published.cancelled)}
        names.check_rosters(plan.published.rosters, known, ("published", "rosters"))
        starts = {unit: [start] for unit, start in plan.published.starts.items()}
        for table, positions in (("starts", starts), ("joins", plan.published.joins)):
            for unit, own in positions.items():
                require(names.units, "unit", unit, ("published", table))
                for position in own:
                    names.check_position(unit, position, ("published", table, unit))


def _check_links(plan: Plan, names: Names) -> None:
    seen: dict[tuple[str, str], int] = {}
    for index, link in enumerate(plan.empty_links):
        place = ("empty_links", index)
        names.check_link(link, place)
        if (first := seen.setdefault((link.origin, link.destination), index)) != index:
            way = f"from {quote(link.origin)} to {quote(link.destination)}"
            raise FieldError(place, f"duplicate link {way}, as in empty_links[{first}]")


def _check_maintenance_types(plan: Plan, names: Names) -> None:
    for index, kind in enumerate(plan.maintenance_types):
        place = ("maintenance_types", index)
        _require_all(names.maintenance_types, "maintenance type", kind.includes, (*place, "includes"))
        for measure, least, most in (
            ("km", kind.min_km, kind.max_km),
            ("running_hours", kind.min_running_hours, kind.max_running_hours),
        ):
            if least is not None and most is not None and least > most:
                raise FieldError((*place, f"min_{measure}"), f"{least:g} is above max_{measure}, {most:g}")
    try:
        TopologicalSorter({kind.id: kind.includes for kind in plan.maintenance_types}).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        includes = ("maintenance_types", names.maintenance_types[cycle[0]], "includes")
        raise FieldError(includes, "a cycle: " + " includes ".join(map(quote, cycle[:10]))) from None
