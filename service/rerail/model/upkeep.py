"""News of what has really been done to a unit: readings of its wear, and visits that went otherwise than planned."""

from datetime import datetime

from rerail.model.activities import Activity, Maintenance, label
from rerail.model.events import UnitRead, VisitChanged
from rerail.model.fleet import Fleet
from rerail.model.plan import Reading
from rerail.model.references import FieldError

_VISITS_NAMED = 3


def record_reading(fleet: Fleet, change: UnitRead, now: datetime) -> None:
    """Of two that were taken at the same time, the later to arrive wins."""
    fleet.require_unit(change.unit)
    unit = fleet.units[change.unit]
    fleet.names.check_reading(unit, change, ())
    if change.time > now:
        raise FieldError(("time",), f"is after now, {now.isoformat()}")
    same = next((known.last_maintenance for known in unit.readings if known.time == change.time), {})
    reading = Reading(time=change.time, last_maintenance=same | change.last_maintenance)
    others = [known for known in unit.readings if known.time != change.time]
    fleet.update_unit(unit.id, readings=sorted([*others, reading], key=lambda each: each.time))


def change_visit(fleet: Fleet, change: VisitChanged, now: datetime) -> str | None:
    fleet.require_unit(change.unit)
    visit = _visit(fleet, change)
    if visit.start > now or (visit.start == now and change.end):
        advice = "send an appointment for another time, or workshop_closed"
        raise FieldError(("start",), f"{label(visit)} has not begun; {advice}")
    if change.end == visit.end:
        return f"{label(visit)} ends then already"
    instead = [visit.model_copy(update={"end": change.end, "as_reported": True})] if change.end else []

    def replaced(activities: list[Activity]) -> list[Activity]:
        return [each for activity in activities for each in (instead if activity == visit else [activity])]

    fleet.journal.put(fleet.rosters, change.unit, replaced(fleet.rosters[change.unit]))
    fleet.update_unit(change.unit, pins=replaced(fleet.units[change.unit].pins))
    return None


def _visit(fleet: Fleet, change: VisitChanged) -> Maintenance:
    visits = [activity for activity in fleet.rosters.get(change.unit, ()) if isinstance(activity, Maintenance)]
    nearest = sorted(visits, key=lambda visit: abs(visit.start - change.start))[:_VISITS_NAMED]
    if nearest and nearest[0].start == change.start:
        return nearest[0]
    known = ", ".join(visit.start.isoformat() for visit in nearest)
    hint = f"; the nearest begin at {known}" if known else "; for work that was not planned, send unit_read"
    raise FieldError(("start",), f"{change.unit} has no visit that begins at {change.start.isoformat()}{hint}")
