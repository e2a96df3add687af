"""Finds room for one more maintenance visit in a roster, without moving anything else."""

import math
from collections.abc import Mapping, Sequence

from rerail.model.activities import Maintenance
from rerail.rules.track import Track
from rerail.rules.walk import Walk
from rerail.rules.world import Step, World, intervals


def overdue(world: World, unit: str, steps: Sequence[Step], index: int) -> str | None:
    """The maintenance type whose limit this step passes; of several, the one that includes most."""
    walk, step = Walk(world, Track(world, unit, steps[: index + 1])), steps[index]
    walk.finish()
    late = []
    for name, wear in walk.wear.items():
        kind = world.maintenance_types[name]
        reached = (step.end - wear.done_at) / 3600, wear.km_since, wear.running_hours_since
        limits = kind.max_hours, kind.max_km, kind.max_running_hours
        if any(limit is not None and value > limit for value, limit in zip(reached, limits, strict=True)):
            late.append(name)
    return max(late, key=lambda name: len(world.resets(name)), default=None)


def spare_visit(
    world: World, fleet: Mapping[str, Sequence[Step]], unit: str, kind: str, places: range, earliest: float
) -> tuple[int, Step] | None:
    """The latest visit that fits before one of these places in the unit's roster, and that place."""
    steps, spec, seconds = fleet[unit], world.units[unit], 60 * world.maintenance_types[kind].minutes
    for place in reversed(places):
        before = steps[place - 1] if place else None
        if before and before.activity.kind == "maintenance" and kind in world.resets(before.activity.type):
            return None  # anything earlier would be overtaken by this one
        station = steps[place].origin
        shunt = 60 * (world.stations[station].shunt_minutes or 0)
        first = max(earliest, (before.end if before else spec.start.time.timestamp()) + shunt)
        for name, shop in sorted(world.workshops.items()):
            if (
                shop.station != station
                or kind not in shop.maintenance_types
                or spec.type not in (shop.unit_types or [spec.type])
            ):
                continue
            booked = [
                s
                for own in fleet.values()
                for s in own
                if s.activity.kind == "maintenance" and s.activity.workshop == name
            ]
            for opens, closes in reversed(world.openings(name, first, steps[place].start)):
                for start in (
                    math.floor(min(closes, steps[place].start - shunt) - seconds),
                    math.ceil(max(opens, first)),
                ):
                    end = start + seconds
                    inside = max(opens, first) <= start and end <= min(closes, steps[place].start - shunt)
                    room = sum(visit.start < end and start < visit.end for visit in booked) < shop.capacity
                    if inside and room and not any(a < end and start < b for a, b in intervals(spec.unavailable)):
                        visit = Maintenance(type=kind, workshop=name, start=world.time(start), end=world.time(end))
                        return place, world.step(visit)
    return None
