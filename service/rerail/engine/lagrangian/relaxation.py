"""The Lagrangian relaxation: multipliers for the rows, and the dual bound that they give."""

from collections.abc import Sequence

import numpy as np

from rerail.engine.lagrangian.core import Core, Route, whole_core
from rerail.engine.lagrangian.locality import depth_first
from rerail.engine.lagrangian.master import MasterSolution
from rerail.engine.lagrangian.network import ANYONE, BLOCKED
from rerail.engine.lagrangian.pricer import Pricer
from rerail.engine.lagrangian.rows import Rows
from rerail.engine.lagrangian.subgradient import StepSize
from rerail.engine.lagrangian.task import RoutingTask
from rerail.solving.arrays import Flags, Floats, ints
from rerail.solving.deadline import Deadline


class Relaxation:
    """Of the seeds' units alone. The other units' routes, if any, have left `target` of each row."""

    def __init__(
        self,
        task: RoutingTask,
        pricer: Pricer,
        seeds: Sequence[Route],
        multipliers: Floats,
        target: Floats | None = None,
        banned: Flags | None = None,
    ) -> None:
        self.task, self.pricer, self.seeds, self._banned = task, pricer, list(seeds), banned
        self.rows = task.rows if target is None else task.rows._replace(target=target)
        self.master = MasterSolution(task, ints([seed.unit for seed in seeds]), multipliers, self.rows.target)
        self.bound, self.best_multipliers, self.best_least = -np.inf, multipliers, pricer.least
        self.last_core: Core | None = None
        self.params = task.params.relaxation
        self.dual_bound()
        self.master.take_in(pricer.core(seeds, 0))

    def explore(self, deadline: Deadline) -> None:
        """Steps on the whole network, as if no unit needed maintenance.

        A core hides paths from the multipliers, which does no harm only once they are nearly right. This is what gets
        them there.
        """
        network, master, params = self.task.network, self.master, self.params
        fleet = network.fleet
        # What a unit is barred from can decide whether a job can be done at all, so such units are priced exactly.
        barred = ints(
            [unit for unit, owner in enumerate(fleet.owner) if owner != ANYONE and (fleet.mark[owner] == BLOCKED).any()]
        )
        source = fleet.source.copy()
        source[barred] = -1
        whole = depth_first(whole_core(network, source))
        cost = -np.inf
        for batch in range(params.most_exploring_batches):
            if len(barred) and batch % params.exact_pricing_every == 0:
                master.take_in(self.pricer.core(self.pricer.price(master.multipliers, barred), 0))
            master.improve(whole, self._step_size(params.first_step, batch))
            before, cost = cost, master.cost()
            level = abs(cost - before) < params.level * self.task.scale * self.task.jobs and not self.task.is_small
            if deadline.passed or (batch >= params.least_exploring_batches and (level or not master.is_drifting)):
                break
        if not self.task.is_small:
            master.reset_scales()
        master.forget_impossible()
        self.dual_bound()

    def refine(self, deadline: Deadline, size: int, enough: float = np.inf, most_cores: int | None = None) -> None:
        """Steps on cores, where maintenance is kept, until the bound settles or reaches `enough`."""
        task, master, params = self.task, self.master, self.params
        box = params.first_box
        most_size = params.most_core_growth * size
        precision = task.tolerance * (1 if task.is_small else params.large_tolerances)
        violation = params.violation if task.is_small else params.large_violation
        value = self.bound
        for number in range(most_cores or params.most_cores):
            if deadline.passed or self.bound >= enough:
                break
            before = self.bound
            self._step_on_core(size, self._step_size(params.first_core_step, number), box, deadline)
            last, value = value, self.dual_bound()
            box *= 2 if value > before - precision else 1
            if value < before - params.fallen * task.scale * task.jobs and value < last < before - precision:
                # The bound fell twice in a row, so the core is too small: enlarge it, keep the columns that it
                # lacked, and go back to the best multipliers.
                master.take_in(self.pricer.core(self._cheapest, 0))
                master.return_to(self.best_multipliers)
                self.dual_bound()
                size, box = min(int(params.core_growth * size), most_size), box / 2
            elif max(master.cost() - self.bound, self.bound - before) < precision and self._has_converged(violation):
                break

    def _step_on_core(self, size: int, step_size: StepSize, box: float, deadline: Deadline) -> None:
        master, params, centre = self.master, self.params, self.master.multipliers
        master.take_in(self.pricer.core(self._cheapest, 0))
        core = self.last_core = self.pricer.wide_core([*self._cheapest, *master.support(), *self.seeds], size)
        for batches in range(1, params.most_batches_a_core + 1):
            master.improve(core, step_size, centre, box)
            if deadline.passed or (batches >= params.least_batches_a_core and self._has_converged(params.violation)):
                break

    def _has_converged(self, violation: float) -> bool:
        return not self.master.is_drifting and self.master.violation() < violation

    def dual_bound(self, multipliers: Floats | None = None) -> float:
        """Price exactly, which gives a bound and the costs that the next core grows by."""
        master = self.master
        multipliers = master.multipliers if multipliers is None else multipliers
        self._cheapest = self.pricer.price(np.where(master.closed, -np.inf, multipliers), master.units, self._banned)
        value = dual_value(self.rows, multipliers, self.pricer.least[master.units])
        if value > self.bound:
            self.bound, self.best_multipliers, self.best_least = value, multipliers, self.pricer.least.copy()
        return value

    def core(self, size: int, reach: float = np.inf, routes: Sequence[Route] = ()) -> Core:
        return self.pricer.core([*self._cheapest, *self.master.support(), *self.seeds, *routes], size, reach)

    def favoured_arcs(self, size: int) -> Flags:
        """Those of a wide core of this size."""
        favoured = np.zeros(len(self.task.network.link), np.bool_)
        favoured[self.pricer.wide_core([*self._cheapest, *self.master.support(), *self.seeds], size).original] = True
        return favoured

    def _step_size(self, first_step: float, number: int) -> StepSize:
        step = min(self.params.top_step, first_step * self.params.step_rise**number)
        usual = self.task.params.step
        return StepSize(step, usual.pricings, usual.steps, usual.most_scale, usual.advance, usual.look_every)


def dual_value(rows: Rows, multipliers: Floats, least: Floats) -> float:
    """The bound that these multipliers give, given each unit's least reduced cost."""
    variable = np.repeat(np.arange(len(rows.loose_cost)), np.diff(rows.loose_first))
    earned = np.bincount(variable, rows.loose_value * multipliers[rows.loose_row], len(rows.loose_cost))
    return float(rows.target @ multipliers + least.sum() + np.minimum(0, rows.loose_cost - earned) @ rows.loose_limit)
