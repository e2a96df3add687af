"""Stage one: covers the trips with named bases, and counts the extras that go with them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar

from rerail.engine.budget import Budget
from rerail.engine.incumbent import Incumbent
from rerail.engine.lagrangian.solve import LagrangianSolver, Result, Workers
from rerail.engine.lagrangian.task import RoutingTask, Solution
from rerail.engine.network.model import StageOneModel
from rerail.engine.period import is_far
from rerail.engine.problem import CENT, Problem
from rerail.solving.deadline import Deadline


@dataclass(frozen=True)
class Cover:
    model: StageOneModel
    result: Result

    @property
    def problem(self) -> Problem:
        return self.model.problem

    @property
    def bound(self) -> float | None:
        return _bound(self.model, self.result.bound)

    @property
    def tolerance(self) -> float:
        """A gap of this size counts as closed."""
        return self.model.task.tolerance + 2 * self.problem.most_ties + CENT

    def objective(self, solution: Solution) -> float:
        return solution.cost + self.model.constant


def cover_trips(problem: Problem, best: Incumbent, workers: Workers, budget: Budget, deadline: Deadline) -> Cover:
    """Raises OutOfTime if the network cannot be built in time."""
    building = deadline.less(-budget.time.network_seconds)
    build = partial(StageOneModel, problem, building, best.schedule)
    model, solver = with_a_route_for_each(problem, problem.bases, build, workers)
    return solve_model(model, solver, best, budget, deadline)


def solve_model(
    model: StageOneModel,
    solver: LagrangianSolver,
    best: Incumbent,
    budget: Budget,
    deadline: Deadline,
    earlier: Result | None = None,
) -> Cover:
    """`earlier` is the result of the same model under other limits."""
    problem, time = model.problem, budget.time
    budget.lap("network", best.objective)
    allowed = deadline.share(time.stage_one_share if problem.extras_differ else 1)
    # Until there are routes that miss no tail, some time is kept for a wider period.
    has_time_for_two = deadline.remaining > time.solves_seconds_a_trip * len(problem.open_trips) + 1
    share = time.before_far_share if is_far(problem.judge, best.span, problem.params) else time.before_widening_share
    for_now = allowed.share(share if best.span != problem.period and has_time_for_two else 1)

    def report(stage: str, cost: float, bound: float, misses_no_tail: bool) -> None:
        if misses_no_tail:
            for_now.extend_to(allowed)
            for_now.end_overtime()
        reached = cost + model.constant if misses_no_tail and not problem.extras_differ else math.inf
        budget.lap(stage, min(reached, best.objective), _bound(model, bound))

    # A model with a penalty has costs that the objective has not.
    to_beat = math.inf if problem.penalty else best.cost_over(problem.period) - model.constant
    return Cover(model, solver.solve(for_now, to_beat, earlier, report))


class _HasTask(Protocol):
    task: RoutingTask


Model = TypeVar("Model", bound=_HasTask)


def with_a_route_for_each(
    problem: Problem, units: Sequence[str], build: Callable[[], Model], workers: Workers
) -> tuple[Model, LagrangianSolver]:
    """A model and its solver. If pins leave some unit without any route, it is built again without those pins."""
    model = build()
    solver = LagrangianSolver(model.task, workers)
    if solver.stranded:
        problem.unpinned.update(units[unit] for unit in solver.stranded)
        model = build()
        solver = LagrangianSolver(model.task, workers)
    return model, solver


def _bound(model: StageOneModel, bound: float) -> float | None:
    is_proven = model.problem.is_relaxation and math.isfinite(bound)
    return bound + model.constant + model.least_left_out - model.problem.most_ties if is_proven else None
