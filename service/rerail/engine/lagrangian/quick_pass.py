"""The quick pass: rough multipliers, and dives on the arcs that they favour, for as many units as there is time for.

On a huge task it wins most of the gain in the time that the full search needs for its multipliers alone.
"""

from collections.abc import Callable
from functools import partial

from rerail.engine.lagrangian.dive import Dive
from rerail.engine.lagrangian.neighbourhood_search import Neighbourhoods
from rerail.engine.lagrangian.pricer import Pricer
from rerail.engine.lagrangian.program import Found
from rerail.engine.lagrangian.relaxation import Relaxation
from rerail.engine.lagrangian.subtask import Subtask
from rerail.engine.lagrangian.task import Solution
from rerail.solving.deadline import Deadline


def price_roughly(root: Relaxation, core_share: float, cores: int, enough: float, deadline: Deadline) -> None:
    """It ends early when the bound reaches `enough`."""
    params, usual = root.task.params, root.params
    root.params = params.quick.relaxation(usual)
    root.explore(deadline.share(params.time.quick_exploring_share))
    size = int(core_share * usual.core_size(root.task.jobs))
    root.refine(deadline.share(params.time.quick_refining_share), size, enough, cores)
    root.params = usual


class QuickDives:
    def __init__(self, root: Relaxation, seed: int) -> None:
        task = self._task = root.task
        self._multipliers, self._seed, self._params = root.master.multipliers, seed, task.params.quick
        size = self._params.favoured_core * task.params.relaxation.core_size(task.jobs)
        self._favoured, self._parts = root.favoured_arcs(int(size)), Neighbourhoods(root, seed)

    def pair(self, best: Solution, enough: float, deadline: Deadline) -> list[Callable[[], Found]]:
        """A dive that does not end is worth nothing, so only one of the two ever takes all units."""
        task = self._task
        affordable = int(task.params.time.quick_jobs_a_second * deadline.remaining)
        jobs = min(max(affordable, self._params.least_jobs), task.jobs // 2)
        parts = [self._parts.of_units(best, jobs).units for _ in range(2)]
        if affordable >= task.jobs:
            parts[0] = frozenset(range(len(best.routes)))
        return [partial(self._dive, best, units, enough, deadline) for units in parts]

    def _dive(self, best: Solution, units: frozenset[int], enough: float, deadline: Deadline) -> Found:
        task, params = self._task, self._params
        free = [route for route in best.routes if route.unit in units]
        fixed = [route for route in best.routes if route.unit not in units]
        cost, used = task.usage(fixed)
        part = Subtask(task, free, task.rows.target - used, self._favoured)
        pricer = Pricer(part.task.network, None, task.params.core)
        local = Relaxation(part.task, pricer, part.routes, self._multipliers[part.has_row])
        price_roughly(local, params.own_core, params.own_cores, enough - cost, deadline)
        if local.bound >= enough - cost or deadline.passed:
            return Found(None)
        found = Dive(local, pricer, params.dive(task.params.dive), deadline, self._seed).solve()
        if found is None:
            return Found(None)
        found = part.outward(found)
        routes = sorted([*fixed, *found.routes], key=lambda route: route.unit)
        return Found(Solution(routes, found.cost + cost, found.short))
