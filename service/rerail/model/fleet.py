"""The units, their rosters and the network as events change them."""

from collections.abc import Callable, Iterable
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

from rerail.model.activities import Activity, EmptyRun, TripActivity, at_position, is_same, keeping, label
from rerail.model.base import Spell
from rerail.model.errors import quote
from rerail.model.events import (
    LinkClosed,
    Pin,
    Reopened,
    ShuntingClosed,
    UnitAvailable,
    UnitUnavailable,
    UnitWithdrawn,
    Unpin,
    WorkshopClosed,
)
from rerail.model.journal import Journal
from rerail.model.ledger import Ledger
from rerail.model.plan import EmptyLink, LineClosure, Plan
from rerail.model.references import FieldError, Names, require
from rerail.model.spells import LastWords, to_end, with_ended, with_spell
from rerail.model.timetable import Timetable


class Leg(NamedTuple):
    """Where and when an activity takes place."""

    activity: Activity
    origin: str
    destination: str
    start: datetime
    end: datetime

    @property
    def moves(self) -> bool:
        return self.activity.kind != "maintenance"

    @property
    def identity(self) -> object:
        """Equal for the same activity in different rosters, hauled or not."""
        return self.activity.trip if isinstance(self.activity, TripActivity) else at_position(self.activity, None)


class Fleet:
    """A working copy. Each change returns a remark for the sender, or None, or raises FieldError."""

    def __init__(self, plan: Plan, timetable: Timetable, names: Names, journal: Journal) -> None:
        self.trips, self._holds = timetable.trips, timetable.holds
        self.names = names
        self.journal = journal
        self.stations = {station.id: station for station in plan.stations}
        self.units = {unit.id: unit for unit in plan.units}
        self.workshops = {workshop.id: workshop for workshop in plan.workshops}
        self.links = {(link.origin, link.destination): link for link in plan.empty_links}
        self.last_words = LastWords(plan.ledger or Ledger(), journal)
        self._lines = {"closed": plan.closed_lines}  # in a table, so that the journal can undo a change
        # Cancelled trips stay in until the batch ends, so that one reinstated in the same batch keeps its units.
        self.rosters = dict(plan.rosters)

    def is_running(self, activity: Activity) -> bool:
        return activity.kind != "trip" or activity.trip in self.trips

    def leg(self, activity: Activity) -> Leg:
        if isinstance(activity, TripActivity):
            trip = self.trips[activity.trip].later(self._holds.get(activity.trip, 0))
            return Leg(activity, trip.origin, trip.destination, trip.departure, trip.arrival)
        if isinstance(activity, EmptyRun):
            return Leg(activity, activity.origin, activity.destination, activity.departure, activity.arrival)
        station = self.workshops[activity.workshop].station
        return Leg(activity, station, station, activity.start, activity.end)

    def legs(self, unit_id: str) -> list[Leg]:
        return [self.leg(activity) for activity in self.rosters.get(unit_id, ()) if self.is_running(activity)]

    def riders(self, trip: str) -> dict[str, TripActivity]:
        """By unit, how it is on the trip."""
        rides = ((unit, a) for unit, roster in self.rosters.items() for a in roster if isinstance(a, TripActivity))
        return {unit: ride for unit, ride in rides if ride.trip == trip}

    def require_unit(self, unit_id: str) -> None:
        require(self.units, "unit", unit_id, ("unit",))

    def update_unit(self, unit_id: str, **fields: Any) -> None:
        self.journal.put(self.units, unit_id, self.units[unit_id].model_copy(update=fields))

    def make_unavailable(self, change: UnitUnavailable, time: datetime) -> str | None:
        """A spell with an end does no lasting harm if it comes late, and is taken as it is."""
        self.require_unit(change.unit)
        spell = self.last_words.begin(f"unit {change.unit}", change, time) if change.is_open_ended else change
        if spell is None:
            return f"{change.unit} stays available, as a later event says"
        self.update_unit(change.unit, unavailable=with_spell(self.units[change.unit].unavailable, spell))
        return None

    def make_available(self, change: UnitAvailable, time: datetime) -> str | None:
        """It also ends a failure, and lifts restrictions."""
        self.require_unit(change.unit)
        unit, back, words = self.units[change.unit], change.start, self.last_words
        fitness, limits = f"unit {unit.id}", f"limits of {unit.id}"
        if words.has_begun_since(fitness, time):
            return f"{unit.id} stays as a later event says"
        restrictions = [] if words.has_begun_since(limits, time) else unit.restrictions
        holding = to_end([*unit.unavailable, *restrictions], back)
        ended = [spell for spell in unit.unavailable if spell in holding]
        lifted = [restriction for restriction in restrictions if restriction in holding]
        failures = [f for f in unit.failures if f.until > back and any(s.overlaps(f.start, f.until) for s in ended)]
        # With nothing to end, this may have overtaken the event that it answers.
        if lifted or failures or all(spell.is_open_ended for spell in ended):
            words.note(fitness, time, back)
            words.note(limits, time, back)
        if not holding:
            return f"{unit.id} was available already"
        ways = [activity for restriction in lifted for activity in restriction.arrives_by]
        self.update_unit(
            unit.id,
            unavailable=with_ended(unit.unavailable, ended, back),
            failures=with_ended(unit.failures, failures, back),
            restrictions=[restriction for restriction in unit.restrictions if restriction not in lifted],
            withdrawn=None if any(spell.is_open_ended for spell in ended) else unit.withdrawn,
            pins=[pin for pin in unit.pins if at_position(pin, None) not in ways],
        )
        return None if holding[0].start <= back else f"the next spell of {unit.id} is lifted before it began"

    def withdraw(self, change: UnitWithdrawn, time: datetime) -> str | None:
        """It stays in the plan, unavailable, for as long as its past does."""
        remark = self.make_unavailable(UnitUnavailable(unit=change.unit, start=change.start), time)
        if any(spell.is_open_ended for spell in self.units[change.unit].unavailable):
            self.update_unit(change.unit, withdrawn=change.start)
        return remark

    def pin(self, change: Pin) -> str | None:
        self.require_unit(change.unit)
        held = [a for a in self.rosters.get(change.unit, ()) if is_same(a, change.activity) and self.is_running(a)]
        if not held:
            raise FieldError(("activity",), f"{label(change.activity)} is not in the roster of {change.unit}")
        pins = self.units[change.unit].pins
        if keeping(held[0], pins):
            return f"{label(held[0])} was pinned to {change.unit} already"
        self.update_unit(change.unit, pins=[*pins, held[0]])
        return None

    def unpin(self, change: Unpin) -> str | None:
        self.require_unit(change.unit)
        pins = self.units[change.unit].pins
        others = [activity for activity in pins if not is_same(activity, change.activity)]
        self.update_unit(change.unit, pins=others)
        return f"{label(change.activity)} was not pinned to {change.unit}" if len(others) == len(pins) else None

    def close_workshop(self, change: WorkshopClosed, time: datetime) -> str | None:
        return self._close(self._workshop(change.workshop), change, time)

    def close_link(self, change: LinkClosed, time: datetime) -> str | None:
        return self._close(self._link(change.origin, change.destination), change, time)

    def close_shunting(self, change: ShuntingClosed, time: datetime) -> str | None:
        shunting = self._shunting(change.station)
        if self.stations[change.station].shunt_minutes is None:
            return f"{change.station} has no shunting anyway"
        return self._close(shunting, change, time)

    def reopen(self, change: Reopened, time: datetime) -> str | None:
        """Anything but a line."""
        if change.workshop:
            place = self._workshop(change.workshop)
        elif change.station:
            place = self._shunting(change.station)
        else:
            place = self._link(change.origin or "", change.destination or "")
        if not self.last_words.note(place.name, time, change.start):
            return f"{place.name} stays as a later event says"
        if not (ended := to_end(place.spells, change.start)):
            return f"{place.name} had no closure of its own"
        place.put(with_ended(place.spells, ended, change.start))
        return None

    def add_link(self, link: EmptyLink) -> None:
        closed = link.closed + _line_spells(link, self.lines)
        self.journal.put(self.links, (link.origin, link.destination), link.model_copy(update={"closed": closed}))

    def set_lines(self, lines: list[LineClosure]) -> None:
        """A link has a copy of the spell of each closed line that it runs on, after its own."""
        for way, link in self.links.items():
            if (closed := self._own_closures(link) + _line_spells(link, lines)) != link.closed:
                self.journal.put(self.links, way, link.model_copy(update={"closed": closed}))
        self.journal.put(self._lines, "closed", lines)

    @property
    def lines(self) -> list[LineClosure]:
        return self._lines["closed"]

    def _own_closures(self, link: EmptyLink) -> list[Spell]:
        own = list(link.closed)
        for spell in _line_spells(link, self.lines):
            if spell in own:
                own.remove(spell)
        return own

    def _close(self, place: "_Closable", change: Spell, time: datetime) -> str | None:
        """The ledger does not grow for a spell with an end, unless the place has been reopened before."""
        is_weighed = change.is_open_ended or self.last_words.knows(place.name)
        spell = self.last_words.begin(place.name, change, time) if is_weighed else change
        if spell is None:
            return f"{place.name} stays open, as a later event says"
        place.put(with_spell(place.spells, spell))
        return None

    def _workshop(self, name: str) -> "_Closable":
        require(self.workshops, "workshop", name, ("workshop",))
        put = partial(self._put, self.workshops, name, "closed", [])
        return _Closable(f"workshop {name}", self.workshops[name].closed, put)

    def _shunting(self, name: str) -> "_Closable":
        require(self.stations, "station", name, ("station",))
        put = partial(self._put, self.stations, name, "shunting_closed", [])
        return _Closable(f"shunting at {name}", self.stations[name].shunting_closed, put)

    def _link(self, origin: str, destination: str) -> "_Closable":
        require(self.stations, "station", origin, ("origin",))
        require(self.stations, "station", destination, ("destination",))
        if (link := self.links.get((origin, destination))) is None:
            raise FieldError((), f"unknown link from {quote(origin)} to {quote(destination)}")
        put = partial(self._put, self.links, (origin, destination), "closed", _line_spells(link, self.lines))
        return _Closable(f"the link from {origin} to {destination}", self._own_closures(link), put)

    def _put(self, table: dict[Any, Any], key: object, field: str, fixed: list[Spell], spells: list[Spell]) -> None:
        self.journal.put(table, key, table[key].model_copy(update={field: spells + fixed}))


class _Closable(NamedTuple):
    name: str
    spells: list[Spell]
    put: Callable[[list[Spell]], None]


def _line_spells(link: EmptyLink, lines: Iterable[LineClosure]) -> list[Spell]:
    route = [link.origin, *link.via, link.destination]
    return [Spell(start=line.start, until=line.until) for line in lines if line.lies_on(route)]
