"""The figures of a whole plan. They are kept in this process, and are used for any plan that has the same rest."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from rerail.engine.excerpt.cutting import Cutter, Pieces
from rerail.engine.output.describe import conflict_of
from rerail.model.activities import Activity, Rosters
from rerail.model.base import Spell
from rerail.model.markets import BY_CLASS
from rerail.model.plan import Plan, Trip
from rerail.model.revision import Conflict
from rerail.railway.timing import Span, spans_of
from rerail.railway.world import World
from rerail.rules.consist import Consist
from rerail.rules.judge import Judge
from rerail.rules.layout import Layout, Layouts, Memo
from rerail.rules.money import Sums, sums_of, train_sums
from rerail.rules.track import Entry
from rerail.rules.violation import Violation

_FLEETS_KEPT = 2


class Fault(NamedTuple):
    at: float
    conflict: Conflict


@dataclass(frozen=True)
class Count:
    plan: Plan
    sums: Sums
    uncovered: list[str]
    faults: list[Fault]
    changed_by_date: Mapping[str, int] | None
    """Compositions that are not as published. They are counted only under a daily limit."""
    outside: dict[Span, Sums] = field(default_factory=dict)
    """What is known of the sums that excerpts leave out."""


_counts: Memo[Count] = Memo(_FLEETS_KEPT)


def kept_count(fleet_id: str) -> Count | None:
    return _counts.get(fleet_id)


def keep(count: Count) -> Count:
    return _counts.put(count.plan.fleet_id, count)


def snapshot(plan: Plan, rosters: Rosters, holds: Mapping[str, int]) -> Plan:
    """With lists of its own, as a caller may change those of a plan in place."""
    tables = ("trips", "units", "stations", "empty_links", "workshops", "unit_types", "maintenance_types")
    copies = {table: list(getattr(plan, table)) for table in tables}
    return plan.model_copy(update={**copies, "rosters": {u: list(r) for u, r in rosters.items()}, "holds": dict(holds)})


def count_of(judge: Judge, rosters: Rosters, faults: Iterable[Violation]) -> Count:
    """The judge sees the whole plan."""
    world, layout = judge.world, judge.layout(rosters)
    uncovered = sorted(world.trips.keys() - layout.trips)
    return Count(
        snapshot(world.plan, rosters, world.holds),
        sums_of(world, layout, uncovered),
        uncovered,
        [Fault(fault.at, conflict_of(world, fault, fault.message)) for fault in faults],
        changed_by_date(judge, layout),
    )


def changed_by_date(judge: Judge, layout: Layout) -> Mapping[str, int] | None:
    return judge.daily_changes.by_date(layout.trips) if judge.policy.daily_limit else None


def outside_sums(count: Count, cutter: Cutter, plan: Plan, pieces: Pieces) -> Sums | None:
    """What the plan has beyond its excerpt, if the count is of a plan that differs there by no more than demand."""
    known = count.plan
    changed = changed_trips(known, plan, cutter.inside)
    if not all(is_same_train(old, new) for old, new in changed.values()):
        return None
    has_other_units = pieces.past and any(unit.id not in cutter.world.units for unit in known.units)
    if has_other_units or _tables(known, cutter) != _tables(plan, cutter):
        return None
    theirs = cutter.pieces(known)
    if _pasts(known, theirs, cutter) != _pasts(plan, pieces, cutter):
        return None
    if not _are_alike(_far_parts(known, theirs), _far_parts(plan, pieces)):
        return None
    if cutter.span not in count.outside:
        world = World(theirs.near)
        layout = Layouts(world).of(theirs.near.rosters)
        count.outside[cutter.span] = count.sums.plus(sums_of(world, layout, world.trips.keys() - layout.trips), -1)
    sums = count.outside[cutter.span]
    for each, sign in ((known, -1), (plan, 1)) if changed else ():
        world, trains = _trains_of(only(each, changed))
        sums = sums.plus(train_sums(world, trains.values(), world.trips.keys() - trains), sign)
    return sums


def changed_trips(old: Plan, new: Plan, ignored: Collection[str] = ()) -> dict[str, tuple[Trip | None, Trip | None]]:
    """By id, as the one plan has it and as the other. Most are the very same objects, which is quick to see."""
    rows = [dict(zip(map(id, plan.trips), plan.trips, strict=True)) for plan in (old, new)]
    had, has = ({rows[n][key].id: rows[n][key] for key in rows[n].keys() - rows[1 - n].keys()} for n in (0, 1))
    pairs = ((name, had.get(name), has.get(name)) for name in sorted(had.keys() | has.keys()) if name not in ignored)
    return {name: (one, other) for name, one, other in pairs if one != other}


def is_same_train(old: Trip | None, new: Trip | None) -> bool:
    """Whatever its passengers."""
    figures = (*BY_CLASS, "markets")
    return bool(old and new and old.model_copy(update={name: getattr(new, name) for name in figures}) == new)


def only(plan: Plan, trips: Collection[str]) -> Plan:
    """With these trips alone, in its rosters too."""
    rosters = {u: [a for a in roster if a.kind == "trip" and a.trip in trips] for u, roster in plan.rosters.items()}
    holds = {trip: minutes for trip, minutes in plan.holds.items() if trip in trips}
    return plan.model_copy(
        update={"trips": [t for t in plan.trips if t.id in trips], "rosters": rosters, "holds": holds}
    )


def _trains_of(plan: Plan) -> tuple[World, dict[str, Consist]]:
    world, rides = World(plan), defaultdict(list)
    for unit, steps in world.steps(plan.rosters).items():
        for place, step in enumerate(steps):
            rides[step.id].append(Entry(unit, place, step))
    return world, {trip: Consist(world, aboard) for trip, aboard in rides.items()}


def _tables(plan: Plan, cutter: Cutter) -> tuple[object, ...]:
    """As far as they bear on the figures and the faults outside the excerpt."""
    since, until = cutter.span

    def outside(spells: Iterable[Spell]) -> list[Span]:
        return [span for span in spans_of(spells) if span.start < since or span.end > until]

    rows = [dict(station) | {"shunting_closed": outside(station.shunting_closed)} for station in plan.stations]
    rows += [dict(link) | {"closed": outside(link.closed)} for link in plan.empty_links]
    rows += [dict(shop) | {"closed": outside(shop.closed)} for shop in plan.workshops]
    holds = {trip: minutes for trip, minutes in plan.holds.items() if trip not in cutter.inside}
    return rows, holds, plan.timezone, plan.unit_types, plan.maintenance_types, plan.policy.coupling


def _pasts(plan: Plan, pieces: Pieces, cutter: Cutter) -> list[tuple[object, ...]]:
    since, found = cutter.span.start, list[tuple[object, ...]]()
    for unit in (unit for unit in plan.units if pieces.past.get(unit.id)):
        news = [row for row in unit.located if row.time.timestamp() <= since]
        readings = [row for row in unit.readings if row.time.timestamp() <= since]
        away = [spell.start for spell in spans_of([*unit.unavailable, *unit.restrictions]) if spell.start < since]
        found.append(
            (unit.id, unit.type, unit.start, unit.last_maintenance, news, readings, away, pieces.past[unit.id])
        )
    return found


def _far_parts(plan: Plan, pieces: Pieces) -> defaultdict[Hashable, list[list[Activity]]]:
    """Sorted into small groups, among them by unit type."""
    groups: defaultdict[Hashable, list[list[Activity]]] = defaultdict(list)
    for unit in plan.units:
        if part := pieces.far.get(unit.id):
            groups[unit.type, len(part), part[0], part[-1]].append(part)
    return groups


def _are_alike(old: Mapping[Hashable, list[list[Activity]]], new: Mapping[Hashable, list[list[Activity]]]) -> bool:
    """Whether they have the same parts, whichever unit has which."""
    return old.keys() == new.keys() and all(
        len(parts) == len(new[name]) and all(parts.count(part) == new[name].count(part) for part in parts)
        for name, parts in old.items()
    )
