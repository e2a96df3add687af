"""Gives the days of a plan extension to units: by joining given rosters on, or by planning them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import timedelta
from itertools import takewhile

import numpy as np

from rerail.engine.options import Options
from rerail.model.activities import Activity, Rosters
from rerail.model.errors import NoSolution
from rerail.model.plan import Plan, Trip, Unit
from rerail.model.situation import Situation
from rerail.planning.rostering.planner import plan_rosters
from rerail.railway.eligibility import ban_on, bans_of
from rerail.railway.step import Step
from rerail.railway.timing import turn_seconds
from rerail.railway.wear import needs_of, short_for, too_fresh_for, wear_at_start
from rerail.railway.world import World
from rerail.rules.folding import folded
from rerail.rules.joining import appended
from rerail.solving.deadline import Deadline
from rerail.solving.programs import assignment

LEAD = timedelta(hours=12)  # before the first new trip, from when units may be positioned and maintained
DAYS_BEYOND = 2  # are planned too, and then dropped, so that no unit is worn out when the next extension comes
_BEYOND = "beyond "

# What speaks against giving a roster to a unit. Each outweighs many of the next.
_BANNED, _ELSEWHERE, _LATE, _WORN, _SHUNTED, _SPARE, _RENAMED = (100**n for n in range(6, -1, -1))


def new_parts(situation: Situation, deadline: Deadline, seed: int) -> Rosters:
    """By unit, what follows its roster. Trips that cannot be planned, also for lack of time, are left to the repair."""
    plan, parts, has_time = situation.plan, Rosters(), not deadline.passed
    for number, extension in enumerate(situation.extensions):
        world = World(plan.model_copy(update={"rosters": appended(plan.rosters, parts)}))
        at_end = world.plan.model_copy(update={"units": folded(world, world.plan, math.inf).units, "rosters": {}})
        trips = [world.scheduled[name] for name in extension.trips if name in world.trips]
        if extension.rosters is not None:
            parts = appended(parts, _handed_out(World(at_end), extension.rosters))
        elif has_time and trips and plan.units:
            seconds = deadline.remaining / (len(situation.extensions) - number)
            with suppress(NoSolution):
                parts = appended(parts, _planned(situation, at_end, trips, Options(time_limit=seconds, seed=seed)))
    return {unit: part for unit, part in parts.items() if part}


def _handed_out(world: World, rosters: Rosters) -> Rosters:
    """Each goes to the unit of its type that suits it best. The bases come first, so that extras can stay with them."""
    steps = {
        name: [world.step(a) for a in roster if a.kind != "trip" or a.trip in world.trips]
        for name, roster in rosters.items()
    }
    given: dict[str, list[Step]] = {}
    for kind in sorted(world.unit_types.values(), key=lambda kind: kind.role):
        units = [unit for unit in world.units.values() if unit.type == kind.id]
        names = [unit.id for unit in units if steps.get(unit.id)]
        cost = np.zeros((len(units), len(units)))
        for row, name in enumerate(names):
            cost[row] = list(_misfits(world, name, steps[name], units, given))
        for name, column in zip(names, assignment(cost) if names else (), strict=False):
            given[units[column].id] = steps[name]
    return {unit: [step.activity for step in own] for unit, own in given.items()}


def _misfits(
    world: World, name: str, steps: list[Step], units: Sequence[Unit], given: dict[str, list[Step]]
) -> Iterator[int]:
    needs, first = needs_of(world, world.type_of(name).maintenance, steps), steps[0]
    leaves_by = next((step.key for step in steps if step.moves), None)
    for unit in units:
        start, wear, bans = unit.start, wear_at_start(world, unit.id), bans_of(unit)
        turn = turn_seconds(world.stations[start.station]) * (world.is_base(name) and first.moves)
        host_leaves_by = next((step.key for step in given.get(start.coupled_to or "", ()) if step.moves), None)
        yield (
            _BANNED * (bool(bans) and any(ban_on(bans, step) for step in steps))
            + _ELSEWHERE * (start.station != first.origin)
            + _LATE * (start.time.timestamp() + turn > first.start)
            + _WORN * bool(short_for(world, wear, needs) or too_fresh_for(world, wear, needs))
            + _SHUNTED * (not world.is_base(name) and host_leaves_by != leaves_by)
            + _SPARE * (unit.id != name and not start.arrived_by)
            + _RENAMED * (unit.id != name)
        )


def _planned(situation: Situation, at_end: Plan, trips: list[Trip], options: Options) -> Rosters:
    world = World(at_end)
    freeze = timedelta(minutes=situation.policy.freeze_minutes)
    first = min(trip.departure for trip in trips)
    begins = max(min(situation.now + freeze, first), first - LEAD)
    units = [_turned(world, unit) for unit in at_end.units]
    beyond = _days_beyond(trips)
    fields = {"units": units, "trips": trips + beyond, "now": begins, "holds": {}, "refused": [], "published": None}
    planned = plan_rosters(at_end.model_copy(update=fields), options).plan
    world, over = World(planned), min(trip.departure for trip in beyond).timestamp()
    taken = {a.id for roster in situation.plan.rosters.values() for a in roster if a.kind == "empty_run"}

    def renamed(activity: Activity) -> Activity:
        is_taken = activity.kind == "empty_run" and activity.id in taken
        return activity.model_copy(update={"id": f"{world.step(activity).id}@{first.date()}"}) if is_taken else activity

    return {
        unit: [renamed(activity) for activity in takewhile(lambda a: world.step(a).start < over, roster)]
        for unit, roster in planned.rosters.items()
    }


def _turned(world: World, unit: Unit) -> Unit:
    """No turn precedes a first movement, so a base starts once it has turned."""
    turn = turn_seconds(world.stations[unit.start.station]) * bool(world.is_base(unit.id) and unit.start.arrived_by)
    start = unit.start.model_copy(update={"time": unit.start.time + timedelta(seconds=turn)})
    return unit.model_copy(update={"start": start, "pins": []})


def _days_beyond(trips: list[Trip]) -> list[Trip]:
    """A guess: the same weekdays again, or else the last day."""
    first, last = min(trip.departure for trip in trips), max(trip.departure for trip in trips)
    week, day = timedelta(days=7), timedelta(days=1)
    shifts = [week] if last - first > week - day else [day * (n + 1) for n in range(DAYS_BEYOND)]
    copies = [
        trip.shifted(shift).model_copy(update={"id": f"{_BEYOND}{n} {trip.id}", "follows": None})
        for n, shift in enumerate(shifts)
        for trip in trips
        if last - shifts[0] < trip.departure and trip.departure + shift <= last + DAYS_BEYOND * day
    ]
    return copies or [
        trips[0].shifted(last + day - trips[0].departure).model_copy(update={"id": _BEYOND, "follows": None})
    ]
