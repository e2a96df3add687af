"""Holds for given rosters: each train waits for its own units, and no longer than it has to."""

from collections.abc import Collection

from rerail.engine.incumbent import Schedule
from rerail.railway.holds import hold_until, other_holds
from rerail.railway.step import Step
from rerail.railway.timing import Span, first_clear_start, spans_of, stop_seconds
from rerail.railway.world import RosterMap
from rerail.rules.judge import Judge
from rerail.rules.track import Stop

MOST_PASSES = 20


def waiting(judge: Judge, period: Span, longest: Collection[str] = ()) -> Judge:
    """The judge under the holds that suit the previous rosters. The trips named get the `longest` that they may."""
    rosters = judge.world.plan.rosters
    waited = judge.with_holds(_shortest_holds(judge, rosters, period, judge.now, longest))
    if waited is not judge and any(judge.now <= fault.at < period.start for fault in waited.faults):
        # What a shorter hold would bring into the freeze could not be repaired there.
        return judge.with_holds(_shortest_holds(judge, rosters, period, period.start, longest))
    return waited


def settled(schedule: Schedule) -> Schedule:
    """With the holds that its own rosters need, unless that is worse."""
    judge, rosters, span = schedule.judge, schedule.rosters, schedule.span
    holds = _shortest_holds(judge, rosters, span, span.start)
    if (retimed := judge.with_holds(holds)) is judge:
        return schedule
    other = Schedule(retimed, rosters, span)
    keeps_pins = len(other.verdict.violations) <= len(schedule.verdict.violations)
    return other if other.is_valid and (keeps_pins or not schedule.is_valid) else schedule


def _shortest_holds(
    judge: Judge, rosters: RosterMap, period: Span, earliest: float, longest: Collection[str] = ()
) -> dict[str, int]:
    """A train does not wait at all for a unit that would need more than the longest hold."""
    world, in_force, holds = judge.world, judge.world.plan.holds, dict(judge.world.holds)
    if not judge.may_hold:
        return holds
    leaving = {trip.id: trip.departure.timestamp() for trip in world.trips.values()}
    near = sorted((trip for trip, time in leaving.items() if earliest <= time < period.end), key=leaving.__getitem__)
    stops = _Stops(judge, rosters, near)
    # One pass is enough, unless a delay has put a train behind the one that it forms.
    for _ in range(MOST_PASSES):
        before = dict(holds)
        for trip in near:
            if not (trip in holds or trip in in_force or trip in longest) and stops.has_ample_time(trip, holds):
                continue
            minutes = other_holds(judge.policy, world.scheduled[trip], in_force.get(trip, 0), period, earliest)
            if not minutes:
                continue
            most = max(minutes[-1], in_force.get(trip, 0))
            needs = (hold_until(world.scheduled[trip], ready) for ready in stops.ready_for(trip, holds))
            need = max([minutes[-1] if trip in longest else minutes[0], *(need for need in needs if need <= most)])
            holds[trip] = need if need in minutes else most
        if all(before.get(trip, 0) == minutes for trip, minutes in holds.items()):
            break
    return holds


class _Stops:
    """The stops from which units leave on some trips."""

    def __init__(self, judge: Judge, rosters: RosterMap, trips: Collection[str]) -> None:
        self._judge, layout = judge, judge.layout(rosters)
        self._shunts = {unit: layout.shunting.of(unit) for unit in layout.tracks}
        self._after_shunting = judge.done.earliest_starts(layout.shunting)
        self._away = {name: spans_of(unit.unavailable) for name, unit in judge.world.units.items()}
        self._longest_stop = {
            name: stop_seconds(station, turns=True, shunts=2) for name, station in judge.world.stations.items()
        }
        self._before: dict[str, list[tuple[Stop, Step]]] = {trip: [] for trip in trips}
        for track in layout.tracks.values():
            for stop in track.stops:
                step = stop.leaves_by and stop.leaves_by.step
                if step and step.kind == "trip" and step.id in self._before and step.origin == stop.station:
                    self._before[step.id].append((stop, step))

    def has_ample_time(self, trip: str, holds: dict[str, int]) -> bool:
        """Whether it plainly need not wait. Most trips are like that, and this is quicker than `ready_for`."""
        for stop, step in self._before[trip]:
            is_plain = not (stop.visits or self._away[stop.unit] or step.key in self._after_shunting)
            if (
                not is_plain
                or max(_arrival(stop, holds), self._judge.now) + self._longest_stop[stop.station] > step.start
            ):
                return False
        return True

    def ready_for(self, trip: str, holds: dict[str, int]) -> list[float]:
        """When each of its units could leave, if the trips before it have these holds."""
        times = []
        for stop, step in self._before[trip]:
            ready = max(self._ready(stop, step, holds), step.start - 60 * step.hold)
            # If the unit is out for longer, whichever runs its roster is ready when it would have been.
            times += [ready, first_clear_start(self._away[stop.unit], ready, step.end - step.start)]
        return times

    def _ready(self, stop: Stop, step: Step, holds: dict[str, int]) -> float:
        judge, shunts = self._judge, self._shunts[stop.unit]
        station, came_by = judge.world.stations[stop.station], stop.came_by and stop.came_by.step
        uncouples, couples = shunts.at(stop)
        turns = came_by is not None and judge.world.is_base(stop.unit) and not judge.world.runs_through(came_by, step)
        new = shunts.new_at(stop, judge.planned_shunts[stop.unit])
        return max(
            _arrival(stop, holds) + stop_seconds(station, turns=turns, shunts=uncouples + couples),
            judge.now + stop_seconds(station, turns=False, shunts=new),
            self._after_shunting.get(step.key, 0),
            *(visit.step.end + stop_seconds(station, turns=False, shunts=couples) for visit in stop.visits),
        )


def _arrival(stop: Stop, holds: dict[str, int]) -> float:
    came_by = stop.came_by and stop.came_by.step
    return stop.arrived + (60 * (holds.get(came_by.id, 0) - came_by.hold) if came_by and came_by.kind == "trip" else 0)
