"""What stage one decides: each base's work in the period, and how many extras of each type go with it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import count

from rerail.engine.network.candidates import Candidate
from rerail.engine.problem import Composition, Problem
from rerail.model.activities import Activity, EmptyRun, Maintenance, Rosters, TripActivity
from rerail.rules.world import Step


@dataclass
class Duty:
    """Stop i lies before movement i; the last stop lies before the tail's first movement, or ends the roster."""

    base: str
    steps: list[Step] = field(default_factory=list)
    aboard: list[Composition] = field(default_factory=list)  # by movement
    staying: list[Composition] = field(default_factory=list)  # by stop
    tail: str | None = None  # the base whose tail it takes

    @property
    def movements(self) -> list[Step]:
        return [step for step in self.steps if step.moves]


@dataclass
class Work:
    """One unit's steps in the period, and the unit whose tail it takes."""

    steps: list[Step] = field(default_factory=list)
    tail: str | None = None


def rosters_of(problem: Problem, work: Mapping[str, Work | Duty]) -> Rosters:
    """Whole rosters for every unit. What lies in the look-ahead is dropped."""
    rosters = {}
    for unit, parts in problem.parts.items():
        tail = work[unit].tail
        middle = [step for step in work[unit].steps if step.start < problem.span.end]
        rosters[unit] = [s.activity for s in (*parts.head, *middle, *(problem.parts[tail].tail if tail else ()))]
    return rosters


class StepMaker:
    """Turns candidates into steps, and gives each empty run a name of its own."""

    def __init__(self, problem: Problem) -> None:
        self._world = problem.world
        self._taken: set[Step] = set()
        used = {step.id for steps in problem.judge.previous.values() for step in steps if step.kind == "empty_run"}
        self._names: Iterable[str] = (name for number in count(1) if (name := f"E{number}") not in used)

    def step(self, candidate: Candidate, hauled: bool = False) -> Step:
        world, step = self._world, candidate.step
        if step is not None and step.kind == "trip":
            return world.step(TripActivity(trip=step.id, hauled=True)) if hauled else step
        if step is not None and not (step.moves and step in self._taken):
            self._taken.add(step)
            return step
        start, end = world.time(candidate.start), world.time(candidate.end)
        activity: Activity
        if candidate.workshop and candidate.maintenance:
            activity = Maintenance(type=candidate.maintenance, workshop=candidate.workshop, start=start, end=end)
        else:
            places = {"origin": candidate.origin, "destination": candidate.destination}
            activity = EmptyRun(id=next(iter(self._names)), departure=start, arrival=end, **places)
        return world.step(activity)
