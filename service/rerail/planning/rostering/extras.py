"""A first place for the extras, for the engine to improve: one by one, each takes its best journey with the bases."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from rerail.model.activities import Activity, Maintenance, TripActivity, at_position
from rerail.model.plan import LastMaintenance, Plan, Position, Unit, UnitType
from rerail.planning.rostering.riding import Journey, Loose, Rider
from rerail.planning.rostering.servicing import Servicing
from rerail.planning.rostering.trains import Halt, Train, Trains
from rerail.planning.rostering.writing import free_names
from rerail.railway.eligibility import bans_of
from rerail.railway.wear import Wear, wear_after
from rerail.railway.world import World
from rerail.solving.deadline import Deadline


def place_extras(plan: Plan, deadline: Deadline, *, frozen: Collection[str] = (), may_add: bool = False) -> Plan:
    """Those with a roster only ride on until they can be left, as all do once the deadline has passed."""
    if all(kind.role == "base" for kind in plan.unit_types):
        return plan
    yard = _Yard(plan)
    units = list(plan.units)
    rosters = dict(plan.rosters)
    journeys = {extra: yard.ride_on(extra, is_frozen=extra in frozen) for extra in sorted(yard.world.extras)}
    for extra, journey in journeys.items():
        if not (deadline.passed or extra in frozen or rosters.get(extra)):
            journey = yard.reroute(yard.world.units[extra], journey)
        rosters[extra] = rosters.get(extra, []) + _activities(journey.legs)
    for unit, journey in yard.new_extras(deadline) if may_add and units else ():
        units.append(unit)
        rosters[unit.id] = _activities(journey.legs)
    return plan.model_copy(update={"units": units, "rosters": rosters})


class _Yard:
    """The trains and the workshops, with the extras that have been placed so far."""

    def __init__(self, plan: Plan) -> None:
        self.world = World(plan)
        self._trains = Trains(self.world)
        self._servicing = Servicing(self.world)
        self._now = plan.now.timestamp() if plan.now else -math.inf

    def ride_on(self, extra: str, *, is_frozen: bool) -> Journey:
        """Place an extra as its roster says. Return what it must add to that, to get where it can be left."""
        world, trains = self.world, self._trains
        host = trains.starts.get(world.units[extra].start.coupled_to or "")
        steps = map(world.step, world.plan.rosters.get(extra, []))
        kept = [train for step in steps for train in trains.by_key.get(step.key, [])[:1]]
        onward = [] if is_frozen else list(_until_left(kept[-1].after if kept else host))
        trains.carry(world.type_of(extra), host, kept + onward, 1)
        return Journey(0, host, [*onward])

    def reroute(self, extra: Unit, journey: Journey) -> Journey:
        kind = self.world.type_of(extra.id)
        self._trains.carry(kind, journey.host, journey.trains, -1)
        start = journey.host or Loose(extra.start.station, max(self._now, extra.start.time.timestamp()))
        rider = Rider(self.world, self._trains, self._servicing, kind, bans_of(extra))
        return self._take(kind, rider.best_journey([start], wear_after(self.world, extra.id, ())) or journey)

    def new_extras(self, deadline: Deadline) -> Iterator[tuple[Unit, Journey]]:
        """Of each type in turn, placed where it earns most and fresh from maintenance, while that pays."""
        world = self.world
        begins = min(unit.start.time for unit in world.plan.units)
        names = free_names("extra-", set(world.units))
        count = Counter[str]()
        starts: list[Halt | Loose] = [Loose(name, begins.timestamp()) for name in sorted(world.stations)]
        starts[:0] = self._trains.starts.values()
        kinds = [kind for _, kind in sorted(world.unit_types.items()) if kind.role == "extra"]
        while kinds and not deadline.passed:
            kind = kinds.pop(0)
            fresh = dict.fromkeys(kind.maintenance, Wear(begins.timestamp()))
            journey = Rider(world, self._trains, self._servicing, kind, []).best_journey(starts, fresh)
            if journey and journey.gain > 0 and count[kind.id] != kind.max_units:
                start = Position(station=world.step(_activities(journey.legs)[0]).origin, time=begins)
                if journey.host:
                    start = world.units[journey.host.base].start.model_copy(update={"coupled_to": journey.host.base})
                history = {level: LastMaintenance(at=begins) for level in kind.maintenance}
                unit = Unit(id=next(names), type=kind.id, start=start, last_maintenance=history)
                yield unit, self._take(kind, journey)
                count[kind.id] += 1
                kinds.append(kind)

    def _take(self, kind: UnitType, journey: Journey) -> Journey:
        self._trains.carry(kind, journey.host, journey.trains, 1)
        self._servicing.book(leg for leg in journey.legs if isinstance(leg, Maintenance))
        return journey


def _until_left(halt: Halt | None) -> Iterator[Train]:
    while halt and halt.onward and halt.uncoupling_cost() == math.inf:
        yield halt.onward
        halt = halt.onward.after


def _activities(legs: Sequence[Train | Maintenance]) -> list[Activity]:
    """An extra has no position and is never marked as hauled, as its base may be."""
    activities = (leg.step.activity if isinstance(leg, Train) else leg for leg in legs)
    return [TripActivity(trip=a.trip) if isinstance(a, TripActivity) else at_position(a, None) for a in activities]
