"""Under `keep_hours`, takes out of a plan what has long been over."""

import re
from collections.abc import Collection, Iterable
from datetime import datetime, time
from typing import TypeVar

from rerail.model.base import Spell
from rerail.model.plan import Plan, Position, Published, RefusedWork, Unit
from rerail.railway.timing import stop_seconds
from rerail.railway.world import World
from rerail.rules.folding import folded, folded_published, safe_until

Kind = TypeVar("Kind", bound=Spell)

_TIME_IN_SUBJECT = re.compile(r" (\d{8,})(?: for .*)?$")


def trimmed(plan: Plan, certain: datetime | None = None) -> Plan:
    """The hours count back from its now, or from the time that is `certain` to have come."""
    now = certain or plan.now
    if plan.policy.keep_hours is None or now is None:
        return plan
    world = World(plan.model_copy(update={"trips": plan.published_trips}))
    until = safe_until(world, plan.rosters, _kept_from(world, now.timestamp(), plan.policy.keep_hours))
    over, real = world.time(until), folded(world, plan, until)
    published = plan.published and folded_published(world, plan, real, until)
    rostered = real.rosters | (published.rosters if published else {})
    retired = {u.id for u in real.units if u.withdrawn and u.withdrawn <= over and not real.rosters.get(u.id)}
    retired -= {unit for unit in retired if rostered.get(unit)}
    ended = {name for name, trip in world.trips.items() if trip.arrival <= over}
    ended -= {
        a.trip for roster in (published.rosters.values() if published else ()) for a in roster if a.kind == "trip"
    }
    if published:
        published = _without_units(published, retired).model_copy(
            update={"cancelled": [trip for trip in published.cancelled if trip.id not in ended]}
        )
    units = [_unit(unit, over, retired) for unit in real.units if unit.id not in retired]
    subjects = {unit.start.arrived_by or f"unit {unit.id}" for unit in units}
    subjects |= {f"trip {name}" for name in world.trips.keys() - ended} if plan.refused else set()
    ledger = plan.ledger and plan.ledger.model_copy(
        update={
            table: {trip: row for trip, row in getattr(plan.ledger, table).items() if trip not in ended}
            for table in ("field_times", "cancelled")
        }
    )
    decisions = {
        table: [row for row in getattr(plan, table) if retired.isdisjoint(row.changes)]
        for table in ("history", "proposals", "dry_runs")
    }
    return plan.model_copy(
        update={
            "units": units,
            "rosters": {unit: roster for unit, roster in real.rosters.items() if unit not in retired},
            "trips": [trip for trip in plan.trips if trip.id not in ended],
            "holds": {trip: minutes for trip, minutes in plan.holds.items() if trip not in ended},
            "stations": [
                s.model_copy(update={"shunting_closed": _left(s.shunting_closed, over)}) for s in plan.stations
            ],
            "empty_links": [link.model_copy(update={"closed": _left(link.closed, over)}) for link in plan.empty_links],
            "workshops": [shop.model_copy(update={"closed": _left(shop.closed, over)}) for shop in plan.workshops],
            "refused": [row for row in plan.refused if _is_ahead(row, subjects, until)],
            "published": published,
            "ledger": ledger,
            **decisions,
        }
    )


def _kept_from(world: World, now: float, keep_hours: float) -> float:
    """A unit that may still be turning keeps its arrival, and a daily limit needs all of today's trains."""
    longest_stop = max((stop_seconds(station, turns=True, shunts=2) for station in world.stations.values()), default=0)
    times = [now - 3600 * keep_hours, now - longest_stop]
    if world.plan.policy.daily_limit:
        times.append(datetime.combine(world.time(now).date(), time(), world.zone).timestamp())
    return min(times)


def _loose_from(position: Position, bases: Collection[str]) -> Position:
    return position.model_copy(update={"coupled_to": None}) if position.coupled_to in bases else position


def _without_units(published: Published, units: Collection[str]) -> Published:
    joins = {u: [_loose_from(p, units) for p in own] for u, own in published.joins.items() if u not in units}
    starts = {unit: _loose_from(start, units) for unit, start in published.starts.items() if unit not in units}
    rosters = {unit: roster for unit, roster in published.rosters.items() if unit not in units}
    return published.model_copy(update={"rosters": rosters, "starts": starts, "joins": joins})


def _unit(unit: Unit, over: datetime, retired: Collection[str]) -> Unit:
    spells = {field: _left(getattr(unit, field), over) for field in ("unavailable", "failures", "restrictions")}
    located = [_loose_from(report, retired) for report in unit.located]
    return unit.model_copy(update={**spells, "start": _loose_from(unit.start, retired), "located": located})


def _left(spells: Iterable[Kind], over: datetime) -> list[Kind]:
    return [spell for spell in spells if spell.until > over]


def _is_ahead(row: RefusedWork, subjects: Collection[str], until: float) -> bool:
    timed = None if row.subject.startswith("trip ") else _TIME_IN_SUBJECT.search(row.subject)
    return row.subject in subjects or (timed is not None and int(timed[1]) > until)
