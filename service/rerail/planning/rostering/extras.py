"""A first place for the extras, from which the engine can improve."""

from collections.abc import Collection, Iterator, Sequence

from rerail.model.activities import Activity, TripActivity
from rerail.model.plan import Plan
from rerail.rules.track import Stop, Track
from rerail.rules.world import World


def ride_along(plan: Plan, frozen: Collection[str] = ()) -> Plan:
    """An extra that is coupled to a base when its roster ends stays with it until it can be left."""
    world = World(plan)
    steps = world.steps(plan.rosters)
    base_on = {step.key: base for base in world.bases for step in steps[base]}
    rosters = dict(plan.rosters)
    for extra in set(world.extras) - set(frozen):
        last = next((step for step in reversed(steps[extra]) if step.moves), None)
        base = base_on.get(last.key) if last else world.units[extra].start.coupled_to
        if base is not None:
            stops = Track(world, base, steps[base]).stops
            first = next(n for n, stop in enumerate(stops) if last is None or stop.name == last.key)
            rosters[extra] = [*rosters.get(extra, ()), *_until_left(world, stops[first:])]
    return plan.model_copy(update={"rosters": rosters})


def _until_left(world: World, stops: Sequence[Stop]) -> Iterator[Activity]:
    for stop in stops:
        if stop.leaves_by is None or _can_uncouple(world, stop):
            return
        step = stop.leaves_by.step
        yield TripActivity(trip=step.id) if step.hauled else step.activity


def _can_uncouple(world: World, stop: Stop) -> bool:
    station = world.stations[stop.station]
    if station.shunt_minutes is None:
        return False
    done = stop.arrived + 60 * station.shunt_minutes
    turn = 60 * station.turn_minutes if stop.came_by else 0
    return done + turn <= stop.leaves and all(done <= visit.step.start for visit in stop.visits)
