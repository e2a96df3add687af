"""The quick pass: rough multipliers, and dives on the arcs that they favour, for as many units as there is time for.

On a large task it wins about half of the gain in the time that the full search needs for its multipliers alone.
"""

from collections.abc import Callable
from functools import partial

from rerail.engine.lagrangian.dive import Dive
from rerail.engine.lagrangian.neighbourhood_search import Neighbourhoods, new_activities
from rerail.engine.lagrangian.pricer import Pricer
from rerail.engine.lagrangian.program import Found
from rerail.engine.lagrangian.relaxation import Relaxation
from rerail.engine.lagrangian.subtask import Subtask
from rerail.engine.lagrangian.task import RoutingTask, Solution
from rerail.solving.arrays import Flags, Floats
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
        dive = partial(_dive, task, self._multipliers, self._seed, best, enough, deadline)
        return [partial(dive, units, self._favoured) for units in parts]


def suits_kept_activities(task: RoutingTask) -> bool:
    """Not under a limit on changes, which that dive would spend on small gains."""
    is_limited = (task.totals & (task.rows.over_cost > 0)).any()
    return task.jobs <= task.params.quick.most_kept_jobs and not is_limited


def dive_on_kept_activities(task: RoutingTask, seed: int, best: Solution, enough: float, deadline: Deadline) -> Found:
    """With the maintenance settled it needs no multipliers to start from, so it can run beside the search for them."""
    everyone, kept = frozenset(range(len(best.routes))), ~new_activities(task, best)
    return _dive(task, task.initial_multipliers, seed, best, enough, deadline, everyone, kept)


def _dive(
    task: RoutingTask,
    multipliers: Floats,
    seed: int,
    best: Solution,
    enough: float,
    deadline: Deadline,
    units: frozenset[int],
    allowed: Flags,
) -> Found:
    params = task.params.quick
    free = [route for route in best.routes if route.unit in units]
    fixed = [route for route in best.routes if route.unit not in units]
    cost, used = task.usage(fixed)
    part = Subtask(task, free, task.rows.target - used, allowed)
    pricer = Pricer(part.task.network, None, task.params.core)
    local = Relaxation(part.task, pricer, part.routes, multipliers[part.has_row])
    price_roughly(local, params.own_core, params.own_cores, enough - cost, deadline)
    if local.bound >= enough - cost or deadline.passed:
        return Found(None)
    found = Dive(local, pricer, params.dive(task.params.dive), deadline, seed).solve()
    if found is None:
        return Found(None)
    found = part.outward(found)
    routes = sorted([*fixed, *found.routes], key=lambda route: route.unit)
    return Found(Solution(routes, found.cost + cost, found.short))
