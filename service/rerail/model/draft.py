"""A plan while events are applied to it, one at a time and each whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from rerail.model.desk import Desk
from rerail.model.errors import EventRefused
from rerail.model.events import Change, News, PlanExtension, TimetableChange
from rerail.model.feed_memory import FeedMemory
from rerail.model.fleet import Fleet
from rerail.model.growth import Growth
from rerail.model.journal import Journal
from rerail.model.ledger import Ledger
from rerail.model.plan import Plan
from rerail.model.references import Names
from rerail.model.timetable import Timetable
from rerail.model.upkeep import change_visit, record_reading


class Draft:
    def __init__(self, plan: Plan) -> None:
        names = Names(plan)
        self.before = plan
        self._journal = Journal()
        self.timetable = Timetable(plan, names, self._journal)
        self.fleet = Fleet(plan, self.timetable, names, self._journal)
        self._feed_memory = FeedMemory(plan, self.timetable.trips, self._journal)
        self.desk = Desk(plan, self.fleet)
        self.growth = Growth(plan, self.timetable, self.fleet)
        self.cut_trips = {cut.trip.id: cut for cut in plan.cut_trips}
        held = (self.timetable.trips[trip].later(minutes) for trip, minutes in plan.holds.items())
        trips = [*plan.trips, *held, *self._feed_memory.trips(), *(cut.trip for cut in plan.cut_trips)]
        self._last_arrival = max((trip.arrival for trip in trips), default=None)

    @contextmanager
    def all_or_nothing(self, event: News) -> Iterator[None]:
        """The block applies this event. If it raises EventRefused, all stays as it was."""
        last = self._last_arrival_with(event) if isinstance(event, PlanExtension) else self._last_arrival
        if last and event.time > last:
            cause = f"{event.time.isoformat()} is after the plan's last arrival, {last.isoformat()}"
            raise EventRefused(event.id, f"time: {cause}; correct the date or send a new plan")
        with self._journal.all_or_nothing(), self.watching(event):
            yield

    @contextmanager
    def watching(self, event: News) -> Iterator[None]:
        """The block applies this event, as a part of another or by itself."""
        with self._feed_memory.watching(event):
            yield
        self._last_arrival = self._last_arrival_with(event)

    def plan(self, now: datetime, certain: datetime | None = None, **in_ledger: object) -> Plan:
        """What is over is forgotten, up to now or to the time that is `certain` to have come."""
        fleet, certain = self.fleet, certain or now
        ledger = (self.before.ledger or Ledger()).model_copy(
            update={"seen": "", "last_words": fleet.last_words.rows(), **self.timetable.memory(now), **in_ledger}
        )
        rosters = dict(fleet.rosters)
        if self.timetable.has_cancelled:
            rosters = {unit: list(filter(fleet.is_running, roster)) for unit, roster in rosters.items()}
        return self.before.model_copy(
            update={
                "trips": self.timetable.in_order(),
                "stations": list(fleet.stations.values()),
                "units": list(fleet.units.values()),
                "workshops": list(fleet.workshops.values()),
                "empty_links": list(fleet.links.values()),
                "rosters": rosters,
                "before_feed": self._feed_memory.rows(certain),
                "holds": dict(self.timetable.holds),
                "now": now,
                "ledger": ledger,
                "closed_lines": [line for line in fleet.lines if line.until > certain],
                "cut_trips": [cut for cut in self.cut_trips.values() if cut.trip.arrival > certain],
                "gtfs": self.growth.gtfs(),
                **self.desk.fields(),
            }
        )

    def _last_arrival_with(self, event: News) -> datetime | None:
        arrivals = [self._last_arrival]
        arrivals += (trip.arrival for trip in event.trips) if isinstance(event, PlanExtension) else ()
        for change in event.changes if isinstance(event, TimetableChange) else ():
            if change.kind == "trip_added":
                arrivals.append(change.trip.arrival)
            elif change.kind == "trip_changed":
                arrivals.append(change.arrival)
        return max(filter(None, arrivals), default=None)

    def apply_change(self, change: Change, event: TimetableChange, now: datetime) -> str | None:
        """Record one fact, and return any remark for its sender. The other kinds are for the rules to weigh."""
        time = event.time
        match change.kind:
            case "trip_cancelled":
                self.keep_cut(change.trip)
                return self.timetable.cancel(change.trip, time, now)
            case "trip_added":
                self.keep_cut(change.trip.id)
                return self.timetable.add(change.trip, time, now)
            case "trip_changed":
                known = self.timetable.trips.get(change.trip)
                ends = (change.origin or known.origin, change.destination or known.destination) if known else None
                if known and ends != (known.origin, known.destination):
                    self.keep_cut(change.trip)
                return self.timetable.change(change, time)
            case "unit_available":
                return self.fleet.make_available(change, time)
            case "pin":
                return self.fleet.pin(change)
            case "unpin":
                return self.fleet.unpin(change)
            case "unit_unavailable":
                return self.fleet.make_unavailable(change, time)
            case "workshop_closed":
                return self.fleet.close_workshop(change, time)
            case "link_closed":
                return self.fleet.close_link(change, time)
            case "shunting_closed":
                return self.fleet.close_shunting(change, time)
            case "reopened":
                return self.fleet.reopen(change, time)
            case "order_acknowledged":
                return self.desk.acknowledge(change)
            case "order_refused":
                return self.desk.refuse_order(change, event.reason, now)
            case "policy_changed":
                return self.desk.change_policy(change, time)
            case "undo":
                self.desk.undo(change, event.id)
            case "move_refused":
                self.desk.refuse_move(change, event.id)
            case "unit_read":
                record_reading(self.fleet, change, now)
            case "visit_changed":
                return change_visit(self.fleet, change, now)
            case "unit_added":
                return self.growth.add_unit(change.unit)
            case "unit_withdrawn":
                return self.fleet.withdraw(change, time)
            case "station_added":
                return self.growth.add_station(change.station)
            case "link_added":
                return self.growth.add_link(change.link)
        return None

    def rewind(self, now: datetime) -> None:
        for part in (self.timetable, self.fleet.last_words, self.desk):
            part.rewind(now)

    def keep_cut(self, trip: str) -> None:
        """Other news of the way of a trip that a closure has cut is the last word: a reopening leaves it alone."""
        for name in [name for name, cut in self.cut_trips.items() if trip == name or trip in cut.parts]:
            self._journal.remove(self.cut_trips, name)
