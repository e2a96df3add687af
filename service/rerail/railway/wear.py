"""What a unit has run since its maintenance, and how that compares with the limits."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from rerail.model.activities import Maintenance
from rerail.model.plan import LastMaintenance, MaintenanceType
from rerail.railway.onward import Need, Onward
from rerail.railway.step import Step
from rerail.railway.timing import TOLERANCE
from rerail.railway.world import World

EARLY_WAIVER_SECONDS = 24 * 3600
"""A visit that ends this close to the `max_hours` deadline is never too early."""


class Wear(NamedTuple):
    """A unit's state for one maintenance type."""

    done_at: float
    km_since: float = 0.0
    running_hours_since: float = 0.0

    def after(self, km: float, seconds: float) -> "Wear":
        return Wear(self.done_at, self.km_since + km, self.running_hours_since + seconds / 3600)


class Reserve(NamedTuple):
    """Until when, how far and for how many hours a unit may still move. What has no limit is infinite."""

    until: float
    km: float
    running_hours: float


class Breach(NamedTuple):
    field: str
    limit: float
    reached: float
    measure: str


def wear_at_start(world: World, unit: str) -> dict[str, Wear]:
    """By maintenance type."""
    return {name: _as_wear(world.units[unit].last_maintenance[name]) for name in world.type_of(unit).maintenance}


def _as_wear(last: LastMaintenance) -> Wear:
    return Wear(last.at.timestamp(), last.km_since, last.running_hours_since)


def worn(world: World, wear: Mapping[str, Wear], step: Step) -> dict[str, Wear]:
    """By maintenance type, a unit's state after this step."""
    if isinstance(step.activity, Maintenance):
        renewed = world.resets(step.activity.type)
        return {name: Wear(step.end) if name in renewed else old for name, old in wear.items()}
    return {name: old.after(step.km, step.end - step.start) for name, old in wear.items()}


def wear_along(world: World, unit: str, steps: Iterable[Step], end: float = math.inf) -> Iterator[dict[str, Wear]]:
    """A unit's state before each step, and at the end. A reading replaces what has been computed up to its time."""
    wear, readings = wear_at_start(world, unit), world.units[unit].readings[::-1]

    def take_readings(until: float, during: Step | None = None) -> None:
        nonlocal wear
        while readings and (time := readings[-1].time.timestamp()) <= until:
            left = (during.end - time) / (during.end - during.start) if during else 0
            km, seconds = (left * during.km, during.end - time) if during else (0, 0)
            wear = wear | {
                name: _as_wear(last).after(km, seconds) for name, last in readings.pop().last_maintenance.items()
            }

    for step in steps:
        if readings:
            take_readings(step.start if step.moves else max(step.start, step.end - TOLERANCE))
        yield wear
        wear = wear and worn(world, wear, step)
        if readings and step.moves:
            take_readings(step.end, step)
    take_readings(end)
    yield wear


def wear_after(world: World, unit: str, steps: Iterable[Step], end: float = math.inf) -> dict[str, Wear]:
    return deque(wear_along(world, unit, steps, end), maxlen=1)[0]


def needs_of(world: World, names: Iterable[str], steps: Iterable[Step]) -> dict[str, Need]:
    """For these maintenance types. The steps are read only as far as it takes."""
    waiting, needs, km, seconds, until = set(names), dict[str, Need](), 0.0, 0.0, -math.inf
    for step in steps if waiting else ():
        if isinstance(onward := step.activity, Onward):
            for name in waiting:
                more = onward.needs[name]
                needs[name] = Need(km + more.km, seconds + more.running_seconds, max(until, more.until), more.visit_end)
            return needs
        if isinstance(visit := step.activity, Maintenance):
            for name in waiting & world.resets(visit.type):
                needs[name] = Need(km, seconds, until, step.end if name == visit.type else None)
            if not (waiting := waiting - needs.keys()):
                break
        else:
            km, seconds, until = km + step.km, seconds + step.end - step.start, step.end
    return needs | dict.fromkeys(waiting, Need(km, seconds, until, None))


def short_for(world: World, wear: Mapping[str, Wear], needs: Mapping[str, Need]) -> list[str]:
    """The maintenance types of which a unit with this wear has too little reserve."""
    return [
        name
        for name, need in needs.items()
        if need.until > -math.inf
        and limits_passed(world.maintenance_types[name], wear[name].after(need.km, need.running_seconds), need.until)
    ]


def too_fresh_for(world: World, wear: Mapping[str, Wear], needs: Mapping[str, Need]) -> list[str]:
    """The maintenance types for whose visit it would come too early."""
    return [
        name
        for name, need in needs.items()
        if need.visit_end is not None
        and limit_missed(world.maintenance_types[name], wear[name].after(need.km, need.running_seconds), need.visit_end)
    ]


def reserve(kind: MaintenanceType, wear: Wear) -> Reserve:
    return Reserve(
        math.inf if kind.max_hours is None else wear.done_at + 3600 * kind.max_hours,
        math.inf if kind.max_km is None else kind.max_km - wear.km_since,
        math.inf if kind.max_running_hours is None else kind.max_running_hours - wear.running_hours_since,
    )


def interval(kind: MaintenanceType) -> Reserve:
    """The reserve that a visit gives, with `until` in seconds from its end."""
    return reserve(kind, Wear(0))


def is_limited(kind: MaintenanceType) -> bool:
    return min(interval(kind)) < math.inf


def least_reserve(world: World, wear: Mapping[str, Wear]) -> Reserve:
    """What all of a unit's maintenance types allow together."""
    reserves = [reserve(world.maintenance_types[name], used) for name, used in wear.items()]
    return Reserve(*map(min, zip(*reserves, strict=True))) if reserves else Reserve(math.inf, math.inf, math.inf)


def minimum_use(kind: MaintenanceType) -> Wear:
    """What a unit must have run before its next visit."""
    return Wear(0, kind.min_km or 0, kind.min_running_hours or 0)


def waived_from(kind: MaintenanceType, wear: Wear) -> float:
    """A visit that ends then or later needs no minimum use."""
    return reserve(kind, wear).until - EARLY_WAIVER_SECONDS


def limits_passed(kind: MaintenanceType, wear: Wear, time: float) -> list[Breach]:
    """The upper limits that a unit has passed when a movement ends at this time and leaves it with this wear."""
    until, km, hours = reserve(kind, wear)
    passed = []
    if time > until:
        passed.append(Breach("max_hours", kind.max_hours or 0, (time - wear.done_at) / 3600, "hours"))
    if km < -TOLERANCE:
        passed.append(Breach("max_km", kind.max_km or 0, wear.km_since, "km"))
    if hours < -TOLERANCE:
        passed.append(
            Breach("max_running_hours", kind.max_running_hours or 0, wear.running_hours_since, "running hours")
        )
    return passed


def overdue(world: World, wear: Mapping[str, Wear], time: float) -> list[str]:
    """The maintenance types of which a limit is passed."""
    return [name for name, used in wear.items() if limits_passed(world.maintenance_types[name], used, time)]


def limit_missed(kind: MaintenanceType, wear: Wear, end: float) -> Breach | None:
    """The lower limit that a visit with this end comes too early for."""
    _, km, hours = minimum_use(kind)
    if end >= waived_from(kind, wear):
        return None
    if wear.km_since < km:
        return Breach("min_km", km, wear.km_since, "km")
    if wear.running_hours_since < hours - TOLERANCE:
        return Breach("min_running_hours", hours, wear.running_hours_since, "running hours")
    return None


def visit_sets(world: World, names: Sequence[str], most: int) -> Iterator[tuple[str, ...]]:
    """The sets of up to `most` of these maintenance types of which none includes another, the smallest first."""
    for size in range(1, most + 1):
        for chosen in combinations(names, size):
            if not any(a in world.resets(b) or b in world.resets(a) for a, b in combinations(chosen, 2)):
                yield chosen
