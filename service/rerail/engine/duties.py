"""What the solver decides: each unit's work in the period."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count

from rerail.engine.network.candidates import Candidate
from rerail.engine.problem import Composition, Problem, first_movement
from rerail.model.activities import Activity, EmptyRun, Maintenance, Rosters, TripActivity, at_position
from rerail.railway.step import Step
from rerail.rules.judge import Judge


@dataclass
class Work:
    unit: str
    steps: list[Step] = field(default_factory=list)
    tail: str | None = None  # the unit whose tail it takes

    @property
    def movements(self) -> list[Step]:
        return [step for step in self.steps if step.moves]

    def tail_steps(self, problem: Problem) -> list[Step]:
        return problem.parts[self.tail].tail if self.tail else []


@dataclass
class Duty(Work):
    """A base's work, and how many extras of each type go with it.

    Stop i lies before movement i. The last stop lies before the tail's first movement, or ends the roster.
    """

    aboard: list[Composition] = field(default_factory=list)  # by movement
    staying: list[Composition] = field(default_factory=list)  # by stop


@dataclass(frozen=True)
class Call:
    """One stop of a duty, with the extras that come, stay and go."""

    base: str
    station: str
    arrival: Step | None
    departure: Step | None
    into_tail: bool
    visits: Sequence[Step]
    before: Composition
    staying: Composition
    after: Composition
    couples: bool


def calls_of(problem: Problem, duty: Duty) -> Iterator[Call]:
    tail = duty.tail_steps(problem)
    onward = first_movement(tail)
    groups = [problem.composition(problem.hosted[duty.unit]), *duty.aboard]
    groups.append(problem.extras_of(duty.tail, onward) if duty.tail and onward else duty.staying[-1])
    station, arrival, visits, stop = problem.standing[duty.unit].station, None, [], 0
    for step in (*duty.steps, *tail, None):
        if step is not None and not step.moves:
            visits.append(step)
            continue
        last = stop == len(duty.aboard)
        before, staying, after = groups[stop], duty.staying[stop], groups[stop + 1]
        couples = after != staying or bool(last and duty.tail and problem.couples_anyway(duty.tail))
        yield Call(duty.unit, station, arrival, step, last, visits, before, staying, after, couples)
        if step is None or last:
            return
        station, arrival, visits, stop = step.destination, step, [], stop + 1


def rosters_of(problem: Problem, works: Sequence[Work]) -> Rosters:
    """Whole rosters. What lies in the look-ahead is dropped."""
    return {
        work.unit: [
            *(step.activity for step in problem.parts[work.unit].head),
            *(_numbered(problem, work.unit, step) for step in work.steps if step.start < problem.span.end),
            *(step.activity for step in work.tail_steps(problem)),
        ]
        for work in works
    }


def position_at(problem: Problem, movement: Step, index: int, bases: int) -> int | None:
    """A base that ran alone without a position, and still does, gets none."""
    if not problem.world.orders_bases:
        return None
    before = problem.judge.previous_layout.movements.get(movement.key)
    had_none = before is not None and all(ride.step.position is None for ride in before.rides)
    return None if bases == 1 and had_none else index + 1


def _numbered(problem: Problem, unit: str, step: Step) -> Activity:
    if step.position or not (problem.world.orders_bases and problem.world.is_base(unit)):
        return step.activity
    return at_position(step.activity, position_at(problem, step, 0, 1))


def holds_of(problem: Problem, duties: Sequence[Work]) -> dict[str, int]:
    trips = (step for duty in duties for step in duty.steps if step.kind == "trip")
    return problem.world.holds | {trip.id: trip.hold for trip in trips}


def run_names(judge: Judge) -> Iterator[str]:
    """Names for empty runs that neither the previous rosters nor the published ones use."""
    plan = judge.world.plan
    rosters = (*plan.rosters.values(), *(plan.published.rosters.values() if plan.published else ()))
    used = {activity.id for roster in rosters for activity in roster if isinstance(activity, EmptyRun)}
    elsewhere = judge.situation.edges.run_names if judge.situation.edges else ()
    return (name for number in count(1) if (name := f"E{number}") not in used and name not in elsewhere)


class StepMaker:
    """Turns candidates into steps, and gives each empty run a name of its own."""

    def __init__(self, problem: Problem) -> None:
        self._world = problem.world
        self._taken: set[Hashable] = set()
        self._names = run_names(problem.judge)

    def step(self, candidate: Candidate, hauled: bool = False) -> Step:
        world, step = self._world, candidate.step
        if step is not None and step.kind == "trip":
            return world.held(TripActivity(trip=step.id, hauled=True), step.hold) if hauled else step
        if step is not None and not (step.moves and step.key in self._taken):
            self._taken.add(step.key)
            return step
        start, end = world.time(candidate.start), world.time(candidate.end)
        activity: Activity
        if candidate.workshop and candidate.maintenance:
            activity = Maintenance(type=candidate.maintenance, workshop=candidate.workshop, start=start, end=end)
        else:
            places = {"origin": candidate.origin, "destination": candidate.destination}
            activity = EmptyRun(id=next(self._names), departure=start, arrival=end, **places)
        return world.step(activity)
