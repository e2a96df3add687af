"""What events add to a plan for good: days, units, stations and links."""

from datetime import datetime
from itertools import pairwise
from typing import Any, NamedTuple

from rerail.model import limits
from rerail.model.activities import Activity, Rosters, label
from rerail.model.errors import quote
from rerail.model.events import PlanExtension
from rerail.model.fleet import Fleet
from rerail.model.plan import EmptyLink, Plan, Station, Unit
from rerail.model.references import FieldError, require
from rerail.model.schedule import GtfsSchedule
from rerail.model.timetable import Timetable


class Extension(NamedTuple):
    """Days that have been added, and still have to be given to units."""

    event: str
    trips: list[str]
    rosters: Rosters | None
    """None if Rerail is to plan them."""


class Growth:
    """A working copy. Each change returns a remark for the sender, or None, or raises FieldError."""

    def __init__(self, plan: Plan, timetable: Timetable, fleet: Fleet) -> None:
        self._plan, self._timetable, self._fleet = plan, timetable, fleet
        self._names, self._journal = fleet.names, fleet.journal
        self._units: dict[str, Unit] = {}
        self._stations: dict[str, Station] = {}
        self._links: dict[tuple[str, str], EmptyLink] = {}
        self._feeds: dict[str, GtfsSchedule] = {}
        self.extensions: dict[str, Extension] = {}

    def grown(self) -> Plan:
        """The plan with the new rows as they were given, and no other news. It is the same object if there are none."""
        plan = self._plan
        added: dict[str, dict[Any, Any]] = {"units": self._units, "stations": self._stations}
        added |= {"empty_links": self._links, "trips": self._timetable.extended}
        rows = {table: [*getattr(plan, table), *new.values()] for table, new in added.items() if new}
        return plan.model_copy(update=rows) if rows else plan

    def gtfs(self) -> GtfsSchedule | None:
        schedule = self._plan.gtfs
        for later in self._feeds.values():
            schedule = (schedule or later).merged(later, self._timetable.trips)
        return schedule

    def add_station(self, station: Station) -> str | None:
        if known := self._fleet.stations.get(station.id):
            return _repeated(known == station, f"station {quote(station.id)}", ("station", "id"))
        self._journal.put(self._names.stations, station.id, len(self._names.stations))
        self._journal.put(self._fleet.stations, station.id, station)
        self._journal.put(self._stations, station.id, station)
        return None

    def add_link(self, link: EmptyLink) -> str | None:
        self._names.check_link(link, ("link",))
        if known := self._fleet.links.get(way := (link.origin, link.destination)):
            is_same = known.model_copy(update={"closed": link.closed}) == link
            return _repeated(is_same, f"the link from {quote(link.origin)} to {quote(link.destination)}", ("link",))
        self._fleet.add_link(link)
        self._journal.put(self._links, way, link)
        return None

    def add_unit(self, unit: Unit) -> str | None:
        fleet = self._fleet
        if known := fleet.units.get(unit.id):
            advice = "; unit_available takes it back" * bool(known.withdrawn)
            return _repeated(known == unit, f"unit {quote(unit.id)}", ("unit", "id"), advice)
        if len(fleet.units) >= limits.MAX_UNITS:
            raise FieldError(("unit",), f"the plan is at the limit of {limits.MAX_UNITS:,} units")
        require(self._names.unit_types, "unit type", unit.type, ("unit", "type"))
        self._names.add_unit(unit, self._journal)
        self._names.check_unit(unit, ("unit",))
        if unit.pins:
            raise FieldError(("unit", "pins"), "a new unit has no roster to pin; send assign or appointment after it")
        if (base := unit.start.coupled_to) and not (
            base in self._units and self._units[base].start.station == unit.start.station
        ):
            cause = f"{quote(base)} is not added with it at {quote(unit.start.station)}"
            raise FieldError(("unit", "start", "coupled_to"), f"{cause}; add the unit loose, then send unit_located")
        self._journal.put(fleet.units, unit.id, unit)
        self._journal.put(self._units, unit.id, unit)
        return None

    def extend(self, event: PlanExtension, now: datetime) -> str | None:
        rosters = event.rosters
        self._names.check_rosters(rosters or {}, {*self._timetable.trips, *(trip.id for trip in event.trips)})
        new = [trip.id for trip in self._timetable.extend(event.trips, now)]
        if rosters is not None:
            rosters = self._new_parts(event, rosters, set(new), now)
        if event.gtfs:
            self._journal.put(self._feeds, event.id, event.gtfs)
        if new:
            self._journal.put(self.extensions, event.id, Extension(event.id, new, rosters))
        known = len(event.trips) - len(new)
        return f"{known:,} of its trips are known already, or were to leave before now; they are left out" * bool(known)

    def _new_parts(self, event: PlanExtension, rosters: Rosters, new: set[str], now: datetime) -> Rosters:
        """An extension may overlap the plan. Each roster then counts from after its last trip that is not new."""
        departures = {trip.id: trip.departure for trip in event.trips}

        def start(activity: Activity) -> datetime:
            return departures[activity.trip] if activity.kind == "trip" else self._fleet.leg(activity).start

        def begins_at(roster: list[Activity]) -> int:
            old = (place for place, a in enumerate(roster, 1) if a.kind == "trip" and a.trip not in new)
            return max(old, default=0)

        planned = {a for roster in self._fleet.rosters.values() for a in roster if a.kind != "trip"}
        parts = {}
        for unit, roster in rosters.items():
            first = begins_at(roster)
            rest = [a for a in roster[first:] if a.kind == "trip" or (a not in planned and start(a) >= now)]
            for earlier, later in pairwise(rest):
                if start(later) < start(earlier):
                    cause = f"{label(later)} starts before {label(earlier)}, but comes after it"
                    raise FieldError(("rosters", unit, roster.index(later)), cause)
            parts[unit] = [a for a in roster[:first] if a.kind == "trip" and a.trip in new] + rest
        return {unit: roster for unit, roster in parts.items() if roster}


def _repeated(is_same: bool, what: str, place: tuple[str, ...], advice: str = "") -> str:
    if not is_same:
        raise FieldError(place, f"{what} exists already, with other fields{advice}")
    return f"{what} existed already"
