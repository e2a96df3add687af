"""What an event says, in plain words."""

from collections.abc import Iterator
from datetime import datetime, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from pydantic_core import to_json

from rerail.model.activities import Activity, label
from rerail.model.base import FOREVER
from rerail.model.events import Change, Event, Reopened, TripChanged, UnitFailed, UnitRestricted
from rerail.model.parsing import parse_event
from rerail.model.plan import Plan, Trip
from rerail.report.words import counted, duration, first_few, moment, whole

TRAINS_NAMED = 4
_CLOSED_TRAINS = {"report": "", "cancel": "; its trains are cancelled", "short_turn": "; its trains turn short"}


class Happenings:
    """Names come from the plans before and after the events. Without plans, ids stand for them."""

    def __init__(self, now: datetime, before: Plan | None = None, after: Plan | None = None) -> None:
        plans = [plan for plan in (after, before) if plan]
        self._zone: tzinfo | None = ZoneInfo(plans[0].timezone) if plans else now.tzinfo
        self._today = now.astimezone(self._zone).date()
        self._stations = {station.id: station.name for plan in plans for station in plan.stations}
        self._trips = {trip.id: trip for plan in plans for trip in plan.trips}
        self._orders = {order.id: order for plan in plans for order in plan.orders}
        self._holds = before.holds if before else {}
        self._dry_runs = before.dry_runs if before else []
        self._units = {unit.id: unit for unit in after.units} if after else {}

    def of(self, event: Event) -> Iterator[str]:
        match event.type:
            case "timetable_change":
                yield from map(self._change, event.changes)
            case "demand_update":
                names = [self._number(entry.trip) for entry in event.updates]
                yield f"New demand for {counted(len(names), 'train')}: {first_few(names, TRAINS_NAMED)}".rstrip(": ")
            case "plan":
                trips, units = counted(len(event.plan.trips), "trip"), counted(len(event.plan.units), "unit")
                yield f"A new plan, with {trips} and {units}"
            case "plan_extension":
                last = [f", until {self.time(max(trip.arrival for trip in event.trips))}"] if event.trips else []
                yield "".join([f"The timetable is extended by {counted(len(event.trips), 'trip')}", *last])
            case "tick":
                yield f"Now is set back to {self.time(event.time)}" if event.rewind else "The clock moved on"
            case _:
                yield _plainly(event.type)

    def train(self, trip_id: str) -> str:
        """As in "train 68 (15:00 from Toronto)"."""
        trip = self._trips.get(trip_id)
        return self._train(trip) if trip else f"train {trip_id}"

    def time(self, time: datetime) -> str:
        """With its date only if that is not today."""
        local = time.astimezone(self._zone)
        return f"{local:%H:%M}" if local.date() == self._today else moment(local)

    def _train(self, trip: Trip) -> str:
        return f"train {trip.train or trip.id} ({self.time(trip.departure)} from {self._station(trip.origin)})"

    def _number(self, trip_id: str) -> str:
        return (trip_id in self._trips and self._trips[trip_id].train) or trip_id

    def _station(self, station: str | None) -> str:
        return self._stations.get(station or "") or station or ""

    def _spell(self, start: datetime, until: datetime) -> str:
        return f"from {self.time(start)} until {'further notice' if until == FOREVER else self.time(until)}"

    def _activity(self, activity: Activity) -> str:
        return self.train(activity.trip) if activity.kind == "trip" else label(activity)

    def _reply(self, order_id: str, verb: str) -> str:
        if (order := self._orders.get(order_id)) is None:
            return f"The station {verb} order {order_id}"
        station = self._station(order.station)
        return f"{station} {verb} order {order_id} ({order.text.partition(f'{station}: ')[2] or order.text})"

    def _change(self, change: Change) -> str:
        station = self._station
        match change.kind:
            case "trip_cancelled":
                return f"{_capital(self.train(change.trip))} is cancelled"
            case "trip_added":
                return f"{_capital(self._train(change.trip))} to {station(change.trip.destination)} is added"
            case "trip_changed":
                return f"{_capital(self.train(change.trip))} {' and '.join(self._trip_changes(change))}"
            case "unit_failed":
                return self._failure(change)
            case "unit_unavailable":
                return f"{change.unit} is unavailable {self._spell(change.start, change.until)}"
            case "unit_available":
                return f"{change.unit} is fit again from {self.time(change.start)}"
            case "unit_restricted":
                limits = ", and ".join(self._limits(change))
                return f"{change.unit} {limits}, {self._spell(change.start, change.until)}"
            case "unit_located":
                coupled = f", coupled to {change.coupled_to}" if change.coupled_to else ""
                return f"{change.unit} stands at {station(change.station)}{coupled}"
            case "workshop_closed":
                return f"Workshop {change.workshop} is closed {self._spell(change.start, change.until)}"
            case "shunting_closed":
                return f"No shunting at {station(change.station)} {self._spell(change.start, change.until)}"
            case "link_closed":
                way = f"{station(change.origin)} to {station(change.destination)}"
                return f"No empty runs from {way}, {self._spell(change.start, change.until)}"
            case "line_closed":
                line, spell = " and ".join(map(station, change.between)), self._spell(change.start, change.until)
                return f"The line between {line} is closed {spell}{_CLOSED_TRAINS[change.trains]}"
            case "reopened":
                return f"{self._closure(change)} is open again from {self.time(change.start)}"
            case "pin":
                return f"{change.unit} must keep {self._activity(change.activity)}"
            case "unpin":
                return f"{change.unit} need no longer keep {self._activity(change.activity)}"
            case "assign":
                return f"{change.unit} is to run {self.train(change.trip)}"
            case "appointment":
                when = f"at {self.time(change.start)}" if change.start else f"by {self.time(change.by or FOREVER)}"
                return f"{change.unit} is to have maintenance {change.type} at {change.workshop} {when}"
            case "unit_read":
                readings = (
                    f"last {name} at {self.time(last.at)}, {whole(last.km_since)} km since"
                    for name, last in change.last_maintenance.items()
                )
                return f"{change.unit} has been read: {'; '.join(readings)}"
            case "visit_changed":
                outcome = f"ends at {self.time(change.end)}" if change.end else "did not happen"
                return f"The visit of {change.unit} to the workshop at {self.time(change.start)} {outcome}"
            case "unit_added":
                return f"{change.unit.id} ({change.unit.type}) joins the fleet at {station(change.unit.start.station)}"
            case "unit_withdrawn":
                return f"{change.unit} leaves the fleet at {self.time(change.start)}"
            case "station_added":
                return f"{change.station.name or change.station.id} is a new station"
            case "link_added":
                return f"Empty runs can now go from {station(change.link.origin)} to {station(change.link.destination)}"
            case "order_acknowledged":
                return self._reply(change.order, "has seen")
            case "order_refused":
                return self._reply(change.order, "cannot carry out") + f": {change.reason}" * bool(change.reason)
            case "accept":
                return self._acceptance(change.proposal)
            case "move_refused":
                return f"Move {change.move} is refused"
            case "undo":
                return f"Revision {change.revision} is undone"
            case "policy_changed":
                settings = (f"{key} is {_setting(value)}" for key, value in change.policy.named().items())
                return f"The policy has changed: {', '.join(settings)}"
        return self._any_change(change)

    def _acceptance(self, proposal: str) -> str:
        """A dry run's own events take effect only now."""
        events = next((dry_run.events for dry_run in self._dry_runs if proposal in dry_run.events), {})
        said = [line for event in events.values() for line in self.of(parse_event(event))]
        return f"Dry run {proposal} is accepted: {'; '.join(said)}" if said else f"Proposal {proposal} is accepted"

    def _any_change(self, change: Any) -> str:
        """For a kind that has no words of its own: its name, and what it is about."""
        subjects = (getattr(change, field, None) for field in ("unit", "trip", "station", "workshop"))
        names = [getattr(subject, "id", subject) for subject in subjects if subject]
        return f"{_plainly(change.kind)}: {', '.join(map(str, names))}".rstrip(": ")

    def _trip_changes(self, change: TripChanged) -> Iterator[str]:
        trip = self._trips.get(change.trip)
        fields = {name for name, value in change if value is not None} - {"kind", "trip", "id"}
        fields = {name for name in fields if not trip or getattr(change, name) != getattr(trip, name, None)}
        if "origin" in fields:
            yield f"starts at {self._station(change.origin)}"
        if "destination" in fields:
            yield f"ends at {self._station(change.destination)}"
        if fields & {"departure", "arrival"}:
            yield self._retimed(change, None if fields & {"origin", "destination"} else trip)
        if change.demand and "demand" in fields:
            yield f"expects {whole(sum(change.demand.values()))} passengers"
        if "max_vehicles" in fields:
            yield f"takes at most {counted(change.max_vehicles or 0, 'vehicle')}"
        if rest := fields - {"origin", "destination", "departure", "arrival", "demand", "max_vehicles"}:
            yield f"has changed its {', '.join(sorted(name.replace('_', ' ') for name in rest))}"
        if not fields:
            yield "stays as it is"

    def _retimed(self, change: TripChanged, trip: Trip | None) -> str:
        times = {"leaves": change.departure, "arrives": change.arrival}
        words = " and ".join(f"{verb} at {self.time(time)}" for verb, time in times.items() if time)
        if trip is None:
            return words
        known = trip.later(self._holds.get(trip.id, 0))
        shift = change.arrival - known.arrival if change.arrival else (change.departure or FOREVER) - known.departure
        minutes = round(shift.total_seconds() / 60)
        return f"is {duration(abs(minutes))} {'later' if minutes > 0 else 'earlier'}: it {words}" if minutes else words

    def _failure(self, change: UnitFailed) -> str:
        failures = self._units[change.unit].failures if change.unit in self._units else []
        failure = next((known for known in reversed(failures) if known.until == change.until), None)
        station = self._station(change.station or (failure.station if failure else None))
        train = f" on train {self._number(failure.trip)}" if failure and failure.trip else ""
        until = "" if change.until == FOREVER else f", and is out until {self.time(change.until)}"
        return f"{change.unit} failed{f' at {station}' * bool(station)}{train}{until}"

    def _limits(self, change: UnitRestricted) -> Iterator[str]:
        if change.stations is not None:
            yield f"may go only to {', '.join(map(self._station, change.stations)) or 'where it is'}"
        if change.max_km is not None:
            yield f"may run {whole(change.max_km)} km"
        if change.reach:
            yield f"must be at {self._station(change.reach.station)} by {self.time(change.reach.by)}"

    def _closure(self, change: Reopened) -> str:
        if change.between:
            return f"The line between {' and '.join(map(self._station, change.between))}"
        if change.workshop:
            return f"Workshop {change.workshop}"
        if change.station:
            return f"Shunting at {self._station(change.station)}"
        return f"The link from {self._station(change.origin)} to {self._station(change.destination)}"


def _setting(value: object) -> str:
    return value if isinstance(value, str) else to_json(value).decode().removesuffix(".0")


def _plainly(name: str) -> str:
    return _capital(name.replace("_", " "))


def _capital(words: str) -> str:
    return words[:1].upper() + words[1:]
