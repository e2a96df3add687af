"""A unit part of the way through a roster that is being tried, and the ways in which it can go on."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field

from rerail.engine.problem import Problem
from rerail.railway.eligibility import ban_on, suits
from rerail.railway.onward import Onward
from rerail.railway.step import Step
from rerail.railway.wear import Wear, overdue, short_for, worn
from rerail.solving.deadline import Deadline


@dataclass(slots=True, eq=False)
class UnitState:
    """The state after `step`, which was taken from `before`. Neither is there at the end of the head."""

    unit: str
    step: Step | None
    before: "UnitState | None"
    station: str
    came_by: Step | None  # its last movement since the head
    arrived: float
    turned: float
    free: float
    first_visit: float  # the start of the first at this stop
    wear: dict[str, Wear]
    due: list[str]  # the maintenance types whose limits were first passed on the way here
    keeps_first_extras: bool = False  # a base that has had no chance yet to leave the extras that it began with

    def back(self) -> Iterator["UnitState"]:
        state: UnitState | None = self
        while state is not None:
            yield state
            state = state.before

    def steps(self, since: "UnitState | None" = None) -> list[Step]:
        steps, state = [], self
        while state is not since and state.step is not None and state.before is not None:
            steps.append(state.step)
            state = state.before
        return steps[::-1]


@dataclass
class Trials:
    """What all the trials of one repair share."""

    deadline: Deadline
    effort: int = 0  # the steps tried so far: a measure of work that does not depend on the clock
    banned: set[tuple[str, Hashable]] = field(default_factory=set)  # units, and the keys of steps that they avoid
    positionings: set[Step] = field(default_factory=set)  # steps that fetch an extra, and go before a base's own work

    def have_spent(self, effort: float) -> bool:
        return self.effort > effort or self.deadline.passed


class Ways(ABC):
    """How the units of one role get about. It holds the rules that a trial must keep; the judge has the last word."""

    def __init__(self, problem: Problem, trials: Trials) -> None:
        self.problem, self.trials = problem, trials
        self.params = problem.params.repair
        self.spells = {unit: problem.spells(unit) for unit in problem.parts}

    @abstractmethod
    def is_goal(self, step: Step) -> bool:
        """Whether the step is worth a detour, or only leads to one that is."""

    @abstractmethod
    def ride(self, state: UnitState, movement: Step) -> UnitState | None:
        """Take a movement from where the unit stands."""

    @abstractmethod
    def bridge(self, state: UnitState, station: str, by: float, end: float) -> Iterator[UnitState]:
        """Arrivals at the station by that time, the best first. What leaves before the period's `end` is better."""

    def ending(self, state: UnitState) -> UnitState | None:
        """The state in which a roster that has come this far can end."""
        return state

    def book(self, unit: str, steps: Sequence[Step]) -> None:  # noqa: B027
        """From now on the unit has these steps."""

    def start(self, unit: str) -> UnitState:
        problem, standing = self.problem, self.problem.standing[unit]
        turned = standing.arrived + problem.turn_seconds(standing.station) * standing.needs_turn
        times = standing.arrived, turned, standing.free, standing.first_visit_start
        return UnitState(unit, None, None, standing.station, None, *times, standing.wear, [], unit in problem.hosted)

    def could_take(self, unit: str, step: Step) -> bool:
        """Whether the step is open to the unit at all, wherever it stands."""
        bans = self.problem.bans[unit]
        return (
            step.start >= self.problem.span.start
            and not (bans and ban_on(bans, step))
            and (unit, step.key) not in self.trials.banned
        )

    def is_free(self, state: UnitState, step: Step) -> bool:
        self.trials.effort += 1
        return step.origin == state.station and step.start >= state.free and self.could_take(state.unit, step)

    def after(self, state: UnitState, step: Step) -> UnitState:
        problem, unit, due = self.problem, state.unit, state.due
        wear = state.wear and worn(problem.world, state.wear, step)
        if wear and isinstance(step.activity, Onward):
            due = due or short_for(problem.world, wear, step.activity.needs)
        if not step.moves:
            times = state.arrived, state.turned, step.end, min(state.first_visit, step.start)
            return UnitState(
                unit, step, state, state.station, state.came_by, *times, wear, due, state.keeps_first_extras
            )
        if wear and not due:
            due = overdue(problem.world, wear, step.end)
        turned = step.end + (problem.turn_seconds(step.destination) if unit in problem.hosted else 0)
        return UnitState(unit, step, state, step.destination, step, step.end, turned, step.end, math.inf, wear, due)

    def runs_through(self, state: UnitState, departure: Step | None) -> bool:
        world = self.problem.world
        return bool(world.continues) and world.runs_through(
            state.came_by or self.problem.standing[state.unit].came_by, departure
        )

    def has_time(self, state: UnitState, departure: Step | None, uncouples: bool, couples: bool) -> bool:
        """Whether the unit can take part in this shunting at its stop, and still make the departure."""
        problem, shunt = self.problem, self.problem.shunt_seconds(state.station)
        if self.runs_through(state, departure):
            return not (uncouples or couples)
        if not problem.has_shunting(state.station):
            return not (uncouples or couples) and (departure is None or state.turned <= departure.start)
        if uncouples and state.first_visit < state.arrived + shunt:
            return False
        is_done = state.arrived < problem.now and problem.standing[state.unit].uncoupling_planned
        if uncouples and not (is_done or problem.can_shunt(state.station, max(state.arrived, problem.now))):
            return False
        if departure is None:
            return True
        leaves = departure.start
        if couples and leaves - shunt >= problem.now and not problem.can_shunt(state.station, leaves - shunt):
            return False
        if state.turned + (uncouples + couples) * shunt > leaves or (couples and state.free > leaves - shunt):
            return False
        if state.came_by is not None:
            return True
        standing = problem.standing[state.unit]
        if uncouples and not standing.uncoupling_planned:
            return leaves - (1 + couples) * shunt >= problem.now
        return not couples or departure.key == standing.coupling_planned_for or leaves - shunt >= problem.now

    def suits(self, movement: Step, units: Sequence[str]) -> bool:
        """Whether the trip takes a train of these units."""
        world = self.problem.world
        return movement.kind != "trip" or suits(world.trips[movement.id], list(map(world.type_of, units)))
