"""GTFS Realtime trip updates as timetable changes."""

import hashlib
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from google.protobuf.message import DecodeError
from google.transit.gtfs_realtime_pb2 import FeedMessage, TripDescriptor, TripUpdate
from pydantic import ValidationError

from rerail.formats.files import read_bytes
from rerail.formats.gtfs.forecast import Estimate, Forecast, StopUpdate, align, forecast
from rerail.formats.gtfs.patterns import ASSUMED_KM_PER_HOUR, SHORTEST_TRIP_SECONDS
from rerail.formats.gtfs.runs import PlannedRun, PlannedRuns
from rerail.formats.gtfs.values import DAY_SECONDS, Run, local_time, parse_date, parse_time, service_day_start
from rerail.model.errors import InputError
from rerail.model.events import Change, TimetableChange, TripAdded, TripCancelled, TripChanged
from rerail.model.plan import Plan, Trip

__all__ = ["ImportedUpdates", "Unmatched", "import_trip_updates"]

MAX_DELAY_SECONDS = 3 * DAY_SECONDS
# An update without a date is rather about tonight's run than about one that ended hours ago.
PAST_WEIGHT = 4
_LATEST_SECONDS = 2**32
_ADDING = (TripDescriptor.ADDED, TripDescriptor.NEW)
_CANCELLING = (TripDescriptor.CANCELED, TripDescriptor.DELETED)


@dataclass(frozen=True)
class Unmatched:
    trip_id: str
    reason: str


@dataclass(frozen=True)
class ImportedUpdates:
    """`outcomes` counts the updates that were `matched`, those that `added` a trip, and the `unmatched`."""

    events: list[TimetableChange] = field(default_factory=list)
    unmatched: list[Unmatched] = field(default_factory=list)
    outcomes: Counter[str] = field(default_factory=Counter)


class _NoMatch(Exception):
    """Why an update cannot be used."""


def import_trip_updates(plan: Plan, path: Path, time: datetime | None = None) -> ImportedUpdates:
    """One event for each update, so that one that is refused later does not hold up the others."""
    message = _read_message(path)
    entities = [entity for entity in message.entity if entity.HasField("trip_update") and not entity.is_deleted]
    stamp = message.header.timestamp or max((entity.trip_update.timestamp for entity in entities), default=0)
    if time is None and not 0 < stamp < _LATEST_SECONDS:
        raise InputError(f"{path}: header.timestamp is missing or not in seconds; give the feed's time with --time")
    now = time.timestamp() if time else stamp
    runs = PlannedRuns(plan)
    result = ImportedUpdates()
    seen = set()
    for entity in entities:
        try:
            trip_id, change = _Reading(runs, entity.trip_update, entity.id, now).change()
            if trip_id in seen:
                raise _NoMatch("the feed has an earlier update for the same trip")
        except _NoMatch as reason:
            result.unmatched.append(Unmatched(_text(entity.trip_update.trip.trip_id or entity.id), str(reason)))
            result.outcomes["unmatched"] += 1
            continue
        seen.add(trip_id)
        result.outcomes["added" if isinstance(change, TripAdded) else "matched"] += 1
        if change:
            digest = hashlib.sha256(f"{now:.0f} {trip_id} {change.model_dump_json()}".encode()).hexdigest()
            result.events.append(
                TimetableChange(
                    schema_version=1,
                    fleet_id=plan.fleet_id,
                    id=f"gtfs-rt-{digest[:20]}",
                    type="timetable_change",
                    time=local_time(now, runs.zone),
                    changes=[change],
                )
            )
    return result


def _read_message(path: Path) -> FeedMessage:
    message = FeedMessage()
    try:
        message.ParseFromString(read_bytes(path))
    except DecodeError as error:
        raise InputError(f"{path}: not a GTFS Realtime feed in protocol buffers, or cut short") from error
    if not message.HasField("header"):
        raise InputError(f"{path}: not a GTFS Realtime feed: it has no header")
    return message


class _Reading:
    """One trip update, read against the plan."""

    def __init__(self, runs: PlannedRuns, update: TripUpdate, entity_id: str, now: float) -> None:
        self._runs, self._update, self._now = runs, update, now
        self._trip_id = _text(update.trip.trip_id) or _text(entity_id)
        self._stops = [self._stop_update(stop) for stop in update.stop_time_update]

    def change(self) -> tuple[str, Change | None]:
        """The id of the plan's trip, and its change, if the update says anything about its ends."""
        relationship = self._update.trip.schedule_relationship
        try:
            if relationship == TripDescriptor.DUPLICATED:
                return self._duplicated()
            if relationship in _ADDING:
                return self._added()
            planned = self._find()
            if relationship in _CANCELLING:
                return planned.trip.id, TripCancelled(kind="trip_cancelled", trip=planned.trip.id)
            if relationship == TripDescriptor.REPLACEMENT and sum(stop.time is not None for stop in self._stops) > 1:
                return planned.trip.id, _changed_into(self._trip_from_stops(planned.run))
            return planned.trip.id, self._retimed(planned)
        except ValidationError as error:
            raise _NoMatch(f"it does not fit a plan: {error.errors()[0]['msg']}") from error

    def _find(self) -> PlannedRun:
        descriptor = self._update.trip
        if not descriptor.trip_id:
            raise _NoMatch("the update has no trip_id")
        if not (candidates := self._runs.of(self._trip_id)):
            raise _NoMatch("no such trip in the plan")
        if (start := parse_time(_text(descriptor.start_time))) is not None:
            candidates = [planned for planned in candidates if planned.run.start_seconds in (None, start)]
        if descriptor.start_date:
            candidates = [p for p in candidates if p.run.day == parse_date(_text(descriptor.start_date))]
        else:
            candidates = [p for p in candidates if self._remoteness(p) < DAY_SECONDS * PAST_WEIGHT / (PAST_WEIGHT + 1)]
        if not candidates:
            when = " ".join(filter(None, (_text(descriptor.start_date), _text(descriptor.start_time))))
            raise _NoMatch(f"the plan has no run of it {f'on {when}' if when else 'near this time'}")
        return min(candidates, key=self._remoteness)

    def _remoteness(self, planned: PlannedRun) -> float:
        """How far the run lies from what the update describes, in seconds."""
        alignment = align(planned, self._stops)
        first, last = planned.calls[0].departure, planned.calls[-1].arrival
        for place, stop in alignment.updates.items() if planned.has_pattern else ():
            scheduled = alignment.calls[place].departure + (stop.delay or 0)
            if stop.time is not None:
                return max(stop.time - scheduled, PAST_WEIGHT * (scheduled - stop.time))
            if stop.delay is not None and last - first > DAY_SECONDS / 2:
                first = last = scheduled  # several runs of so long a trip are under way at once
                break
        return max(first - self._now, PAST_WEIGHT * (self._now - last), 0)

    def _forecast(self, planned: PlannedRun) -> Forecast | None:
        alignment = align(planned, self._stops)
        trip_delay = self._update.delay if self._update.HasField("delay") else None
        if self._stops and not alignment.updates and trip_delay is None:
            raise _NoMatch("none of its stops is on the trip")
        ends = forecast(alignment, trip_delay, self._now)
        if ends and not (
            self._runs.station_of(ends.origin.station) and self._runs.station_of(ends.destination.station)
        ):
            raise _NoMatch("it now starts or ends at a stop that the plan does not have")
        for time in (ends.departure, ends.arrival) if ends else ():
            earliest, latest = planned.calls[0].departure - DAY_SECONDS, planned.calls[-1].arrival + MAX_DELAY_SECONDS
            if time is not None and not earliest < time < latest:
                raise _NoMatch("its times are days from the schedule")
        return ends

    def _retimed(self, planned: PlannedRun) -> Change | None:
        trip, zone = planned.trip, self._runs.zone
        if (ends := self._forecast(planned)) is None:
            return TripCancelled(kind="trip_cancelled", trip=trip.id)
        fields: dict[str, Any] = {}
        departure = trip.departure.timestamp() if ends.departure is None else ends.departure
        # Feeds drop the stops behind a train, so silence does not undo an earlier late or short start.
        origin = next((call for call in planned.calls if call.station == trip.origin), ends.origin)
        if ends.departure is not None:
            origin = ends.origin
            fields["departure"] = local_time(departure, zone)
            if origin.station != trip.origin:
                fields["origin"] = origin.station
        if ends.arrival is not None:
            if ends.arrival < departure:
                raise _NoMatch("it would arrive before it departs")
            fields["arrival"] = local_time(max(ends.arrival, departure + SHORTEST_TRIP_SECONDS), zone)
            if ends.destination.station != trip.destination:
                fields["destination"] = ends.destination.station
        if "origin" in fields or "destination" in fields:
            fields["km"] = round(abs(ends.destination.km - origin.km), 2)
        return TripChanged(kind="trip_changed", trip=trip.id, **fields) if fields else None

    def _added(self) -> tuple[str, Change | None]:
        times = [stop.time for stop in self._stops if stop.time is not None]
        day = parse_date(_text(self._update.trip.start_date))
        run = Run(self._trip_id, day or local_time(times[0] if times else self._now, self._runs.zone).date())
        known = (p for p in self._runs.of(self._trip_id) if p.run.day == day or self._remoteness(p) < DAY_SECONDS / 4)
        if planned := next(known, None):
            if not planned.has_pattern:  # added by an earlier feed
                return planned.trip.id, self._retimed(planned)
            run = Run(f"{self._trip_id}+added", run.day)
        return run.id, TripAdded(kind="trip_added", trip=self._trip_from_stops(run))

    def _trip_from_stops(self, run: Run) -> Trip:
        stops = [(s.station, s.time, s.arrival) for s in self._stops if s.time is not None and not s.skipped]
        if len(stops) < 2:
            raise _NoMatch("it adds a trip, but gives times at fewer than two stops")
        (origin, departure, _), (destination, arrival, arrives) = stops[0], stops[-1]
        if origin is None or destination is None:
            raise _NoMatch("it adds a trip that starts or ends at a stop that the plan does not have")
        arrival = arrives.time if arrives and arrives.time else arrival
        if arrival <= departure:
            raise _NoMatch("it would arrive before it departs")
        km = self._runs.km_between(origin, destination) or ASSUMED_KM_PER_HOUR * (arrival - departure) / 3600
        return Trip(
            id=run.id,
            origin=origin,
            destination=destination,
            departure=local_time(departure, self._runs.zone),
            arrival=local_time(arrival, self._runs.zone),
            km=round(km, 2),
        )

    def _duplicated(self) -> tuple[str, Change | None]:
        properties = self._update.trip_properties
        day, start = parse_date(_text(properties.start_date)), parse_time(_text(properties.start_time))
        if not properties.trip_id or day is None or start is None:
            raise _NoMatch("it copies a trip, but trip_properties lacks trip_id, start_date or start_time")
        if not (originals := self._runs.of(self._trip_id)):
            raise _NoMatch("no such trip in the plan")
        run = Run(_text(properties.trip_id), day)
        copy = originals[0].moved(run, service_day_start(day, self._runs.zone) + start, self._runs.zone)
        change = self._retimed(copy)
        if isinstance(change, TripCancelled):
            raise _NoMatch("it copies a trip, but skips its stops")
        fields = change.model_dump(exclude_unset=True, exclude={"kind", "trip"}) if change else {}
        trip = copy.trip.model_copy(update=fields)
        if any(planned.run == run for planned in self._runs.of(run.trip_id)):
            return run.id, _changed_into(trip)
        return run.id, TripAdded(kind="trip_added", trip=trip)

    def _stop_update(self, stop: TripUpdate.StopTimeUpdate) -> StopUpdate:
        has_data = stop.schedule_relationship != stop.NO_DATA
        return StopUpdate(
            station=self._runs.station_of(_text(stop.stop_id)),
            names_stop=bool(stop.stop_id),
            sequence=stop.stop_sequence if stop.HasField("stop_sequence") else None,
            arrival=_estimate(stop.arrival) if has_data else None,
            departure=_estimate(stop.departure) if has_data else None,
            skipped=stop.schedule_relationship == stop.SKIPPED,
        )


def _estimate(event: TripUpdate.StopTimeEvent) -> Estimate | None:
    if not 0 <= event.time < _LATEST_SECONDS:
        raise _NoMatch(f"{event.time} is not a time in seconds")
    delay = event.delay if event.HasField("delay") else None
    return Estimate(event.time or None, delay) if event.time or delay is not None else None


def _changed_into(trip: Trip) -> TripChanged:
    fields = trip.model_dump(include={"origin", "destination", "departure", "arrival", "km"})
    return TripChanged(kind="trip_changed", trip=trip.id, **fields)


def _text(value: str | bytes) -> str:
    """Protocol buffers hand over bytes where a string is not UTF-8."""
    return value if isinstance(value, str) else value.decode(errors="replace")
