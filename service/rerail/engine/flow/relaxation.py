"""The Lagrangian relaxation: prices for the rows, and the bound that they prove."""

from collections.abc import Sequence

import numpy as np

from rerail.engine.deadline import Deadline
from rerail.engine.flow.arrays import Flags, Floats, ints
from rerail.engine.flow.core import Core, Route
from rerail.engine.flow.gait import BRISK, EXPLORING
from rerail.engine.flow.mixture import Mixture
from rerail.engine.flow.pricer import Pricer
from rerail.engine.flow.rows import Rows
from rerail.engine.flow.task import Task

CORE_ARCS_A_JOB = 100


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
        self.bound, self.best_prices = -np.inf, prices
        self.prove()
        self.mixture.take_in(pricer.core(seeds, 0))

    def explore(self, deadline: Deadline) -> None:
        """Steps on the whole network, as if no unit needed maintenance.

        A core hides paths from the prices, which does no harm only once they are nearly right. This is what gets
        them there.
        """
        network, mixture = self.task.network, self.mixture
        whole = Core(network.arcs, ints(np.arange(len(network.link))), network.fleet.source, np.inf)
        small = self.task.is_small
        for batch in range(60):
            mixture.improve(whole, BRISK if small else EXPLORING, batches=1)
            if deadline.passed or (batch >= (3 if small else 6) and not mixture.drifting):
                break
        mixture.forget_impossible()
        self.prove()

    def refine(self, deadline: Deadline, size: int, box: float, enough: float = np.inf, most_cores: int = 60) -> None:
        """Steps on cores, where maintenance is kept, until the bound settles or reaches `enough`."""
        task, mixture = self.task, self.mixture
        precision, balance = (task.tolerance, 0.05) if task.is_small else (10 * task.tolerance, 0.3)
        for number in range(most_cores):
            if deadline.passed or self.bound >= enough:
                break
            gait, before = BRISK, self.bound
            if not task.is_small:
                step = min(BRISK.step, EXPLORING.step * 1.4**number)
                gait = gait._replace(step=step, damping=min(1.0, EXPLORING.step / step) if task.is_huge else 1.0)
            mixture.improve(self.core(size), gait, batches=3 if task.is_small else 2, box=box)
            value = self.prove()
            if P["v"]:
                print(
                    number,
                    round(deadline.elapsed, 2),
                    round(value + P["c"]),
                    round(mixture.cost() + P["c"]),
                    round(mixture.violation(), 2),
                    mixture._boost.max(),
                )
            box *= 2 if task.is_small else 1.4 if value > before - precision else 0.7
            close = mixture.cost() - self.bound < precision and self.bound - before < precision
            if close and not mixture.drifting and mixture.violation() < balance:
                break

    def prove(self, prices: Floats | None = None) -> float:
        """Price exactly, which gives a bound and the costs that the next core grows by."""
        mixture = self.mixture
        prices = mixture.prices if prices is None else prices
        self._cheapest = self.pricer.price(np.where(mixture.closed, -np.inf, prices), mixture.units, self._banned)
        value = dual_value(self.rows, prices, self.pricer.least[mixture.units])
        if value > self.bound:
            self.bound, self.best_prices = value, prices
        return value

    def core(self, size: int, reach: float = np.inf, routes: Sequence[Route] = ()) -> Core:
        return self.pricer.core([*self._cheapest, *self.mixture.support(), *self.seeds, *routes], size, reach)


P = {"g": 1.15, "obox": 0.1, "v": 0, "c": 0}


def dual_value(rows: Rows, prices: Floats, least: Floats) -> float:
    """The bound that these prices prove, given each unit's least reduced cost."""
    variable = np.repeat(np.arange(len(rows.loose_cost)), np.diff(rows.loose_first))
    earned = np.bincount(variable, rows.loose_value * prices[rows.loose_row], len(rows.loose_cost))
    return float(rows.target @ prices + least.sum() + np.minimum(0, rows.loose_cost - earned) @ rows.loose_limit)
