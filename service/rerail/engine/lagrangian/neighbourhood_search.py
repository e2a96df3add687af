"""Large neighbourhood search: solves parts of a solution again, each with its own multipliers and program."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rerail.engine.lagrangian.network import NO_EXTENSION
from rerail.engine.lagrangian.pricer import Pricer
from rerail.engine.lagrangian.program import solve_program
from rerail.engine.lagrangian.relaxation import Relaxation
from rerail.engine.lagrangian.task import LEAST_TOLERANCE, RoutingTask, Solution
from rerail.solving.arrays import Flags, floats
from rerail.solving.deadline import Deadline


class Neighbourhood(NamedTuple):
    units: frozenset[int]
    banned: Flags | None = None


class Neighbourhoods:
    """Chooses what to solve again while the rest stays: some of the units, some of the hours, or only the extras."""

    def __init__(self, root: Relaxation, seed: int) -> None:
        self._task, self._multipliers, self._rng = root.task, root.best_multipliers, np.random.default_rng(seed % 2**32)
        task, pool, self._least = root.task, root.master.pool, root.best_least
        self._master_usage = np.zeros((len(self._least), len(task.rows.target)))
        """By unit, the rows that its columns in the master solution use."""
        for unit, place in zip(*np.nonzero(pool.weight), strict=True):
            self._master_usage[unit, pool.entries(unit, place)[0]] += pool.weight[unit, place]
        self._master_usage[:, ~task.exclusive] = 0
        self._tries = np.zeros(len(self._least))
        self._turn = seed % 2
        self._params = task.params.search

    def next(self, best: Solution, jobs: int) -> Neighbourhood:
        self._turn += 1
        if self._turn % self._params.hours_every == 2 and not self.dear_misses(best).any():
            return self.of_hours(best, jobs)
        return self.of_units(best, jobs)

    def dear_misses(self, best: Solution) -> Flags:
        """The rows that the solution pays far more than their multiplier to miss. A stock counts as a whole."""
        overpaid = best.short * (self._task.rows.under_cost - self._multipliers).clip(0, 1e12)
        lacking = overpaid > self._params.dear_miss * self._task.scale
        return np.isin(self._task.stock_of, self._task.stock_of[lacking])

    def of_units(self, best: Solution, jobs: int) -> Neighbourhood:
        """Starts from a unit with a large reduced cost gap, and adds those whose jobs the chosen would rather have."""
        task, rng, params = self._task, self._rng, self._params
        usage = [task.usage([route]) for route in best.routes]
        used, dear_misses = floats([rows for _, rows in usage]), self.dear_misses(best)
        is_user = used[:, dear_misses].any(axis=1)
        involved = self._master_usage[:, dear_misses].sum(axis=1) + params.share_of_user * is_user
        reduced_cost_gap = floats([cost for cost, _ in usage]) - used @ self._multipliers - self._least
        reduced_cost_gap += params.first_pull_of_miss * task.scale * involved
        shared = self._master_usage @ floats(used > 0).T
        shunting = floats(used[:, task.in_stock] != 0)
        kinship = shared + shared.T + params.pull_of_stock * (shunting @ shunting.T)
        load = used[:, : task.jobs].sum(axis=1) + params.idle_load
        chosen = np.zeros(len(reduced_cost_gap), np.bool_)
        chosen[np.argmax((reduced_cost_gap + 1e-3) * rng.random(len(reduced_cost_gap)) / (1 + self._tries) ** 2)] = True
        while load[chosen].sum() < jobs and not chosen.all():
            pull = kinship[chosen].sum(axis=0) + params.pull_of_miss * involved + params.least_pull
            chosen[np.argmax(np.where(chosen, -1, pull * rng.random(len(pull))))] = True
        self._tries += chosen
        return Neighbourhood(frozenset(np.flatnonzero(chosen).tolist()))

    def of_hours(self, best: Solution, jobs: int) -> Neighbourhood:
        """Outside the window each activity stays with its type of unit, but may still change hands and extras."""
        task = self._task
        first = int(np.clip(self._rng.integers(-jobs // 2, task.jobs - jobs // 2 + 1), 0, task.jobs - jobs))
        opens = task.job_time[first] if first else -np.inf
        closes = task.job_time[first + jobs] if first + jobs < task.jobs else np.inf
        time = task.link_time[task.network.link]
        outside = (time < opens) | (time > closes)
        return Neighbourhood(frozenset(range(len(best.routes))), new_activities(self._task, best) & outside)

    def of_extras(self, best: Solution) -> Neighbourhood:
        """Every activity stays: what is left to choose is which hyperarc, that is which extras, each movement has."""
        return Neighbourhood(frozenset(range(len(best.routes))), new_activities(self._task, best))


def new_activities(task: RoutingTask, best: Solution) -> Flags:
    """The arcs of all activities that the solution has not, or has for another type of unit."""
    network = task.network
    kept = np.zeros(len(network.extensions) + 1, np.bool_)
    kept[network.extension[np.concatenate([route.path for route in best.routes])]] = True
    kept[NO_EXTENSION] = True
    return ~kept[network.extension] & (task.link_time[network.link] < np.inf)


class NeighbourhoodSearch:
    """For one thread."""

    def __init__(self, root: Relaxation, pricer: Pricer, seed: int) -> None:
        self._task, self._root, self.pricer, self._seed = root.task, root, pricer, seed
        self.parts = Neighbourhoods(root, seed)
        self._params = root.task.params.search
        self._jobs = min(self._params.jobs, root.task.jobs // 2)

    def repair(self, best: Solution, deadline: Deadline) -> Solution:
        """Work on what the solution lacks although the multipliers say that it could be had."""
        for number in range(self._params.repairs):
            if deadline.passed or not self.parts.dear_misses(best).any():
                break
            only_stock = not self.parts.dear_misses(best)[~self._task.in_stock].any()
            part = self.parts.of_extras(best) if only_stock and number % 2 else self.parts.of_units(best, self._jobs)
            best = self.improve(best, part, deadline)
        return best

    def search(self, best: Solution, rounds: int, deadline: Deadline) -> Solution:
        for _ in range(rounds):
            best = self.improve(best, self.parts.next(best, self._jobs), deadline)
        return best

    def improve(self, best: Solution, part: Neighbourhood, deadline: Deadline) -> Solution:
        """A solution that is no worse, and differs only in the neighbourhood."""
        if deadline.passed:
            return best
        task, params = self._task, self._params
        gain = params.least_gain * task.tolerance
        free = [route for route in best.routes if route.unit in part.units]
        fixed = [route for route in best.routes if route.unit not in part.units]
        cost, used = task.usage(fixed)
        bonus = params.miss_bonus * task.scale * self.parts.dear_misses(best)
        multipliers = np.minimum(self._root.best_multipliers + bonus, task.rows.under_cost)
        local = Relaxation(task, self.pricer, free, multipliers, task.rows.target - used, part.banned)
        refining = deadline.share(task.params.time.neighbourhood_multiplier_share)
        local.refine(refining, params.pricing_arcs, enough=best.cost - cost - gain, most_cores=params.cores)
        gap = best.cost - cost - local.dual_bound(local.best_multipliers)
        if gap < gain or deadline.passed:
            return best
        core = local.core(params.arcs, gap)
        found = solve_program(core, local.rows, free, deadline, gain, self._seed, params.nodes).solution
        if found is None or found.cost + cost > best.cost - LEAST_TOLERANCE:
            return best
        return Solution(sorted(fixed + found.routes, key=lambda route: route.unit), found.cost + cost, found.short)

    def recombine(self, solutions: Sequence[Solution], deadline: Deadline) -> Solution | None:
        """The best that can be made of these solutions' arcs. The first is the one to beat."""
        core = self.pricer.core([route for solution in solutions for route in solution.routes], 0)
        tolerance = self._params.least_gain * self._task.tolerance
        hint = solutions[0].routes
        return solve_program(core, self._task.rows, hint, deadline, tolerance, self._seed, self._params.nodes).solution
