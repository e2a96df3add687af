"""Solves a routing task: multipliers, dives, and integer programs on the arcs that the multipliers favour."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, wait
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from rerail.engine.lagrangian.core import Route
from rerail.engine.lagrangian.dive import Dive
from rerail.engine.lagrangian.neighbourhood_search import NeighbourhoodSearch
from rerail.engine.lagrangian.network import reduced_costs
from rerail.engine.lagrangian.pricer import Pricer
from rerail.engine.lagrangian.program import Found, solve_program
from rerail.engine.lagrangian.quick_pass import (
    QuickDives,
    dive_on_kept_activities,
    price_roughly,
    suits_kept_activities,
)
from rerail.engine.lagrangian.relaxation import Relaxation
from rerail.engine.lagrangian.task import OFF_OWN_TRIP, RoutingTask, Solution
from rerail.engine.params import DiveParams
from rerail.solving.arrays import Floats
from rerail.solving.deadline import Deadline

# The stage that has just worked, the best cost, the bound, and whether the best routes miss nothing but jobs.
Report = Callable[[str, float, float, bool], None]


class Workers(NamedTuple):
    threads: Executor
    seed: int


@dataclass(frozen=True)
class Result:
    solutions: list[Solution]  # cheapest first
    bound: float
    multipliers: Floats
    finished: bool  # it stopped of its own accord
    routes: Sequence[Route] = ()  # good ones, of this task and of those it started from


class LagrangianSolver:
    """Work is done in pairs, one on each of two threads, and taken in a fixed order so that timing decides nothing."""

    def __init__(self, task: RoutingTask, workers: Workers) -> None:
        self._task = task
        self._threads, self._seed = workers
        self._params, self._time = task.params.search, task.params.time
        self._pricer = Pricer(task.network, self._threads, task.params.core)
        self._solutions: list[Solution] = []
        self._spare: Solution | None = None
        self._bound = -np.inf
        self._cut_short = False
        self._seeds = self._pricer.cheapest(task.warm_start, OFF_OWN_TRIP, self._pricer.units)
        self.stranded = set(self._pricer.units.tolist()) - {seed.unit for seed in self._seeds}
        """Units that have no route at all. With any of them the task cannot be solved."""

    @property
    def _cost(self) -> float:
        return min(self._to_beat, self._solutions[0].cost if self._solutions else np.inf)

    @property
    def _enough(self) -> float:
        """A gap that is not worth searching."""
        return max(self._task.tolerance, self._task.least_gain)

    @property
    def _closed(self) -> bool:
        task, tolerance = self._task, self._enough
        if self._solutions and self._cost < self._to_beat:
            # What misses a tail or a stock is of no use, so it is enough to know that nothing can avoid it.
            missed = self._solutions[0].short[task.jobs :]
            penalty = float(missed[missed > 0] @ task.rows.under_cost[task.jobs :][missed > 0])
            tolerance += self._params.unavoidable_share * penalty
        return self._cost - self._bound <= tolerance

    def solve(
        self, deadline: Deadline, to_beat: float = np.inf, earlier: Result | None = None, report: Report | None = None
    ) -> Result:
        """`earlier` is the result of the same task with other targets; its multipliers and routes give a start."""
        task, rows, self._to_beat, self._report = self._task, self._task.rows, to_beat, report
        known = [*self._seeds, *self._without_overused_rows(), *(earlier.routes if earlier else ())]
        core, allowed = self._pricer.core(known, 0), deadline.at_least(self._time.warm_start_seconds)
        start = solve_program(core, rows, [], allowed, 0, self._seed, self._params.program_nodes)
        self._take("repair", Found(start.solution))
        multipliers = task.initial_multipliers
        if earlier:
            multipliers = np.clip(earlier.multipliers, -rows.over_cost, rows.under_cost)
        if deadline.at_least(self._time.dive_seconds if task.is_small else 0).passed:
            return Result(self._solutions, -np.inf, multipliers, finished=False)
        root = self._search_from(multipliers, deadline, explores=earlier is None)
        finished = self._closed or not (deadline.passed or self._cut_short)
        if not finished:
            self._take("polish", Found(self._spare))
        known += root.master.support(self._params.passed_on_weight)
        known += [route for solution in self._solutions for route in solution.routes]
        return Result(self._solutions, self._bound, root.best_multipliers, finished, known)

    def _without_overused_rows(self) -> list[Route]:
        """Each seed is found alone, so several may claim what only one can have, such as a visit as told."""
        task = self._task
        overused = task.exclusive & (task.usage(self._seeds)[1] > task.rows.target)
        overused[: task.jobs] = False
        if not overused.any():
            return []
        claims = reduced_costs(task.network.arcs, np.where(overused, -OFF_OWN_TRIP, 0.0)) - task.network.arcs.cost
        return self._pricer.cheapest(task.warm_start + claims, OFF_OWN_TRIP, self._pricer.units)

    def _search_from(self, multipliers: Floats, deadline: Deadline, explores: bool) -> Relaxation:
        """The full search. Where there is no time for it the quick pass comes first, and mostly alone."""
        task, had = self._task, deadline.remaining
        early = self._early_dive(deadline)
        root = Relaxation(task, self._pricer, self._seeds, multipliers)
        if had < self._seconds_needed:
            price_roughly(root, task.params.quick.whole_core, 1, self._cost - self._enough, deadline)
            self._cut_short = True
            self._take_prices(root, early)
            if not (self._dive_quickly(root, deadline) and deadline.remaining > had / 2):
                return root
            early = None
        self._relax(root, deadline, explores)
        self._take_prices(root, early)
        if not self._closed:
            (self._solve_small if task.is_small else self._solve_large)(root, deadline)
        return root

    @property
    def _seconds_needed(self) -> float:
        """By the full search; none where no quick dive could take its place, as each starts from a solution."""
        task = self._task
        has_choice = bool(self._solutions) and not task.is_small
        return has_choice * self._time.search_seconds_an_arc_and_job * len(task.network.link) * task.jobs

    def _early_dive(self, deadline: Deadline) -> Future[Found] | None:
        """On the thread that is idle while the multipliers are found, unless the time is ample."""
        is_ample = deadline.remaining >= self._time.ample_searches * self._seconds_needed
        if is_ample or not suits_kept_activities(self._task):
            return None
        best, allowed = self._solutions[0], deadline.less(-self._time.kept_dive_seconds)
        enough = best.cost - self._enough
        return self._threads.submit(dive_on_kept_activities, self._task, self._seed, best, enough, allowed)

    def _take_prices(self, root: Relaxation, early: Future[Found] | None) -> None:
        self._take("prices", Found(None, root.bound))
        if early:
            self._take("dive", early.result())

    def _dive_quickly(self, root: Relaxation, deadline: Deadline) -> bool:
        """Returns whether it has ended because the dives gain no more."""
        time = self._time
        if self._closed or deadline.remaining < time.dive_seconds:
            return False
        dives, search, took = QuickDives(root, self._seed), NeighbourhoodSearch(root, self._pricer, self._seed), 0.0
        while not self._closed and deadline.remaining > time.quick_rounds * took:
            best, began = self._solutions[0], deadline.elapsed
            self._in_pairs("dive", *dives.pair(best, best.cost - self._enough, deadline.share(time.dive_share)))
            self._recombine(search, best.cost, deadline.share(time.quick_recombining_share))
            took = deadline.elapsed - began
            if best.cost - self._solutions[0].cost < self._enough:
                return True
        return False

    def _recombine(self, search: NeighbourhoodSearch, before: float, deadline: Deadline) -> None:
        """If both threads have gained."""
        if self._solutions[1:] and self._solutions[1].cost < before:
            self._take("polish", Found(search.recombine(self._solutions[:2], deadline)))

    def _relax(self, root: Relaxation, deadline: Deadline, explores: bool) -> None:
        task, time, params = self._task, self._time, self._task.params.relaxation
        allowed = deadline.share(time.small_multiplier_share if task.is_small else time.large_multiplier_share)
        if explores and task.is_small:
            root.explore(allowed.share(time.small_exploring_share))
        elif explores:
            root.explore(deadline.share(time.large_exploring_share))
        allowed = allowed.at_least(time.least_refining_share * deadline.remaining)
        cores = params.overtime_cores if deadline.has_overtime else None
        size = params.core_size(task.jobs) * (params.core_for_orders if task.least_gain and task.is_small else 1)
        root.refine(allowed, int(size), enough=self._cost - self._enough, most_cores=cores)
        self._cut_short = allowed.passed or deadline.has_overtime

    def _solve_small(self, root: Relaxation, deadline: Deadline) -> None:
        """Integer programs on ever more arcs, until they hold every route that could be part of a better solution."""
        params = self._params
        size = max(params.least_program_arcs, params.program_arcs_a_job * self._task.jobs)
        search = NeighbourhoodSearch(root, self._pricer.alone(), self._seed)
        untried = iter(self._task.params.dive.variants(self._task.jobs))
        if self._misses_a_tail(root) or deadline.has_overtime:
            # A dive is enough to show which tail, or to end the overtime. A program beside it would use all the time.
            self._take("dive", self._dive(root, search, next(untried), deadline))
            if self._closed or deadline.remaining < self._time.dive_seconds:
                self._cut_short |= not self._closed
                return
        nodes = params.first_nodes_for_orders if self._task.least_gain else params.program_nodes
        whole = self._whole_program(root, size, nodes, deadline)
        spare_search = NeighbourhoodSearch(root, self._pricer.alone(), self._seed + 1)
        spare = partial(self._while_waiting, root, spare_search, untried, deadline)
        self._in_pairs("dive", partial(self._dive, root, search, next(untried), deadline), whole, spare=spare)
        while not self._closed and size < params.most_program_arcs and not self._is_hopeless:
            size *= 2
            # A program that would hardly be loaded in the time left is worth less than a few neighbourhoods.
            if deadline.remaining < self._time.program_seconds_an_arc * size:
                self._cut_short = True
                self._take("polish", Found(self._spare))
                self._search([search, self._second_search(root)], deadline)
                break
            whole = self._whole_program(root, size, params.program_nodes, deadline)
            self._in_pairs("polish", partial(self._improve, search, deadline), whole, spare=spare)

    @property
    def _is_hopeless(self) -> bool:
        """A small gap that a dive and a program leave is the bound's. Larger programs seldom gain an order there."""
        return self._cost - self._bound <= self._params.hopeless_orders * self._task.least_gain

    def _misses_a_tail(self, root: Relaxation) -> bool:
        multipliers, costs = root.best_multipliers[self._task.jobs :], self._task.rows.under_cost[self._task.jobs :]
        return bool(((costs > 0) & (multipliers > self._params.at_limit * costs)).any())

    def _solve_large(self, root: Relaxation, deadline: Deadline) -> None:
        """Dives, and then parts of the best solution again for as long as that finds anything."""
        searches = [NeighbourhoodSearch(root, self._pricer.alone(), self._seed), self._second_search(root)]
        variants, took = self._task.params.dive.variants(self._task.jobs), 0.0
        for pair in zip(variants[::2], variants[1::2], strict=True):
            if self._closed or deadline.remaining <= 2 * took:
                break
            began = deadline.elapsed
            jobs = [
                partial(self._dive, root, one, params, deadline) for one, params in zip(searches, pair, strict=True)
            ]
            if self._cut_short and self._solutions:
                # A dive on unfinished multipliers may fail, while the rosters as they are can always be improved.
                jobs[1] = partial(self._improve_warm_start, searches[1], deadline.share(self._time.dive_share))
            self._in_pairs("dive", *jobs)
            took = deadline.elapsed - began
        self._search(searches, deadline)

    def _second_search(self, root: Relaxation) -> NeighbourhoodSearch:
        """For the other thread, with memory of its own."""
        return NeighbourhoodSearch(root, Pricer(self._task.network, None, self._task.params.core), self._seed + 1)

    def _search(self, searches: list[NeighbourhoodSearch], deadline: Deadline) -> None:
        params, order, idle = self._params, self._task.least_gain, 0
        patience = params.idle_rounds_for_orders if order else params.idle_rounds
        while self._solutions and not self._closed and not deadline.passed and idle < patience:
            before = self._solutions[0].cost
            self._in_pairs("polish", *(partial(self._improve, search, deadline) for search in searches))
            if deadline.remaining > self._time.recombining_seconds:
                self._recombine(searches[0], before, deadline)
            idle = (
                0
                if self._solutions[0].cost < before - max(order, params.least_gain * self._task.tolerance)
                else idle + 1
            )

    def _in_pairs(self, stage: str, *jobs: Callable[[], Found], spare: Callable[[], bool] | None = None) -> None:
        later = self._threads.submit(jobs[1])
        self._take(stage, jobs[0]())
        while spare and not wait([later], timeout=self._time.idle_seconds).done and spare():
            pass
        self._take(stage, later.result())

    def _while_waiting(
        self, root: Relaxation, search: NeighbourhoodSearch, untried: Iterator[DiveParams], deadline: Deadline
    ) -> bool:
        """Work for the thread that waits. Its amount depends on timing, so it counts only if the limit cuts in."""
        best = min(filter(None, (self._spare, *self._solutions[:1])), key=lambda found: found.cost, default=None)
        if best is None or deadline.passed or self._closed:
            return False
        if deadline.remaining > self._time.dive_seconds and (params := next(untried, None)):
            found = self._dive(root, search, params, deadline).solution
            self._spare = found if found and found.cost < best.cost else best
        else:
            self._spare = search.search(best, 1, deadline)
        return True

    def _take(self, stage: str, found: Found) -> None:
        if found.solution and all(abs(found.solution.cost - known.cost) > 1e-4 for known in self._solutions):
            ranked = sorted([*self._solutions, found.solution], key=lambda solution: solution.cost)
            self._solutions = ranked[: self._params.solutions_kept]
        self._bound = max(self._bound, found.bound)
        if self._report:
            sound = bool(self._solutions) and not self._solutions[0].short[self._task.jobs :].any()
            self._report(stage, self._cost, self._bound, sound)

    def _whole_program(self, root: Relaxation, size: int, nodes: int, deadline: Deadline) -> Callable[[], Found]:
        value = root.dual_bound(root.best_multipliers)
        known = [route for solution in self._solutions for route in solution.routes]
        core = root.core(size, self._cost - value + 0.01, known)
        hint = self._solutions[0].routes if self._solutions else []

        def run() -> Found:
            gap = self._params.program_gap * self._enough
            outcome = solve_program(core, self._task.rows, hint, deadline, gap, self._seed, nodes)
            # A solution with a route outside the core costs at least the core's reach above the dual bound.
            return Found(outcome.solution, min(outcome.bound, value + core.reach))

        return run

    def _dive(self, root: Relaxation, search: NeighbourhoodSearch, params: DiveParams, deadline: Deadline) -> Found:
        found = Dive(root, search.pricer, params, deadline.share(self._time.dive_share), self._seed).solve()
        return Found(found and search.repair(found, deadline))

    def _improve(self, search: NeighbourhoodSearch, deadline: Deadline) -> Found:
        return Found(search.search(self._solutions[0], self._params.rounds, deadline) if self._solutions else None)

    def _improve_warm_start(self, search: NeighbourhoodSearch, deadline: Deadline) -> Found:
        best = search.improve(self._solutions[0], search.parts.of_extras(self._solutions[0]), deadline)
        return Found(search.search(best, self._params.idle_rounds, deadline))
