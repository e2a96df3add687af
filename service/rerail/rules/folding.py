"""Folds what units have done into their starts, so that a plan can do without it."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from rerail.model.activities import Activity, Rosters, is_same
from rerail.model.plan import LastMaintenance, Plan, Position, Published, Unit
from rerail.railway.step import Step
from rerail.railway.wear import wear_after
from rerail.railway.world import World
from rerail.rules.tasks import subject_of

_DISORDER = 5  # a delay puts an activity behind no more than so many others


class Folded(NamedTuple):
    units: list[Unit]
    rosters: Rosters
    past: Rosters
    """What has been taken off the front of each roster."""


class _End(NamedTuple):
    """Where a unit's past leaves it."""

    position: Position
    since: float
    came_by: Step | None
    """Unless a report has put it there."""
    leaves_by: Hashable


def safe_until(world: World, rosters: Rosters, until: float) -> float:
    """A time up to this one at which the past can be cut off the rosters, and nothing be lost that a rule needs."""
    while True:
        lengths = {unit: _length(world, roster, until) for unit, roster in rosters.items()}
        behind = (world.step(a) for unit, n in lengths.items() for a in rosters[unit][n : n + _DISORDER])
        # A start cannot say in which order bases stand.
        last = [
            _last_movement(world, rosters[u][:n]) for u, n in lengths.items() if world.orders_bases and world.is_base(u)
        ]
        steps = [*(step for step in behind if step.end <= until), *(s for s in last if s and (s.position or 1) > 1)]
        if not steps:
            return until
        until = min(step.end for step in steps) - 1


def folded(world: World, plan: Plan, until: float) -> Folded:
    """Without the activities that have ended by then. The world must know all their trips.

    The state of maintenance is folded only for the world's own units.
    """
    lengths = {unit: _length(world, roster, until) for unit, roster in plan.rosters.items()}
    past = {unit: plan.rosters[unit][:length] for unit, length in lengths.items()}
    rosters = {unit: plan.rosters[unit][length:] for unit, length in lengths.items()}
    limits = {u.id: min([until, *(world.step(a).start for a in rosters.get(u.id, [])[:1])]) for u in plan.units}
    ends = {u.id: _end(world, u, past.get(u.id, []), rosters.get(u.id, []), limits[u.id]) for u in plan.units}
    hosts, units = _hosts(world, ends), []
    for unit in plan.units:
        own, limit = past.get(unit.id, []), limits[unit.id]
        fields = {
            "start": ends[unit.id].position.model_copy(update={"coupled_to": hosts.get(unit.id)}),
            "located": [report for report in unit.located if report.time.timestamp() > limit],
            "readings": [reading for reading in unit.readings if reading.time.timestamp() > limit],
            "pins": [pin for pin in unit.pins if not any(is_same(pin, done) for done in own)],
        }
        if plan.units is world.plan.units and (own or fields["readings"] != unit.readings):
            fields["last_maintenance"] = unit.last_maintenance | _state(world, unit.id, own, limit)
        units.append(unit.model_copy(update=fields))
    return Folded(units, rosters, past)


def folded_published(world: World, plan: Plan, real: Folded, until: float) -> Published:
    """What the published plan differs by, once both have lost their past."""
    assert plan.published is not None
    own = folded(world, plan.as_published(list(plan.units)), until)
    starts = {unit.id: unit.start for unit in real.units}
    joins = {unit.id: [p for p in plan.published.joins.get(unit.id, ()) if p in unit.located] for unit in own.units}
    return plan.published.model_copy(
        update={
            "rosters": {unit: roster for unit, roster in own.rosters.items() if roster != real.rosters.get(unit, [])},
            "starts": {unit.id: unit.start for unit in own.units if _place(unit.start) != _place(starts[unit.id])},
            "joins": {unit: positions for unit, positions in joins.items() if positions},
        }
    )


def _place(position: Position) -> tuple[str | None, ...]:
    return position.station, position.arrived_by, position.coupled_to


def _length(world: World, roster: Sequence[Activity], until: float) -> int:
    near = max(0, bisect_right(roster, until, key=lambda activity: world.step(activity).end) - _DISORDER)
    return next((n for n in range(near, len(roster)) if world.step(roster[n]).end > until), len(roster))


def _last_movement(world: World, roster: Sequence[Activity]) -> Step | None:
    return next((world.step(activity) for activity in reversed(roster) if activity.kind != "maintenance"), None)


def _end(world: World, unit: Unit, past: Sequence[Activity], ahead: Sequence[Activity], until: float) -> _End:
    reports = [report for report in unit.located if report.time.timestamp() <= until]
    position, came_by = [unit.start, *reports][-1], _last_movement(world, past)
    if came_by and reports and position.time.timestamp() > came_by.start:
        came_by = None
    elif came_by:
        position = Position(station=came_by.destination, time=world.time(came_by.end), arrived_by=subject_of(came_by))
    since = position.time.timestamp()
    if past and (free := world.step(past[-1]).end) > since:
        position = position.model_copy(update={"time": world.time(free)})
    leaves_by = next((world.step(activity).key for activity in ahead if activity.kind != "maintenance"), None)
    return _End(position, since, came_by, leaves_by)


def _hosts(world: World, ends: dict[str, _End]) -> dict[str, str]:
    """By unit, the base that it came with and that is still there. Whether they stay together is for the rosters."""
    bases: defaultdict[Hashable, list[str]] = defaultdict(list)
    for unit, end in sorted(ends.items()):
        if end.came_by and world.is_base(unit) and (world.times_coupling or not end.came_by.hauled):
            bases[end.came_by.key].append(unit)
    hosts = {}
    for unit, end in ends.items():
        if base := end.position.coupled_to:
            has_moved_since = ends[base].came_by is not None and ends[base].since > end.since
            mates = [] if has_moved_since or ends[base].position.station != end.position.station else [base]
        else:
            mates = bases[end.came_by.key] if end.came_by else []
        if world.is_base(unit):
            mates = mates[:1] if world.times_coupling and mates[:1] != [unit] else []
        if mates:
            hosts[unit] = next((mate for mate in mates if ends[mate].leaves_by == end.leaves_by), mates[0])
    return hosts


def _state(world: World, unit: str, past: Sequence[Activity], until: float) -> dict[str, LastMaintenance]:
    """Only what comes after the last renewal of each type counts, however long the past is."""
    waiting, first = set(world.type_of(unit).maintenance), len(past)
    while waiting and first:
        first -= 1
        if (activity := past[first]).kind == "maintenance":
            waiting -= world.resets(activity.type)
    return {
        name: LastMaintenance(at=world.time(done_at), km_since=km, running_hours_since=hours)
        for name, (done_at, km, hours) in wear_after(world, unit, map(world.step, past[first:]), until).items()
    }
