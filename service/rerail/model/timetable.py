"""The trips as events change them. For each field of each trip the latest event wins."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import count
from typing import Any

from rerail.model import limits
from rerail.model.base import require_order
from rerail.model.errors import quote, unknown
from rerail.model.events import DemandEntry, TripChanged
from rerail.model.journal import Journal
from rerail.model.ledger import HELD_ENTRIES, HELD_HOURS, REMEMBERED_CANCELLATIONS, HeldDemand, Ledger
from rerail.model.markets import BY_CLASS, Figure, Market, figures_of, with_figures, with_lapses
from rerail.model.plan import Plan, Trip
from rerail.model.references import FieldError, Names, Place, check_follows, check_served, check_stops, ids_of
from rerail.model.stops import with_fields

_FIGURES = (*BY_CLASS, "markets")
_WHOLE = tuple(name for name in Trip.model_fields if name not in ("id", "part_of", *_FIGURES))
_ADDED = "added"  # among a trip's field times: when it was added, which set all of _WHOLE
_NEVER = -math.inf
_FIELDS_NAMED = 30


class Timetable:
    """A working copy. Each method returns a remark for the sender, or None, or raises FieldError."""

    def __init__(self, plan: Plan, names: Names, journal: Journal) -> None:
        ledger = plan.ledger or Ledger()
        self.trips = {trip.id: trip for trip in plan.trips}
        self.holds = dict(plan.holds)
        self.added: dict[str, bool] = {}
        self.extended: dict[str, Trip] = {}
        """As plan extensions gave them."""
        self.has_cancelled = False
        """Whether a roster may hold a trip that does not run."""
        self._order = list(self.trips)
        self._names = names
        self._journal = journal
        self._times = dict(ledger.field_times)
        self._cancelled = dict(ledger.cancelled)
        self._serials = count(len(ledger.held))
        self._held = dict(enumerate(ledger.held))
        self._held_for: defaultdict[str, list[int]] = defaultdict(list)
        for serial, entry in self._held.items():
            self._held_for[entry.trip].append(serial)

    def cancel(self, trip_id: str, time: datetime, now: datetime) -> str | None:
        at = time.timestamp()
        if trip_id in self._cancelled:
            self._journal.put(self._cancelled, trip_id, max(at, self._cancelled[trip_id]))
            return f"trip {trip_id} was cancelled already"
        self.require_running(trip_id)
        if at < self._times.get(trip_id, {}).get(_ADDED, _NEVER):
            return f"trip {trip_id} is not cancelled, as a later event added it"
        self._hold_newer_demand(self.trips[trip_id], at, now)
        self._journal.put(self._cancelled, trip_id, at)
        self._journal.remove(self.trips, trip_id)
        self.has_cancelled = True
        self._journal.remove(self._times, trip_id)
        self._journal.remove(self.holds, trip_id)
        return None

    def add(self, trip: Trip, time: datetime, now: datetime) -> str | None:
        self._names.check_trip(trip, ("trip",))
        self._check_follows(trip, ("trip", "follows"))
        at = time.timestamp()
        if at < self._cancelled.get(trip.id, _NEVER):
            return f"trip {trip.id} is not added, as a later event cancelled it"
        self._journal.put(self.added, trip.id, True)
        if trip.id in self.trips:
            return self._restate(trip, at)
        self._require_room(1, ("trip",))
        times = {f"{field}.{name}": at for field in BY_CLASS for name in getattr(trip, field)}
        times |= {figure.key: at for figure in figures_of(trip.markets)}
        self._journal.remove(self._cancelled, trip.id)
        self._journal.put(self.trips, trip.id, with_lapses(trip))
        self._journal.put(self._times, trip.id, times | {_ADDED: at})
        self._take_held_demand(trip.id, now)
        return _unserved(self.trips[trip.id], trip.markets)

    def extend(self, trips: Sequence[Trip], now: datetime) -> list[Trip]:
        """Returns those that are new. Like a plan's trips, they give way to any event that is about them."""
        places = ids_of("trips", trips)
        new = [t for t in trips if t.id not in self.trips and t.id not in self._cancelled and t.departure >= now]
        self._require_room(len(new), ("trips",))
        for trip in new:
            self._names.check_trip(trip, ("trips", places[trip.id]))
            check_served(trip, ("trips", places[trip.id]))
            self._journal.put(self.trips, trip.id, trip)
            self._journal.put(self.extended, trip.id, trip)
        continued = {trip.follows: trip.id for trip in reversed(self.trips.values()) if trip.follows}
        for trip in (trip for trip in new if trip.follows and trip.follows not in self._cancelled):
            place, first = ("trips", places[trip.id], "follows"), continued[trip.follows or ""]
            if before := self.trips.get(trip.follows or ""):
                check_follows(trip, before, None if first == trip.id else first, place)
            elif trip.follows not in places:
                raise FieldError(place, unknown("trip", trip.follows or "", self.trips))
        for trip in new:
            self._take_held_demand(trip.id, now)
        return new

    def rewind(self, now: datetime) -> None:
        """An event that was dated after this time no longer overrules those that come from then on."""
        at = now.timestamp()
        for trip, times in [
            (trip, times) for trip, times in self._times.items() if max(times.values(), default=0) > at
        ]:
            self._journal.put(self._times, trip, {field: min(time, at) for field, time in times.items()})
        for trip in [trip for trip, time in self._cancelled.items() if time > at]:
            self._journal.put(self._cancelled, trip, at)
        for serial, entry in list(self._held.items()):
            dates = {"time": min(entry.time, now), "since": min(entry.since, now)}
            self._journal.put(self._held, serial, entry.model_copy(update=dates))

    def _require_room(self, more: int, place: Place) -> None:
        if len(self.trips) + more > limits.MAX_TRIPS:
            advice = "; set policy.keep_hours to let the past go" * (more > 1)
            raise FieldError(place, f"the plan is at the limit of {limits.MAX_TRIPS:,} trips{advice}")

    def _take_held_demand(self, trip_id: str, now: datetime) -> None:
        for serial in self._held_for.get(trip_id, ()):
            if (entry := self._held.get(serial)) is not None:
                self._journal.remove(self._held, serial)
                if not _has_expired(entry, now):
                    self._set_classes(entry, entry.time.timestamp())

    def change(self, change: TripChanged, time: datetime) -> str | None:
        at = time.timestamp()
        if at < self._cancelled.get(change.trip, _NEVER):
            return f"trip {change.trip} is not changed, as a later event cancelled it"
        self.require_running(change.trip)
        given = {name: value for name in (*_WHOLE, *_FIGURES) if (value := getattr(change, name)) is not None}
        overruled = self._set_fields(change.trip, given, at)
        return _overruled(change.trip, overruled) or _without_effect(self.trips[change.trip], change)

    def put(self, trip: Trip, now: datetime) -> None:
        """Rerail's own change of a trip, or its own new one. No event that is older can overrule it."""
        known = self.trips.get(trip.id)
        if known is None:
            self.add(trip.model_copy(update={"follows": None}), now, now)
            known = self.trips[trip.id]  # with the demand that was held for it
            trip = trip.model_copy(update={name: getattr(known, name) for name in _FIGURES})
        changed = {name: now.timestamp() for name in _WHOLE if getattr(trip, name) != getattr(known, name)}
        self._journal.put(self.trips, trip.id, with_lapses(trip))
        self._journal.put(self._times, trip.id, self._times.get(trip.id, {}) | changed)

    def hand_on(self, old: str, new: str) -> None:
        """The train that went on from the end of one trip now goes on from that of another."""
        for trip in [trip for trip in self.trips.values() if trip.follows == old and trip.id != new]:
            self._journal.put(self.trips, trip.id, trip.model_copy(update={"follows": new}))

    def require_running(self, trip_id: str, *, suggests: bool = False) -> None:
        if trip_id in self._cancelled:
            raise FieldError(("trip",), f"trip {quote(trip_id)} is cancelled; reinstate it with trip_added")
        if trip_id not in self.trips:
            raise FieldError(("trip",), unknown("trip", trip_id, self.trips if suggests else ()))

    def update_demand(self, entry: DemandEntry, time: datetime, now: datetime) -> str | None:
        for field in BY_CLASS:
            self._names.check_classes(getattr(entry, field), (field,))
        self._names.check_markets(entry.markets, ())
        if entry.trip in self.trips:
            overruled = self._set_classes(entry, time.timestamp())
            return _overruled(entry.trip, overruled) or _without_effect(self.trips[entry.trip], entry)
        self._hold(HeldDemand(**dict(entry), time=time, since=now))
        state = "cancelled" if entry.trip in self._cancelled else "unknown"
        return f"trip {entry.trip} is {state}; its demand is kept for {HELD_HOURS} hours in case it is added"

    def memory(self, now: datetime) -> dict[str, Any]:
        """The ledger's fields about trips, within their bounds."""
        held = [self._held[serial] for serial in sorted(self._held) if not _has_expired(self._held[serial], now)]
        cancelled = sorted(self._cancelled.items(), key=lambda row: row[1])[-REMEMBERED_CANCELLATIONS:]
        return {"field_times": self._times, "cancelled": dict(cancelled), "held": held[-HELD_ENTRIES:]}

    def in_order(self) -> list[Trip]:
        """The plan's trips in its own order, even if one was cancelled and came back; then those added."""
        names = dict.fromkeys([*self._order, *self.extended, *self.added])
        return [self.trips[trip] for trip in names if trip in self.trips]

    def _hold(self, entry: HeldDemand) -> None:
        serial = next(self._serials)
        self._journal.put(self._held, serial, entry)
        self._held_for[entry.trip].append(serial)  # needs no undoing: a serial that is not held is passed over

    def _hold_newer_demand(self, trip: Trip, at: float, now: datetime) -> None:
        """Demand that overtook this cancellation would have been held, had it arrived in order."""
        for key, set_at in self._times.get(trip.id, {}).items():
            field, _, name = key.partition(".")
            if set_at > at and field in BY_CLASS and name in getattr(trip, field):
                figures: dict[str, Any] = {field: {name: getattr(trip, field)[name]}}
                self._hold(HeldDemand(trip=trip.id, time=datetime.fromtimestamp(set_at, UTC), since=now, **figures))
        newer: defaultdict[float, list[Figure]] = defaultdict(list)
        for figure in figures_of(trip.markets):
            if (set_at := self._times.get(trip.id, {}).get(figure.key, _NEVER)) > at:
                newer[set_at].append(figure)
        for set_at, rows in newer.items():
            time = datetime.fromtimestamp(set_at, UTC)
            self._hold(HeldDemand(trip=trip.id, time=time, since=now, markets=with_figures([], rows)))

    def _restate(self, trip: Trip, at: float) -> str | None:
        """An addition may overtake the cancellation that it answers, so adding a trip that exists is no fault."""
        known, times = self.trips[trip.id], self._times.get(trip.id, {})
        if at >= max(times.values(), default=_NEVER) and trip.origin != known.origin:
            cause = f"duplicate id {quote(trip.id)}: a trip from {quote(known.origin)} has it; use trip_changed"
            raise FieldError(("trip", "id"), cause)
        self._set_fields(trip.id, {name: getattr(trip, name) for name in (*_WHOLE, *_FIGURES)}, at)
        self._journal.put(self._times, trip.id, self._times[trip.id] | {_ADDED: max(at, times.get(_ADDED, _NEVER))})
        return f"trip {trip.id} existed already, and is replaced"

    def _set_fields(self, trip_id: str, given: dict[str, Any], at: float) -> list[str]:
        """Replace whole fields. Returns those that a later event has set."""
        trip, times = self.trips[trip_id], dict(self._times.get(trip_id, {}))
        self._names.check_trip(trip.model_copy(update=given), ())
        values, overruled = {}, []
        for field, value in given.items():
            if at < max(times.get(field, _NEVER), times.get(_ADDED, _NEVER)):
                overruled.append(field)
                continue
            times[field] = at
            values[field] = value
            if field in BY_CLASS:
                newer = {n: v for n, v in getattr(trip, field).items() if times.get(f"{field}.{n}", _NEVER) > at}
                overruled += (f"{field}.{name}" for name in newer)
                values[field] = value | newer
            elif field == "markets":
                later = [figure for figure in figures_of(trip.markets) if times.get(figure.key, _NEVER) > at]
                overruled += (figure.key for figure in later)
                values[field] = _within_limit(with_figures(value, later))
        if values.keys() & {"departure", "arrival"}:
            trip = trip.later(self.holds.get(trip_id, 0))
            self._journal.remove(self.holds, trip_id)
        if {"origin", "destination", "departure", "arrival", "km"}.intersection(overruled):
            values.pop("stops", None)  # they were timed for ends that do not hold
        trip = with_fields(trip, values)
        try:
            require_order("departure", trip.departure, "arrival", trip.arrival)
        except ValueError as error:
            raise FieldError(("arrival" if "arrival" in values else "departure",), str(error)) from None
        check_stops(trip)
        if "follows" in values:
            self._check_follows(trip, ("follows",))
        self._journal.put(self.trips, trip_id, with_lapses(trip))
        self._journal.put(self._times, trip_id, times)
        return overruled

    def _check_follows(self, trip: Trip, place: Place) -> None:
        known = self.trips.get(trip.id)
        if trip.follows is None or trip.follows in self._cancelled or (known and known.follows == trip.follows):
            return
        if trip.follows not in self.trips:
            raise FieldError(place, unknown("trip", trip.follows, self.trips))
        rival = next((other.id for other in self.trips.values() if other.follows == trip.follows), None)
        check_follows(trip, self.trips[trip.follows], rival, place)

    def _set_classes(self, entry: DemandEntry, at: float) -> list[str]:
        """Set the classes named. Returns those that a later event has set."""
        trip, times = self.trips[entry.trip], dict(self._times.get(entry.trip, {}))
        values: dict[str, Any] = {}
        overruled = []
        for field in BY_CLASS:
            for name, value in getattr(entry, field).items():
                key = f"{field}.{name}"
                if at < max(times.get(key, _NEVER), times.get(field, _NEVER)):
                    overruled.append(key)
                else:
                    times[key] = at
                    values.setdefault(field, dict(getattr(trip, field)))[name] = value
        newer = []
        for figure in figures_of(entry.markets):
            if at < max(times.get(figure.key, _NEVER), times.get("markets", _NEVER)):
                overruled.append(figure.key)
            else:
                times[figure.key] = at
                newer.append(figure)
        if newer:
            values["markets"] = _within_limit(with_figures(trip.markets, newer))
        if values:
            self._journal.put(self.trips, trip.id, with_lapses(trip.model_copy(update=values)))
            self._journal.put(self._times, trip.id, times)
        return overruled


def _has_expired(entry: HeldDemand, now: datetime) -> bool:
    return now - entry.since > timedelta(hours=HELD_HOURS)


def _within_limit(markets: list[Market]) -> list[Market]:
    if len(markets) > limits.MAX_MARKETS:
        raise FieldError(("markets",), f"the trip would have more than the limit of {limits.MAX_MARKETS} markets")
    return markets


def _overruled(trip_id: str, fields: list[str]) -> str | None:
    named = ", ".join(fields[:_FIELDS_NAMED]) + " and more" * (len(fields) > _FIELDS_NAMED)
    return f"trip {trip_id} keeps its {named} from a later event" if fields else None


def _without_effect(trip: Trip, news: DemandEntry | TripChanged) -> str | None:
    if trip.markets and any(getattr(news, field) for field in BY_CLASS):
        return f"trip {trip.id} has markets, so its own demand, fare and sold do not count"
    return _unserved(trip, news.markets or ())


def _unserved(trip: Trip, named: Sequence[Market]) -> str | None:
    lapsed = {market.ends for market in trip.markets if market.lapsed}
    ways = [f"from {market.origin} to {market.destination}" for market in named if market.ends in lapsed]
    listed = ", ".join(ways[:_FIELDS_NAMED])
    return f"trip {trip.id} does not run {listed}; such a market counts once it does" if ways else None
