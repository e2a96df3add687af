"""Follows a unit through its roster, to give the rules its state before each step."""

from collections.abc import Iterator

from rerail.model.plan import Station
from rerail.railway.eligibility import bans_of
from rerail.railway.step import Step
from rerail.railway.wear import wear_along
from rerail.railway.world import World
from rerail.rules.track import Stop, Track


class Walk:
    """The state of one unit, which changes as `steps()` is iterated."""

    def __init__(self, world: World, track: Track) -> None:
        self.world = world
        self.track = track
        self.unit = world.units[track.unit]
        self.is_base = world.is_base(track.unit)
        self.bans = bans_of(self.unit)
        self.stop: Stop = track.stops[0]
        self.station: Station = world.stations[self.stop.station]
        self.free = self.stop.arrived
        """The end of its previous activity."""
        self._wears = wear_along(world, track.unit, track.steps)
        self.wear = next(self._wears)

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
                self.wear = next(self._wears)

    def finish(self) -> None:
        for _ in self.steps():
            pass
