"""A later plan, as the events that add its days to one that is running."""

from collections import defaultdict
from datetime import datetime
from hashlib import blake2b

from rerail.model.activities import Rosters
from rerail.model.errors import InputError, quote
from rerail.model.events import Change, Event, LinkAdded, PlanExtension, StationAdded, TimetableChange
from rerail.model.parsing import dump
from rerail.model.plan import Plan
from rerail.model.situation import unchanged


def extension_events(plan: Plan, later: Plan, time: datetime | None, *, with_rosters: bool) -> list[Event]:
    """Stations and links that are new come first. The ids follow from the content, so sending twice does no harm."""
    header = {"fleet_id": plan.fleet_id, "time": time or unchanged(plan).now}
    name = f"extension-{blake2b(dump(later).encode(), digest_size=6).hexdigest()}"
    stations, links = {row.id for row in plan.stations}, {(row.origin, row.destination) for row in plan.empty_links}
    rows: list[Change] = [StationAdded(station=row) for row in later.stations if row.id not in stations]
    rows += (LinkAdded(link=row) for row in later.empty_links if (row.origin, row.destination) not in links)
    rosters = _renamed(plan, later) if with_rosters and any(later.rosters.values()) else None
    days = PlanExtension.model_validate(
        header | {"id": name, "trips": later.trips, "rosters": rosters, "gtfs": later.gtfs}
    )
    return [TimetableChange.model_validate(header | {"id": f"{name}-rows", "changes": rows}), days] if rows else [days]


def _renamed(plan: Plan, later: Plan) -> Rosters:
    """A roster's name only says which type it is for. A name that the plan lacks gives way to one that is left over."""
    types, wanted = ({unit.id: unit.type for unit in each.units} for each in (plan, later))
    rosters = {unit: roster for unit, roster in later.rosters.items() if roster and types.get(unit) == wanted[unit]}
    free = defaultdict(list)
    for unit in (unit for unit in reversed(plan.units) if unit.id not in rosters):
        free[unit.type].append(unit.id)
    for name, roster in later.rosters.items():
        if roster and types.get(name) != wanted[name]:
            if not free[wanted[name]]:
                advice = "add units with unit_added, or give --fresh"
                raise InputError(f"has more rosters for type {quote(wanted[name])} than the plan has units; {advice}")
            rosters[free[wanted[name]].pop()] = roster
    return rosters
