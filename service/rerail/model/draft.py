"""A plan while events are applied to it, one at a time and each whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from rerail.model import pinning
from rerail.model.activities import label
from rerail.model.diagnosis import explain
from rerail.model.errors import EventRefused
from rerail.model.events import Change, DemandUpdate, TimetableChange
from rerail.model.fleet import Fleet
from rerail.model.journal import Journal
from rerail.model.ledger import Ledger
from rerail.model.locating import locate
from rerail.model.plan import Plan
from rerail.model.references import FieldError, Names
from rerail.model.revision import Notice
from rerail.model.timetable import Timetable


class Draft:
    def __init__(self, plan: Plan) -> None:
        names = Names(plan)
        self.before = plan
        self._journal = Journal()
        self.timetable = Timetable(plan, names, self._journal)
        self._fleet = Fleet(plan, self.timetable.trips, names, self._journal)
        self._last_arrival = max((trip.arrival for trip in plan.trips), default=None)

    def apply(self, event: DemandUpdate | TimetableChange, now: datetime) -> list[Notice]:
        """Apply the event, or raise EventRefused and leave all as it was. `now` already counts the event."""
        if self._last_arrival and event.time > self._last_arrival:
            cause = f"{event.time.isoformat()} is after the plan's last arrival, {self._last_arrival.isoformat()}"
            raise EventRefused(event.id, f"time: {cause}; correct the date or send a new plan")
        with self._journal.all_or_nothing():
            remarks = self._update(event, now) if isinstance(event, DemandUpdate) else self._change(event, now)
        self._last_arrival = self._last_arrival_with(event)
        return [Notice(event=event.id, message=remark) for remark in remarks if remark]

    def lift_impossible_pins(self, now: datetime) -> list[str]:
        """Returns a remark for each pin that has lapsed."""
        fleet = self._fleet
        remarks: list[str] = []
        for unit in [unit for unit in fleet.units.values() if unit.pins]:
            lapses = list(pinning.lapses(fleet, unit.id, now))
            lapsed = [lapse.activity for lapse in lapses]
            fleet.update_unit(unit.id, pins=[pin for pin in unit.pins if pin not in lapsed])
            remarks += (f"the pin of {label(pin)} to {unit.id} has lapsed: {cause}" for _, pin, cause in lapses)
        return remarks

    def plan(self, now: datetime, seen: str) -> Plan:
        fleet = self._fleet
        ledger = (self.before.ledger or Ledger()).model_copy(update={"seen": seen, **self.timetable.memory(now)})
        rosters = {unit: list(filter(fleet.is_running, roster)) for unit, roster in fleet.rosters.items()}
        return self.before.model_copy(
            update={
                "trips": self.timetable.in_order(),
                "units": list(fleet.units.values()),
                "workshops": list(fleet.workshops.values()),
                "empty_links": list(fleet.links.values()),
                "rosters": rosters,
                "now": now,
                "ledger": ledger,
            }
        )

    def _last_arrival_with(self, event: DemandUpdate | TimetableChange) -> datetime | None:
        arrivals = [self._last_arrival]
        for change in event.changes if isinstance(event, TimetableChange) else ():
            if change.kind == "trip_added":
                arrivals.append(change.trip.arrival)
            elif change.kind == "trip_changed":
                arrivals.append(change.arrival)
        return max(filter(None, arrivals), default=None)

    def _update(self, event: DemandUpdate, now: datetime) -> list[str | None]:
        remarks = []
        for index, entry in enumerate(event.updates):
            with _refusing(event, "updates", index):
                remarks.append(self.timetable.update_demand(entry, event.time, now))
        return remarks

    def _change(self, event: TimetableChange, now: datetime) -> list[str | None]:
        remarks = []
        for index, change in sorted(enumerate(event.changes), key=lambda row: _needs_its_base_located(row[1])):
            with _refusing(event, "changes", index):
                remarks.append(self._apply_change(change, event.time, now))
        # Only now, since the event's other changes may be what makes a pin possible, or impossible.
        for index, change in enumerate(event.changes):
            if change.kind == "pin":
                with _refusing(event, "changes", index):
                    pinning.require_keepable(self._fleet, change, now)
        return remarks

    def _apply_change(self, change: Change, time: datetime, now: datetime) -> str | None:
        match change.kind:
            case "trip_cancelled":
                return self.timetable.cancel(change.trip, time, now)
            case "trip_added":
                return self.timetable.add(change.trip, time, now)
            case "trip_changed":
                return self.timetable.change(change, time)
            case "unit_available":
                return self._fleet.make_available(change)
            case "unit_located":
                return locate(self._fleet, change, now)
            case "pin":
                return pinning.pin(self._fleet, change)
            case "unpin":
                return pinning.unpin(self._fleet, change)
            case "unit_unavailable":
                self._fleet.make_unavailable(change)
            case "workshop_closed":
                self._fleet.close_workshop(change)
            case "link_closed":
                self._fleet.close_link(change)
        return None


def _needs_its_base_located(change: Change) -> bool:
    return change.kind == "unit_located" and change.coupled_to is not None


@contextmanager
def _refusing(event: DemandUpdate | TimetableChange, field: str, index: int) -> Iterator[None]:
    try:
        yield
    except FieldError as error:
        raise EventRefused(event.id, explain((field, index, *error.place), error.cause, event.model_dump())) from None
