"""A first place for the extras, which the engine then improves: one by one, each takes its best way with the bases.

It moves no base and books no workshop, so an extra stops when its maintenance falls due.
"""

import heapq
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rerail.engine.deadline import Deadline
from rerail.model.activities import Activity, TripActivity
from rerail.model.plan import LastMaintenance, Plan, Position, Unit, UnitType
from rerail.planning.rostering.trains import Halt, Train, Trains
from rerail.planning.rostering.writing import free_names
from rerail.rules.world import Interval, World, intervals


class Way(NamedTuple):
    """An extra's way so far, as a list that is linked backwards. Its first link has a `start` and no train."""

    gain: float
    km: float = 0.0
    hours: float = 0.0
    train: Train | None = None
    earlier: "Way | None" = None
    start: Halt | str | None = None  # with a base, or loose at a station

    def links(self) -> list["Way"]:
        links = [self]
        while links[-1].earlier:
            links.append(links[-1].earlier)
        return links[::-1]

    def trains(self) -> list[Train]:
        return [link.train for link in self.links() if link.train]


@dataclass(frozen=True)
class Allowance:
    """How long and how far an extra may move without a visit to a workshop."""

    until: float
    km: float
    hours: float
    spells: Sequence[Interval]

    def allows(self, way: Way, train: Train) -> bool:
        step = train.step
        return (
            step.end <= self.until
            and way.km + step.km <= self.km
            and way.hours + (step.end - step.start) / 3600 <= self.hours
            and not any(start < step.end and step.start < until for start, until in self.spells)
        )


def place_extras(plan: Plan, deadline: Deadline, *, frozen: Collection[str] = (), may_add: bool = False) -> Plan:
    """Those with a roster only ride on until they can be left, as all do once the deadline has passed."""
    if all(kind.role == "base" for kind in plan.unit_types):
        return plan
    world = World(plan)
    trains, rosters = Trains(plan, world), dict(plan.rosters)
    rides: dict[str, list[Train]] = {}
    for extra in sorted(world.extras):
        host = _host(world, trains, extra)
        steps = map(world.step, rosters.get(extra, []))
        kept = [train for step in steps for train in trains.by_key.get(step.key, [])[:1]]
        rides[extra] = [] if extra in frozen else list(_until_left(kept[-1].after if kept else host))
        trains.carry(world.type_of(extra), host, kept + rides[extra], 1)
    for extra in rides:
        if not (deadline.passed or extra in frozen or rosters.get(extra)):
            rides[extra] = _reroute(world, trains, world.units[extra], rides[extra])
        rosters[extra] = rosters.get(extra, []) + _activities(rides[extra])
    units = list(plan.units)
    for unit, ride in _new_extras(world, trains, deadline) if may_add and units else ():
        units.append(unit)
        rosters[unit.id] = _activities(ride)
    return plan.model_copy(update={"units": units, "rosters": rosters})


def _host(world: World, trains: Trains, extra: str) -> Halt | None:
    return trains.starts.get(world.units[extra].start.coupled_to or "")


def _until_left(halt: Halt | None) -> Iterator[Train]:
    while halt and halt.onward and halt.uncoupling_cost() == math.inf:
        yield halt.onward
        halt = halt.onward.after


def _activities(trains: Sequence[Train]) -> list[Activity]:
    return [TripActivity(trip=train.step.id) if train.step.hauled else train.step.activity for train in trains]


def _reroute(world: World, trains: Trains, extra: Unit, ride: list[Train]) -> list[Train]:
    kind, host = world.type_of(extra.id), _host(world, trains, extra.id)
    trains.carry(kind, host, ride, -1)
    loose = {} if host else {extra.start.station: extra.start.time.timestamp()}
    allowance = _allowance(world, kind, extra.last_maintenance, intervals(extra.unavailable))
    way = _best_way(trains, kind, allowance, [host] if host else [], loose)
    ride = ride if way is None else way.trains()
    trains.carry(kind, host, ride, 1)
    return ride


def _new_extras(world: World, trains: Trains, deadline: Deadline) -> Iterator[tuple[Unit, list[Train]]]:
    """Of each type in turn, placed where it earns most and fresh from maintenance, while that pays."""
    begins = min(unit.start.time for unit in world.plan.units)
    names, count = free_names("extra-", set(world.units)), Counter[str]()
    stations = dict.fromkeys(world.stations, begins.timestamp())
    kinds = [kind for _, kind in sorted(world.unit_types.items()) if kind.role == "extra"]
    while kinds and not deadline.passed:
        kind = kinds.pop(0)
        history = {level: LastMaintenance(at=begins) for level in kind.maintenance}
        way = _best_way(trains, kind, _allowance(world, kind, history, []), trains.starts.values(), stations)
        if way and way.gain > 0 and count[kind.id] != kind.max_units:
            start, ride = way.links()[0].start, way.trains()
            host = start if isinstance(start, Halt) else None
            position = Position(station=ride[0].step.origin, time=begins)
            if host:
                position = world.units[host.base].start.model_copy(update={"coupled_to": host.base})
            trains.carry(kind, host, ride, 1)
            yield Unit(id=next(names), type=kind.id, start=position, last_maintenance=history), ride
            count[kind.id] += 1
            kinds.append(kind)


def _allowance(
    world: World, kind: UnitType, history: Mapping[str, LastMaintenance], spells: Sequence[Interval]
) -> Allowance:
    until = km = hours = math.inf
    for name in kind.maintenance:
        level, last = world.maintenance_types[name], history[name]
        if level.max_hours is not None:
            until = min(until, last.at.timestamp() + 3600 * level.max_hours)
        if level.max_km is not None:
            km = min(km, level.max_km - last.km_since)
        if level.max_running_hours is not None:
            hours = min(hours, level.max_running_hours - last.running_hours_since)
    return Allowance(until, km, hours, spells)


def _best_way(
    trains: Trains, kind: UnitType, allowance: Allowance, hosts: Collection[Halt], loose: Mapping[str, float]
) -> Way | None:
    """From any of these hosts, or loose from any of these stations at its time. None if it cannot get off its host."""
    aboard: dict[Halt, Way] = {}
    coming: dict[str, list[tuple[float, int, Way]]] = defaultdict(list)
    waiting: dict[str, Way] = {}
    ends = [Way(0.0, start=station) for station in loose]
    order = itertools.count()
    for way, (station, time) in zip(ends, loose.items(), strict=True):
        coming[station].append((time, next(order), way))

    def arrive(halt: Halt, way: Way) -> None:
        aboard[halt] = way
        if halt.onward is None:
            ends.append(way)
        if (cost := halt.uncoupling_cost()) < math.inf:
            ends.append(left := Way(way.gain - cost, *way[1:]))
            heapq.heappush(coming[halt.station], (halt.arrived + halt.shunt_seconds, next(order), left))

    for host in hosts:
        arrive(host, Way(0.0, start=host))
    for train in trains.in_order:
        step, halt, queue = train.step, train.before, coming[train.before.station]
        while queue and queue[0][0] + halt.shunt_seconds <= step.start:
            come = heapq.heappop(queue)[2]
            if halt.station not in waiting or come.gain > waiting[halt.station].gain:
                waiting[halt.station] = come
        best, gain = None, -math.inf
        for option, cost in ((aboard.get(halt), 0.0), (waiting.get(halt.station), halt.coupling_cost())):
            if option and option.gain - cost > gain and allowance.allows(option, train):
                best, gain = option, option.gain - cost
        if best and (gain := gain + train.gains[kind.id] - kind.fixed_cost * (best.train is None)) > -math.inf:
            arrive(train.after, Way(gain, best.km + step.km, best.hours + (step.end - step.start) / 3600, train, best))
    return max(ends, key=lambda way: way.gain, default=None)
