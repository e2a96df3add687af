"""Solves a routing task: prices, a dive, and integer programs on the arcs that the prices favour."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rerail.engine.deadline import Deadline
from rerail.engine.flow.arrays import Floats
from rerail.engine.flow.core import Core, Route
from rerail.engine.flow.dive import Dive, Pace
from rerail.engine.flow.gait import GENTLE
from rerail.engine.flow.neighbourhoods import Neighbourhood, Neighbourhoods
from rerail.engine.flow.pricer import Pricer
from rerail.engine.flow.program import solve_program
from rerail.engine.flow.relaxation import CORE_ARCS_A_JOB, Relaxation
from rerail.engine.flow.task import Solution, Task

Report = Callable[[str, float, float], None]  # the stage that has just worked, the best cost and the bound
PROGRAM_ARCS_A_JOB, LEAST_PROGRAM_ARCS, MOST_PROGRAM_ARCS = 50, 3000, 120_000
NEIGHBOURHOOD_JOBS, NEIGHBOURHOOD_ARCS = 70, 4000
IDLE_ROUNDS = 12
HABIT_ASSIGNMENT_PRICE = 1e5


@dataclass(frozen=True)
class Result:
    solutions: list[Solution]  # cheapest first
    bound: float
    prices: Floats
    finished: bool  # it stopped of its own accord


@dataclass(frozen=True)
class _Found:
    solution: Solution | None
    bound: float = -np.inf


class Solver:
    """Work is done in pairs, one on each of two threads, and taken in a fixed order so that timing decides nothing."""

    def __init__(self, task: Task, threads: Executor, seed: int, report: Report | None = None) -> None:
        self._task, self._threads, self._seed, self._report = task, threads, seed, report
        self._pricer = Pricer(task.network, threads)
        self._solutions: list[Solution] = []
        self._bound = -np.inf
        self.seeds = self._pricer.cheapest(task.habit, HABIT_ASSIGNMENT_PRICE, self._pricer.units)
        self.stranded = set(self._pricer.units.tolist()) - {seed.unit for seed in self.seeds}
        """Units that have no route at all. With any of them the task cannot be solved."""

    @property
    def _cost(self) -> float:
        return min(self._to_beat, self._solutions[0].cost if self._solutions else np.inf)

    @property
    def _closed(self) -> bool:
        return self._cost - self._bound <= self._task.tolerance

    def solve(self, deadline: Deadline, to_beat: float = np.inf, earlier: Result | None = None) -> Result:
        """`earlier` is the result of the same task with other targets; its prices and routes give a start."""
        task, self._to_beat = self._task, to_beat
        if earlier and earlier.solutions:
            self.seeds = earlier.solutions[0].routes
        self._take("repair", [self._program(self._pricer.core(self.seeds, 0), [], deadline.at_least(0.5))()])
        pricing = deadline.share(0.6 if task.is_small else 0.35)
        prices = np.clip(earlier.prices, -task.rows.over_cost, task.rows.under_cost) if earlier else task.neutral_prices
        root = Relaxation(task, self._pricer, self.seeds, prices)
        if earlier is None:
            root.explore(pricing.share(0.5))
        size = CORE_ARCS_A_JOB * (task.jobs + 20)
        root.refine(pricing, size, 0.05 if task.is_small else 0.01, enough=self._cost - task.tolerance)
        self._take("prices", [_Found(None, root.bound)])
        if not self._closed:
            (self._solve_small if task.is_small else self._solve_large)(root, deadline)
        return Result(self._solutions, self._bound, root.best_prices, self._closed or not deadline.passed)

    def _solve_small(self, root: Relaxation, deadline: Deadline) -> None:
        """Integer programs on ever more arcs, until they hold every route that could be part of a better solution."""
        size = max(LEAST_PROGRAM_ARCS, PROGRAM_ARCS_A_JOB * self._task.jobs)
        first = self._whole_program(root, size, deadline)
        self._in_pairs("dive", partial(self._dive, root, self._pricer.alone(), Pace(), deadline), first)
        neighbourhoods = Neighbourhoods(root, self._seed)
        while not self._closed and not deadline.passed and size < MOST_PROGRAM_ARCS:
            size *= 2
            whole = self._whole_program(root, size, deadline)
            self._in_pairs("polish", partial(self._search, root, neighbourhoods, 3, deadline), whole)

    def _solve_large(self, root: Relaxation, deadline: Deadline) -> None:
        second = Pricer(self._task.network, None)
        pace = Pace(upset=max(10.0, self._task.jobs / 25))
        if self._task.is_huge:
            pace = Pace(
                upset=self._task.jobs / 20,
                gait=GENTLE._replace(rounds=8),
                box=1,
                leap=10,
                settled=0.5,
                stock_weight=0.3,
                steps_a_core=10,
            )
        other = replace(pace, upset=0.6 * pace.upset, risk=0.8 * pace.risk)
        diving = deadline.share(0.85)
        self._in_pairs(
            "dive",
            partial(self._dive, root, self._pricer.alone(), pace, diving),
            partial(self._dive, root, second, other, diving),
        )
        neighbourhoods, idle = Neighbourhoods(root, self._seed), 0
        if self._solutions and not self._closed and not deadline.passed:
            extras = neighbourhoods.of_extras(self._solutions[0].routes)
            self._take("extras", [self._resolve(root, self._pricer, self._solutions[0], extras, deadline)])
        while self._solutions and not self._closed and not deadline.passed and idle < IDLE_ROUNDS:
            best = self._solutions[0]
            parts = neighbourhoods.of_units(best, NEIGHBOURHOOD_JOBS), neighbourhoods.of_hours(best, NEIGHBOURHOOD_JOBS)
            pricers = self._pricer.alone(), second
            self._in_pairs(
                "polish",
                *(
                    partial(self._resolve, root, p, best, part, deadline)
                    for p, part in zip(pricers, parts, strict=True)
                ),
            )
            idle = 0 if self._solutions[0].cost < best.cost - self._task.tolerance / 10 else idle + 1

    def _in_pairs(self, stage: str, one: Callable[[], _Found], other: Callable[[], _Found]) -> None:
        later = self._threads.submit(other)
        first = one()
        self._take(stage, [first])
        self._take(stage, [later.result()])

    def _take(self, stage: str, found: Sequence[_Found]) -> None:
        self._solutions += [each.solution for each in found if each.solution]
        self._solutions.sort(key=lambda solution: round(solution.cost, 4))
        del self._solutions[6:]
        self._bound = max(self._bound, *(each.bound for each in found))
        if V[0]:
            print(
                "   ",
                stage,
                [round(e.solution.cost + V[1]) if e.solution else None for e in found],
                round(max(self._bound + V[1], -1e9)),
                round(V[2].elapsed, 2),
            )
        if self._report:
            self._report(stage, self._cost, self._bound)

    def _program(self, core: Core, hint: Sequence[Route], deadline: Deadline) -> Callable[[], _Found]:
        return lambda: _Found(
            solve_program(core, self._task.rows, hint, deadline, self._task.tolerance / 4, self._seed).solution
        )

    def _whole_program(self, root: Relaxation, size: int, deadline: Deadline) -> Callable[[], _Found]:
        value = root.prove(root.best_prices)
        known = [route for solution in self._solutions for route in solution.routes]
        core = root.core(size, self._cost - value + 0.01, known)
        hint = self._solutions[0].routes if self._solutions else []

        def run() -> _Found:
            outcome = solve_program(core, self._task.rows, hint, deadline, self._task.tolerance / 2, self._seed)
            # A solution with a route outside the core costs at least the core's reach above the prices' bound.
            return _Found(outcome.solution, min(outcome.bound, value + core.reach))

        return run

    def _dive(self, root: Relaxation, pricer: Pricer, pace: Pace, deadline: Deadline) -> _Found:
        dive = Dive(root.mixture, pricer, pace)
        dive.run(min(30, self._task.jobs // 3), deadline.share(0.85))
        if dive.jobs_left > 200:
            return _Found(None)
        core, left = dive.rest(LEAST_PROGRAM_ARCS)
        rows = self._task.rows._replace(target=left)
        rest = solve_program(core, rows, [], deadline.at_least(0.5), self._task.tolerance / 4, self._seed).solution
        if rest is None or len(rest.routes) < len(pricer.units):
            return _Found(None)
        return _Found(self._task.joined(dive.whole(rest.routes), rest))

    def _search(self, root: Relaxation, neighbourhoods: Neighbourhoods, rounds: int, deadline: Deadline) -> _Found:
        best = self._solutions[0] if self._solutions else None
        for number in range(rounds):
            if best is None or deadline.passed:
                break
            part = (
                neighbourhoods.of_units(best, self._task.jobs // 2) if number else neighbourhoods.of_extras(best.routes)
            )
            best = self._resolve(root, self._pricer.alone(), best, part, deadline).solution or best
        return _Found(best)

    def _resolve(
        self, root: Relaxation, pricer: Pricer, best: Solution, part: Neighbourhood, deadline: Deadline
    ) -> _Found:
        """A better solution that differs from this one only in the neighbourhood."""
        task = self._task
        free = [route for route in best.routes if route.unit in part.units]
        fixed = [route for route in best.routes if route.unit not in part.units]
        cost, used = task.usage(fixed)
        local = Relaxation(task, pricer, free, root.best_prices, task.rows.target - used, part.banned)
        local.refine(deadline, 5 * NEIGHBOURHOOD_ARCS, 0.05, best.cost - cost - task.tolerance / 10, most_cores=5)
        gap = best.cost - cost - local.prove(local.best_prices)
        if gap < task.tolerance / 10 or deadline.passed:
            return _Found(None)
        core = local.core(NEIGHBOURHOOD_ARCS, gap)
        found = solve_program(core, local.rows, free, deadline, task.tolerance / 10, self._seed, nodes=20).solution
        if found is None or found.cost + cost > best.cost - 1e-3:
            return _Found(None)
        return _Found(
            Solution(sorted(fixed + found.routes, key=lambda route: route.unit), found.cost + cost, found.short)
        )


V = [0, 0, None]
