"""The Lagrangian relaxation: prices for the rows, and the bound that they prove."""

from collections.abc import Sequence

import numpy as np

from rerail.engine.deadline import Deadline
from rerail.engine.flow.arrays import Flags, Floats, ints
from rerail.engine.flow.core import Core, Route
from rerail.engine.flow.mixture import Mixture
from rerail.engine.flow.network import ANYONE, BLOCKED
from rerail.engine.flow.pricer import Pricer
from rerail.engine.flow.rows import Rows
from rerail.engine.flow.task import Task
from rerail.engine.flow.tuning import SMALL, climb_for

MORE_BATCHES, MOST_CORES = 18, 60
LEVEL = 1e-3  # of what all jobs are worth: a batch that changes the cost by less has nothing more to explore


class Relaxation:
    """Of the seeds' units alone. The other units' routes, if any, have left `target` of each row."""

    def __init__(
        self,
        task: Task,
        pricer: Pricer,
        seeds: Sequence[Route],
        prices: Floats,
        target: Floats | None = None,
        banned: Flags | None = None,
    ) -> None:
        self.task, self.pricer, self.seeds, self._banned = task, pricer, list(seeds), banned
        self.rows = task.rows if target is None else task.rows._replace(target=target)
        self.mixture = Mixture(task, ints([seed.unit for seed in seeds]), prices, self.rows.target)
        self._climb = climb_for(task) if target is None else SMALL
        self.bound, self.best_prices, self.best_least = -np.inf, prices, pricer.least
        self.prove()
        self.mixture.take_in(pricer.core(seeds, 0))

    def explore(self, deadline: Deadline) -> None:
        """Steps on the whole network, as if no unit needed maintenance.

        A core hides paths from the prices, which does no harm only once they are nearly right. This is what gets
        them there.
        """
        network, mixture = self.task.network, self.mixture
        fleet = network.fleet
        # What a unit is barred from can decide whether a job can be done at all, so such units are priced exactly.
        barred = ints(
            [unit for unit, owner in enumerate(fleet.owner) if owner != ANYONE and (fleet.mark[owner] == BLOCKED).any()]
        )
        source = fleet.source.copy()
        source[barred] = -1
        whole = Core(network.arcs, ints(np.arange(len(network.link))), source, np.inf)
        cost = -np.inf
        for batch in range(self._climb.least_batches + MORE_BATCHES):
            if len(barred) and batch % 3 == 0:
                mixture.take_in(self.pricer.core(self.pricer.price(mixture.prices, barred), 0))
            mixture.improve(whole, self._climb.exploring, batches=1)
            before, cost = cost, mixture.cost()
            level = abs(cost - before) < LEVEL * self.task.scale * self.task.jobs and not self.task.is_small
            if deadline.passed or (batch >= self._climb.least_batches and (level or not mixture.drifting)):
                break
        if not self.task.is_small:
            mixture.calm_down()
        mixture.forget_impossible()
        self.prove()

    def refine(self, deadline: Deadline, size: int, enough: float = np.inf, most_cores: int = MOST_CORES) -> None:
        """Steps on cores, where maintenance is kept, until the bound settles or reaches `enough`."""
        climb, mixture, box = self._climb, self.mixture, self._climb.box
        precision = climb.precision * self.task.tolerance
        for number in range(most_cores):
            if deadline.passed or self.bound >= enough:
                break
            before = self.bound
            mixture.improve(self.core(size), climb.refining[min(number, len(climb.refining) - 1)], climb.batches, box)
            box *= climb.box_growth if self.prove() > before - precision else climb.box_shrinking
            close = mixture.cost() - self.bound < precision and self.bound - before < precision
            if close and not mixture.drifting and mixture.violation() < climb.balance:
                break

    def prove(self, prices: Floats | None = None) -> float:
        """Price exactly, which gives a bound and the costs that the next core grows by."""
        mixture = self.mixture
        prices = mixture.prices if prices is None else prices
        self._cheapest = self.pricer.price(np.where(mixture.closed, -np.inf, prices), mixture.units, self._banned)
        value = dual_value(self.rows, prices, self.pricer.least[mixture.units])
        if value > self.bound:
            self.bound, self.best_prices, self.best_least = value, prices, self.pricer.least.copy()
        return value

    def core(self, size: int, reach: float = np.inf, routes: Sequence[Route] = ()) -> Core:
        return self.pricer.core([*self._cheapest, *self.mixture.support(), *self.seeds, *routes], size, reach)


def dual_value(rows: Rows, prices: Floats, least: Floats) -> float:
    """The bound that these prices prove, given each unit's least reduced cost."""
    variable = np.repeat(np.arange(len(rows.loose_cost)), np.diff(rows.loose_first))
    earned = np.bincount(variable, rows.loose_value * prices[rows.loose_row], len(rows.loose_cost))
    return float(rows.target @ prices + least.sum() + np.minimum(0, rows.loose_cost - earned) @ rows.loose_limit)
