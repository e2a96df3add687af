"""One unit's roster seen as the stops between its movements."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rerail.model.plan import Position
from rerail.railway.step import Step
from rerail.railway.world import World


class Entry(NamedTuple):
    """A step at its place in a unit's roster."""

    unit: str
    place: int
    step: Step


@dataclass(slots=True, eq=False)
class Stop:
    """A unit standing. It begins at the unit's start, at a report of its location, or after a movement."""

    unit: str
    station: str
    arrived: float
    name: Hashable
    """The same in any two rosters of the unit in which the stop begins in the same way."""
    came_by: Entry | None
    position: Position | None
    """The start or the report, when no movement brought it."""
    visits: tuple[Entry, ...] = ()
    leaves_by: Entry | None = None
    ended_by: Position | None = None
    """The report that finds the unit elsewhere, when no movement takes it away."""

    @property
    def arrived_by(self) -> str | None:
        """The movement that brought it, if that has left the plan."""
        return self.position.arrived_by if self.position else None

    @property
    def leaves(self) -> float:
        if self.leaves_by:
            return self.leaves_by.step.start
        return self.ended_by.time.timestamp() if self.ended_by else math.inf


class Track:
    """What follows from one unit's steps, whatever the other units do."""

    def __init__(self, world: World, unit: str, steps: Sequence[Step]) -> None:
        self.unit = unit
        self.steps = steps
        self.entries = [Entry(unit, place, step) for place, step in enumerate(steps)]
        self.rides = [entry for entry in self.entries if entry.step.moves]
        self.visits = [entry for entry in self.entries if not entry.step.moves]
        self.stops = _stops(world, unit, self.entries)

    def stop_at(self, time: float) -> Stop | None:
        """Where it has stood since before this time, unless it is under way or has not started."""
        stop = next((stop for stop in reversed(self.stops) if stop.arrived < time), None)
        return stop if stop and stop.leaves >= time else None

    def next_movement(self, time: float) -> Step | None:
        return next((ride.step for ride in self.rides if ride.step.start >= time), None)

    @property
    def end_station(self) -> str:
        last = self.stops[-1]
        return last.visits[-1].step.destination if last.visits else last.station


def tracks(world: World, steps: dict[str, list[Step]]) -> dict[str, Track]:
    return {unit: Track(world, unit, roster) for unit, roster in steps.items()}


def _stops(world: World, unit: str, entries: list[Entry]) -> list[Stop]:
    spec = world.units[unit]
    stops = [_placed(unit, spec.start, "start")]
    reports = spec.located[::-1]

    def take_reports(until: float) -> None:
        while reports and reports[-1].time.timestamp() <= until:
            report = stops[-1].ended_by = reports.pop()
            stops.append(_placed(unit, report, report.time))

    for entry in entries:
        step = entry.step
        if reports:
            take_reports(step.start)
        if step.moves:
            stops[-1].leaves_by = entry
            stops.append(Stop(unit, step.destination, step.end, step.key, entry, None))
        else:
            stops[-1].visits += (entry,)
    take_reports(math.inf)
    return stops


def _placed(unit: str, position: Position, name: Hashable) -> Stop:
    return Stop(unit, position.station, position.time.timestamp(), name, None, position)
