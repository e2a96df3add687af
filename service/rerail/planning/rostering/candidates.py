"""Extras and further bases for a fleet that is being sized. The engine uses those that pay; the rest are dropped."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from rerail.model.plan import LastMaintenance, Plan, Position, Unit, UnitType
from rerail.planning.rostering.task import service_cost, suits
from rerail.planning.rostering.writing import free_names
from rerail.rules.consist import running_cost
from rerail.rules.world import Step, World

MOST_EXTRAS_ON_A_TRAIN = 8


def with_candidates(plan: Plan) -> Plan:
    """Each base gets the extras that pay on its whole roster. Those that pay on some trips wait at a station."""
    return _Offer(plan).plan()


def without_idle(plan: Plan, given: Sequence[Unit]) -> Plan:
    """Drop the new units that never move, and number the others without gaps."""
    new = [u for u in plan.units[len(given) :] if any(a.kind != "maintenance" for a in plan.rosters.get(u.id, ()))]
    taken = {unit.id for unit in given}
    free = {kind.id: free_names(f"{kind.id}-", taken, len(str(len(new)))) for kind in plan.unit_types}
    names = {unit.id: unit.id for unit in given} | {unit.id: next(free[unit.type]) for unit in new}

    def renamed(unit: Unit) -> Unit:
        start = unit.start.model_copy(update={"coupled_to": names.get(unit.start.coupled_to or "")})
        return unit.model_copy(update={"id": names[unit.id], "start": start})

    rosters = {name: plan.rosters.get(old, []) for old, name in names.items()}
    return plan.model_copy(update={"units": [*given, *map(renamed, new)], "rosters": rosters})


class _Offer:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._world = plan, World(plan)
        self._units, self._rosters = list(plan.units), dict(plan.rosters)
        self._count = Counter(unit.type for unit in plan.units)
        self._names = free_names("candidate-", set(self._world.units))
        self._extra_types = [kind for kind in plan.unit_types if kind.role == "extra"]
        self._steps = self._world.steps(plan.rosters)
        self._trains: dict[str, list[UnitType]] = defaultdict(list)
        for unit, steps in self._steps.items():
            for step in steps:
                if step.kind == "trip":
                    self._trains[step.id].append(self._world.type_of(unit))

    def plan(self) -> Plan:
        for base in self._world.bases:
            self._couple_for_good(base)
        for base in self._world.bases:
            self._leave_waiting(base)
        self._add_second_bases()
        return self._plan.model_copy(update={"units": self._units, "rosters": self._rosters})

    def _couple_for_good(self, base: str) -> None:
        moves = [step for step in self._steps[base] if step.moves]
        trips = [step for step in moves if step.kind == "trip"]
        if any(len(self._trains[step.id]) > 1 for step in trips):
            return
        start = self._world.units[base].start.model_copy(update={"coupled_to": base})
        for _ in range(MOST_EXTRAS_ON_A_TRAIN):
            gains = {
                number: sum(self._gain(step, self._trains.get(step.id, []), kind) for step in moves) - kind.fixed_cost
                for number, kind in enumerate(self._extra_types)
                if not kind.maintenance and self._has_room(kind)
            }
            if max(gains.values(), default=0) <= 0:
                return
            kind = self._extra_types[max(gains, key=gains.__getitem__)]
            self._rosters[self._add(kind, start)] = [step.activity for step in moves]
            for step in trips:
                self._trains[step.id].append(kind)

    def _leave_waiting(self, base: str) -> None:
        """As many as its fullest trip could use, at the station from which it leaves for the first that needs one."""
        wanted, station = Counter[str](), None
        could_couple = None
        for step in self._steps[base]:
            if self._world.stations[step.origin].shunt_minutes is not None:
                could_couple = step.origin
            if step.kind == "trip" and could_couple and (more := Counter(self._extras_that_pay(step))):
                wanted, station = wanted | more, station or could_couple
        for name in wanted.elements() if station else ():
            if station and self._has_room(kind := self._world.unit_types[name]):
                self._add(kind, Position(station=station, time=self._world.units[base].start.time))

    def _extras_that_pay(self, step: Step) -> Iterator[str]:
        train = list(self._trains[step.id])
        for _ in range(MOST_EXTRAS_ON_A_TRAIN if self._extra_types else 0):
            best = max(self._extra_types, key=lambda kind: self._gain(step, train, kind))
            if self._gain(step, train, best) <= 0:
                return
            train.append(best)
            yield best.id

    def _add_second_bases(self) -> None:
        """One of each type at each station where it would pay on a trip that has room for it."""
        places: dict[tuple[str, str], None] = {}
        for base in self._world.bases:
            own = self._world.type_of(base)
            partners = [k for k in self._plan.unit_types if k.id in own.couples_with or own.id in k.couples_with]
            for step in (step for step in self._steps[base] if partners and step.kind == "trip"):
                train = self._trains[step.id]
                if sum(kind.role == "base" for kind in train) < self._world.trips[step.id].max_bases:
                    places |= {(k.id, step.origin): None for k in partners if self._gain(step, train, k) > 0}
        begins = min((unit.start.time for unit in self._units), default=None)
        for name, station in places:
            if begins and self._has_room(kind := self._world.unit_types[name]):
                self._add(kind, Position(station=station, time=begins))

    def _gain(self, step: Step, train: Sequence[UnitType], kind: UnitType) -> float:
        """Of one more unit on a movement."""
        if step.kind != "trip":
            return -running_cost(kind, step)
        trip = self._world.trips[step.id]
        if not suits(trip, kind, kind.vehicles + sum(other.vehicles for other in train)):
            return -float("inf")
        saved = service_cost(self._plan, trip, train) - service_cost(self._plan, trip, [*train, kind])
        return saved - running_cost(kind, step)

    def _has_room(self, kind: UnitType) -> bool:
        return kind.max_units is None or self._count[kind.id] < kind.max_units

    def _add(self, kind: UnitType, start: Position) -> str:
        self._count[kind.id] += 1
        history = {level: LastMaintenance(at=start.time) for level in kind.maintenance}
        self._units.append(Unit(id=next(self._names), type=kind.id, start=start, last_maintenance=history))
        return self._units[-1].id
