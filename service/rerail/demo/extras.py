"""Put extras on each base's runs from hub to hub, where the fares that they bring exceed their cost."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rerail.demo.catalogue import MOST_EXTRAS
from rerail.demo.depot import SHUNT, Depot, Leg, Worker
from rerail.demo.local_time import HOUR
from rerail.model.plan import UnitType

_EXTRAS_PER_BASE = 2
# About what it costs to couple a carriage and to take it off again.
_LEAST_GAIN = 300


@dataclass
class _Stint:
    """A base's movements between two stops at hubs, during which its extras stay."""

    base: Worker
    legs: list[Leg]
    wanted: list[UnitType]
    following: "_Stint | None" = None


def roster_extras(bases: Sequence[Worker], extra_types: Sequence[UnitType], depot: Depot) -> None:
    """Extras are built as they are first needed. Those never needed stand at the hubs."""
    stints = [stint for base in bases for stint in _stints(base, extra_types, depot.hubs)]
    yard = _Yard(depot, unbuilt=_EXTRAS_PER_BASE * len(bases))
    for stint in sorted(stints, key=lambda stint: stint.legs[0].start):
        yard.work(stint)
    for n in range(yard.unbuilt if extra_types else 0):
        hub = depot.hubs[n // len(extra_types) % len(depot.hubs)]
        depot.build(extra_types[n % len(extra_types)], hub, fresh=True)


class _Yard:
    def __init__(self, depot: Depot, unbuilt: int) -> None:
        self._depot, self.unbuilt = depot, unbuilt
        self._loose: defaultdict[str, list[Worker]] = defaultdict(list)
        self._staying: defaultdict[str, list[Worker]] = defaultdict(list)

    def work(self, stint: _Stint) -> None:
        aboard = [extra for unit_type in stint.wanted if (extra := self._find(unit_type, stint))]
        self._loose[stint.legs[0].origin] += self._staying.pop(stint.base.id, [])
        wanted_next = Counter(unit_type.id for unit_type in stint.following.wanted) if stint.following else Counter()
        for extra in aboard:
            for leg in stint.legs:
                extra.run(leg)
            if wanted_next[extra.type.id]:
                wanted_next[extra.type.id] -= 1
                self._staying[stint.base.id].append(extra)
            elif stint.legs[-1].destination in self._depot.hubs:
                self._loose[stint.legs[-1].destination].append(extra)

    def _find(self, unit_type: UnitType, stint: _Stint) -> Worker | None:
        first = stint.legs[0]
        for pool in (self._staying[stint.base.id], self._loose[first.origin]):
            for extra in pool:
                ready = extra.type is unit_type and extra.arrived + 2 * SHUNT <= first.start
                if ready and self._is_fit(extra, stint):
                    pool.remove(extra)
                    return extra
        if not self.unbuilt:
            return None
        self.unbuilt -= 1
        at_hub = first.origin in self._depot.hubs
        # Away from a hub, this is the base's first stint, and the extra begins the plan coupled to it.
        extra = self._depot.build(unit_type, first.origin, coupled_to=None if at_hub else stint.base.id)
        if not at_hub or self._is_fit(extra, stint):
            return extra
        self._loose[first.origin].append(extra)
        return None

    def _is_fit(self, extra: Worker, stint: _Stint) -> bool:
        first, km = stint.legs[0], sum(leg.km for leg in stint.legs)
        return self._depot.prepare(extra, first.origin, first.start, stint.legs[-1].end, km)


def _stints(base: Worker, extra_types: Sequence[UnitType], hubs: Sequence[str]) -> Iterator[_Stint]:
    """From the last to the first."""
    following, end = None, len(base.legs)
    for start in reversed(range(end)):
        if start == 0 or base.legs[start].origin in hubs:
            legs = base.legs[start:end]
            following, end = _Stint(base, legs, _paying(base.type, legs, extra_types), following), start
            yield following


def _paying(base_type: UnitType, legs: Sequence[Leg], extra_types: Sequence[UnitType]) -> list[UnitType]:
    chosen: list[UnitType] = []
    seats = Counter(base_type.seats)
    while extra_types and len(chosen) < MOST_EXTRAS:
        gain, best = max(((_gain(extra, seats, legs), extra) for extra in extra_types), key=lambda pair: pair[0])
        if gain < _LEAST_GAIN:
            break
        chosen.append(best)
        seats.update(best.seats)
    return chosen


def _gain(extra: UnitType, seats: Counter[str], legs: Sequence[Leg]) -> float:
    fares = sum(
        leg.trip.fare[name] * min(more, max(0, leg.trip.demand[name] - seats[name]))
        for leg in legs
        if leg.trip
        for name, more in extra.seats.items()
    )
    return fares - sum(extra.cost_per_km * leg.km + extra.cost_per_hour * (leg.end - leg.start) / HOUR for leg in legs)
