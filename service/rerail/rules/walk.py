"""Follows a unit through its roster, to give the rules its state before each step."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from rerail.model.activities import Maintenance
from rerail.model.plan import Station
from rerail.rules.step import Step
from rerail.rules.track import Stop, Track
from rerail.rules.world import World, intervals


class Wear(NamedTuple):
    """A unit's state for one maintenance type."""

    done_at: float
    km_since: float
    running_hours_since: float

    def after(self, km: float, seconds: float) -> "Wear":
        return Wear(self.done_at, self.km_since + km, self.running_hours_since + seconds / 3600)


def worn(world: World, wear: Mapping[str, Wear], step: Step) -> dict[str, Wear]:
    """By maintenance type, a unit's state after this step."""
    if isinstance(step.activity, Maintenance):
        renewed = world.resets(step.activity.type)
        return {name: Wear(step.end, 0.0, 0.0) if name in renewed else old for name, old in wear.items()}
    return {name: old.after(step.km, step.end - step.start) for name, old in wear.items()}


class Walk:
    """The state of one unit, which changes as `steps()` is iterated."""

    def __init__(self, world: World, track: Track) -> None:
        self.world = world
        self.track = track
        self.unit = world.units[track.unit]
        self.is_base = world.is_base(track.unit)
        self.unavailable = intervals(self.unit.unavailable)
        self.stop: Stop = track.stops[0]
        self.station: Station = world.stations[self.stop.station]
        self.free = self.stop.arrived
        """The end of its previous activity."""
        self.wear = {
            kind: Wear(last.at.timestamp(), last.km_since, last.running_hours_since)
            for kind in world.type_of(track.unit).maintenance
            for last in [self.unit.last_maintenance[kind]]
        }

    def steps(self) -> Iterator[tuple[int, Step]]:
        """Each step with its place in the roster, while the state is that before it."""
        stations = self.world.stations
        for stop in self.track.stops:
            if stop.position:
                is_in_workshop = bool(self.stop.visits) and self.station.id == stop.station
                self.free = max(self.free, stop.arrived) if is_in_workshop else stop.arrived
                self.station = stations[stop.station]
            self.stop = stop
            for _, place, step in (*stop.visits, stop.leaves_by) if stop.leaves_by else stop.visits:
                yield place, step
                self.station, self.free = stations[step.destination], step.end
                self.wear = self.wear and worn(self.world, self.wear, step)

    def finish(self) -> None:
        for _ in self.steps():
            pass
