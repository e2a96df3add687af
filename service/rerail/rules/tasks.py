"""Rosters as the stations see them: trains to form, extras to couple and uncouple, units to send to the workshop."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from rerail.model.orders import Work
from rerail.railway.eligibility import Placed
from rerail.railway.onward import Onward
from rerail.railway.step import Step
from rerail.railway.timing import shunt_seconds
from rerail.rules.portions import position_in, position_out
from rerail.rules.shunting import Shunting
from rerail.rules.track import Stop


class Key(NamedTuple):
    """The same for the same task in any rosters, whichever units do it and however late its trip is."""

    work: Work
    subject: str


class Portion(NamedTuple):
    stops: tuple[Stop, ...]
    came_with: int
    """The number of bases in the train that it arrived with."""

    @property
    def is_split_off(self) -> bool:
        return len(self.stops) < self.came_with


class Task(NamedTuple):
    station: str
    due: float
    latest: float
    """An uncoupling can wait until one of the vehicles has to leave."""
    using: tuple[str, ...]
    """In order: the arrivals that form a movement, or else the types of the units."""
    stops: tuple[Stop, ...]
    """Of the units that do it. For shunting, of the extras."""
    step: Step | None
    """The movement or the visit. Extras that are uncoupled where their base starts have none."""
    base: str | None = None
    portions: tuple[Portion, ...] = ()
    """Of a movement under timed coupling, front first."""

    @property
    def units(self) -> list[str]:
        return sorted(stop.unit for stop in self.stops)


Tasks = dict[Key, Task]


def run_subject(run: Placed) -> str:
    """An empty run's id does not count, as it may differ between two revisions that mean the same run."""
    return f"run {run.origin}>{run.destination} {run.start:.0f}"


def subject_of(movement: Step) -> str:
    return str(movement.key) if movement.kind == "trip" else run_subject(movement)


def source_of(stop: Stop) -> str:
    """What a station knows a standing unit by: the movement that brought it, or else its name."""
    return subject_of(stop.came_by.step) if stop.came_by else stop.arrived_by or f"unit {stop.unit}"


def visit_key(unit_type: str, maintenance: str | None, workshop: str | None, start: float) -> Key:
    return Key("visit", f"{maintenance} at {workshop} {start:.0f} for {unit_type}")


def tasks_of(shunting: Shunting) -> Tasks:
    world, tasks = shunting.world, Tasks()
    for unit, track in shunting.fleet.items():
        is_base, unit_type = world.is_base(unit), world.units[unit].type
        for stop in track.stops if is_base or track.visits else ():
            for _, _, visit in stop.visits:
                assert visit.activity.kind == "maintenance"
                if not isinstance(visit.activity, Onward):
                    key = visit_key(unit_type, visit.activity.type, visit.activity.workshop, visit.start)
                    _join(tasks, key, visit, unit_type, stop)
            if is_base and stop.leaves_by and not world.times_coupling:
                step = stop.leaves_by.step
                _join(tasks, Key("form", subject_of(step)), step, "hauled " * step.hauled + source_of(stop), stop)
    for train in shunting.portions.departures.values():
        task = _forming(shunting, train)
        assert task.step is not None
        tasks[Key("form", subject_of(task.step))] = task
    for base, extras in _of_extras(shunting, shunting.uncouplings):
        due, latest = max(stop.arrived for stop in (base, *extras)), min(stop.leaves for stop in (base, *extras))
        arrival = base.came_by.step if base.came_by else None
        task = Task(base.station, due, latest, _types(shunting, extras), tuple(extras), arrival, base.unit)
        tasks[Key("uncouple", source_of(base))] = task
    for base, extras in _of_extras(shunting, shunting.couplings):
        assert base.leaves_by is not None
        step = base.leaves_by.step
        due = step.start - shunt_seconds(world.stations[step.origin])
        task = Task(step.origin, due, step.start, _types(shunting, extras), tuple(extras), step, base.unit)
        tasks[Key("couple", subject_of(step))] = task
    return tasks


def _of_extras(shunting: Shunting, shunts: Mapping[Stop, list[Stop]]) -> Iterator[tuple[Stop, list[Stop]]]:
    """Bases are split and joined by the orders that form their trains."""
    for base, stops in shunts.items():
        if extras := [stop for stop in stops if not shunting.world.is_base(stop.unit)]:
            yield base, extras


def _forming(shunting: Shunting, train: list[Stop]) -> Task:
    """A station must also know which part of a train goes on, and in which order parts are joined."""
    world, using = shunting.world, []
    portions = tuple(
        Portion(tuple(part), len(shunting.portions.came_with(part[0]))) for part in shunting.portions.joined(train[0])
    )
    for portion in portions:
        for stop in portion.stops:
            assert stop.leaves_by is not None
            which = f"position {position_in(stop)}" if world.orders_bases else world.units[stop.unit].type
            source = f"{which} of " * (portion.is_split_off and bool(stop.came_by or stop.arrived_by)) + source_of(stop)
            where = f" to position {position_out(stop)}" * (world.orders_bases and len(portions) > 1)
            using.append("hauled " * stop.leaves_by.step.hauled + source + where)
    assert train[0].leaves_by is not None
    step = train[0].leaves_by.step
    return Task(step.origin, step.start, step.start, tuple(sorted(using)), tuple(train), step, portions=portions)


def _join(tasks: Tasks, key: Key, step: Step, using: str, stop: Stop) -> None:
    if known := tasks.get(key):
        tasks[key] = known._replace(using=tuple(sorted((*known.using, using))), stops=(*known.stops, stop))
    else:
        tasks[key] = Task(step.origin, step.start, step.start, (using,), (stop,), step)


def _types(shunting: Shunting, stops: Iterable[Stop]) -> tuple[str, ...]:
    return tuple(sorted(shunting.world.units[stop.unit].type for stop in stops))
