"""Solves one period: routes the bases with their extras counted, then names the extras and tidies up."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np

from rerail.engine.deadline import Deadline
from rerail.engine.duties import Duty, Work, rosters_of
from rerail.engine.flow.solve import Result, Solver
from rerail.engine.flow.task import Solution, Task
from rerail.engine.incumbent import Incumbent, Stopwatch
from rerail.engine.naming import name_extras
from rerail.engine.network.bases import BaseModel
from rerail.engine.network.candidates import Detail
from rerail.engine.problem import TIE_COST, Problem
from rerail.rules.violation import Violation


@dataclass
class Attempt:
    model: BaseModel
    result: Result
    bound: float | None
    tolerance: float
    succeeded: bool = False
    faults: list[Violation] = field(default_factory=list)
    """Of the cheapest solution, if it was not valid."""
    stuck_at: list[float] = field(default_factory=list)
    """The beginnings of the tails that it found no unit for."""


class PeriodSolver:
    def __init__(self, problem: Problem, threads: Executor, seed: int, watch: Stopwatch) -> None:
        self.problem, self._threads, self._seed, self._watch = problem, threads, seed, watch
        self.model = BaseModel(problem, Detail.of(problem))
        self.task = self.model.task()
        # The tie-breaking costs of any solution come to less than this.
        self._ties = TIE_COST * 4 * (len(problem.open_trips) + len(problem.parts))

    def solve(
        self, best: Incumbent, deadline: Deadline, task: Task | None = None, earlier: Result | None = None
    ) -> Attempt:
        problem, model, task = self.problem, self.model, task or self.task
        solver = Solver(task, self._threads, self._seed, self._report)
        if stranded := set(problem.bases) - {problem.bases[seed.unit] for seed in solver.seeds}:
            raise Stranded(stranded)
        self._watch.lap("network", best.objective)
        result = solver.solve(deadline, best.cost_over(problem.span) - model.constant, earlier)
        looks_ahead = problem.horizon > problem.span.end
        attempt = Attempt(
            model,
            result,
            None if looks_ahead else result.bound + model.constant - self._ties,
            task.tolerance + 2 * self._ties + 0.01,
        )
        for solution in result.solutions:
            if solution.cost + model.constant >= best.cost_over(problem.span) + self._ties:
                break
            if stuck_at := list(self._untaken(solution)):
                attempt.stuck_at = attempt.stuck_at or stuck_at
                continue
            faults = self._offer(best, solution, task)
            if not faults:
                attempt.succeeded = True
                break
            attempt.faults = attempt.faults or faults
        attempt.succeeded |= best.span == problem.span
        self._watch.lap("extras", best.objective, attempt.bound)
        return attempt

    def _report(self, stage: str, cost: float, bound: float) -> None:
        valid = cost < self.problem.hard_cost / 2
        self._watch.lap(stage, cost + self.model.constant if valid else None, bound + self.model.constant - self._ties)

    def _untaken(self, solution: Solution) -> Iterator[float]:
        shared, parts = self.model.shared, self.problem.parts
        yield from (parts[base].tail[0].start for base, row in shared.tail.items() if solution.short[row])
        for stock in shared.stock.values():
            for row in np.flatnonzero(solution.short[stock.first_row : stock.last_row + 1]).tolist():
                yield min(stock.closes[row], self.problem.span.end)

    def _offer(self, best: Incumbent, solution: Solution, task: Task) -> list[Violation]:
        problem = self.problem
        duties = self.model.duties(solution.routes)
        work: dict[str, Work | Duty] = {duty.base: duty for duty in duties}
        rosters = rosters_of(problem, work | name_extras(problem, duties))
        credit = 0.0
        if problem.horizon > problem.span.end:
            credit = problem.judge.verdict(rosters, problem.span).money.objective - solution.cost - self.model.constant
        return best.offer(rosters, problem.span, task.tolerance if best.is_first else 0.0, credit)


class Stranded(Exception):
    """No route keeps the pins of these units."""

    def __init__(self, units: set[str]) -> None:
        self.units = units
