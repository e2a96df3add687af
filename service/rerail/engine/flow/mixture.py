"""The units' mixtures of columns, and the prices that they answer."""

import copy

import numpy as np

from rerail.engine.flow.arrays import Floats, Ints, floats
from rerail.engine.flow.core import Core, Route
from rerail.engine.flow.multipliers import Multipliers, improve_prices, project
from rerail.engine.flow.pool import add_columns, drop_impossible, empty_pool
from rerail.engine.flow.rows import Rows
from rerail.engine.flow.task import Task
from rerail.engine.flow.tuning import Gait

COLUMNS_A_UNIT = 24
# A row whose price keeps moving one way has far to go, as when a trip cannot be covered: its step grows.
DRIFT, GROWTH = 0.03, 2.0
STRAIGHT, STRIDE = 0.85, 3.0  # a cosine; repeats of a move
WORTHWHILE = 0.05  # of the scale: a move that raises the bound by less only wanders among equally good prices


class Mixture:
    """The units' columns and the prices, as they answer each other."""

    def __init__(self, task: Task, units: Ints, prices: Floats, target: Floats) -> None:
        self.task, rows = task, task.rows
        self.units = units
        self.pool = empty_pool(len(task.network.fleet.source), COLUMNS_A_UNIT, task.longest_path, task.most_entries)
        self.state = Multipliers(prices.copy(), target.copy(), np.zeros(len(prices)), np.zeros(len(rows.loose_cost)))
        self.prices = prices.copy()
        """The mean of the last steps' prices, which is steadier than the last."""
        self.closed = task.exclusive & (target <= 0)
        self._stride, self._last_trend = 0.0, np.zeros(len(prices))
        self._boost, self._last_move = np.ones(len(prices)), np.zeros(len(prices))

    def copy(self) -> "Mixture":
        return copy.deepcopy(self, {id(self.task): self.task})

    def take_in(self, core: Core) -> None:
        add_columns(core, self.pool, self.units, self.open_prices(), self.state.missing, np.zeros(len(self.prices)))

    def open_prices(self) -> Floats:
        return floats(np.where(self.closed, -np.inf, self.prices))

    def improve(self, core: Core, gait: Gait, batches: int, box: float = np.inf) -> None:
        """No price moves further than the box, a share of the task's scale, times its boost."""
        task, rows, state = self.task, self.task.rows, self.state
        priced = (rows.under_cost > 0) | (rows.over_cost > 0)
        if box < np.inf:
            boost = np.where(task.in_stock, self._boost[task.in_stock].max(initial=1), self._boost)
            reach = box * task.scale * boost
            rows = rows._replace(
                under_cost=np.minimum(rows.under_cost, self.prices + reach),
                over_cost=np.minimum(rows.over_cost, reach - self.prices),
            )
        for _ in range(batches):
            state.step[:] = priced * gait.step * task.scale * self._boost
            before, mean_before = state.price.copy(), self.prices
            self.prices = improve_prices(core, rows, self.pool, state, self.units, self.closed, gait)
            move = state.price - before
            noise = np.abs(state.missing[: task.jobs]).sum() / max(1, task.jobs)
            steady_miss = max(DRIFT, 2 * noise) * gait.damping * gait.rounds * gait.steps * state.step
            drifting = (move * self._last_move > 0) & (np.abs(move) > steady_miss)
            self._boost = np.clip(self._boost * np.where(drifting, GROWTH, 1 / GROWTH), 1, gait.most_boost)
            self._stride_on(self.prices - mean_before, rows)
            self._last_move = move

    def _stride_on(self, move: Floats, rows: Rows) -> None:
        """Prices that creep along a straight line repeat their move, which so grows, as far as their limits allow.

        They creep when many rows share one shortage, each too little to count as drifting.
        """
        last, self._last_trend = self._last_trend, move
        straight = move @ last > STRAIGHT * np.linalg.norm(move) * np.linalg.norm(last)
        self._stride = 0.0
        if straight and move @ self.state.missing > WORTHWHILE * self.task.scale:
            price, leading = self.state.price, np.abs(move) > 0.1 * np.abs(move).max()
            room = np.where(move > 0, rows.under_cost - price, rows.over_cost + price)[leading] / np.abs(move[leading])
            self._stride = min(STRIDE, max(0.0, room.min()))
            price += self._stride * move
            project(rows, price, self.state.step)

    @property
    def drifting(self) -> bool:
        return bool((self._boost > GROWTH).any()) or self._stride > 0

    @property
    def strained(self) -> bool:
        """Whether some price has long been rising in vain, as when the core lacks what its row needs."""
        return bool((self._boost > GROWTH**3).any())

    def support(self, least_weight: float = 0.0) -> list[Route]:
        units, places = np.nonzero(((self.pool.weight > least_weight) & np.isfinite(self.pool.cost))[self.units])
        return [
            self.pool.route(unit, place)
            for unit, place in zip(self.units[units].tolist(), places.tolist(), strict=True)
        ]

    def calm_down(self) -> None:
        self._boost = np.ones(len(self.prices))

    def forget_impossible(self) -> None:
        drop_impossible(self.task.network, self.pool)

    def cost(self) -> float:
        """What the mixtures cost, with what they miss of each row at its price. It tends to the bound."""
        rows, state = self.task.rows, self.state
        held = self.pool.weight > 0
        own = self.pool.weight[held] @ self.pool.cost[held] + state.loose @ rows.loose_cost
        return float(own + state.missing @ self.prices)

    def violation(self, stock_weight: float = 1.0) -> float:
        """The most that any row is missed by, unless its price says that missing it is the cheaper way."""
        rows, missing = self.task.rows, self.state.missing
        lacking = missing.copy()
        in_stock = self.task.in_stock
        total = np.cumsum(missing * in_stock)
        opening = in_stock & ~np.roll(rows.carries, 1)
        before = (total - missing)[np.maximum.accumulate(np.where(opening, np.arange(len(missing)), 0))]
        lacking[in_stock] = stock_weight * (total - before)[in_stock]
        short = np.where(self.prices < 0.99 * rows.under_cost, lacking, 0)
        over = np.where((-self.prices < 0.99 * rows.over_cost) & ~in_stock, -missing, 0)
        return float(max((short * (rows.under_cost > 0)).max(), (over * (rows.over_cost > 0)).max()))
