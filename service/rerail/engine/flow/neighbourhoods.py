"""Parts of a solution to solve again while the rest stays: some of the units, or some of the hours."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from rerail.engine.flow.arrays import Flags, floats
from rerail.engine.flow.core import Route
from rerail.engine.flow.network import NO_EFFECT
from rerail.engine.flow.relaxation import Relaxation
from rerail.engine.flow.task import Solution


class Neighbourhood(NamedTuple):
    units: frozenset[int]
    banned: Flags | None = None


class Neighbourhoods:
    """Units are chosen by how much the prices regret their routes, and by whose jobs they would rather have."""

    def __init__(self, root: Relaxation, seed: int) -> None:
        self._task, self._prices, self._rng = root.task, root.best_prices, np.random.default_rng(seed)
        root.prove(root.best_prices)
        self._least = root.pricer.least.copy()
        task, pool = self._task, root.mixture.pool
        self._wishes = np.zeros((len(self._least), len(task.rows.target)))
        for unit, place in zip(*np.nonzero(pool.weight), strict=True):
            self._wishes[unit, pool.entries(unit, place)[0]] += pool.weight[unit, place]
        self._wishes[:, ~task.exclusive] = 0
        self._windows = self._window_starts()
        self._tries = np.zeros(len(self._least))

    def of_units(self, best: Solution, jobs: int) -> Neighbourhood:
        task, rng = self._task, self._rng
        usage = [task.usage([route]) for route in best.routes]
        used = floats([rows for _, rows in usage])
        regret = floats([cost for cost, _ in usage]) - used @ self._prices - self._least
        regret += self._wishes @ (best.short * (task.rows.under_cost - self._prices).clip(0, 1e12))
        shared = self._wishes @ (used > 0).T
        kinship = shared + shared.T + 0.05 * (used[:, task.in_stock] != 0) @ (used[:, task.in_stock] != 0).T
        load = used[:, : task.jobs].sum(axis=1) + 0.5
        chosen = np.zeros(len(regret), np.bool_)
        chosen[np.argmax((regret + 1e-3) * rng.random(len(regret)) / (1 + self._tries) ** 2)] = True
        while load[chosen].sum() < jobs and not chosen.all():
            pull = (kinship[chosen].sum(axis=0) + 0.05) * rng.random(len(regret))
            chosen[np.argmax(np.where(chosen, -1, pull))] = True
        self._tries += chosen
        return Neighbourhood(frozenset(np.flatnonzero(chosen).tolist()))

    def of_hours(self, best: Solution, jobs: int) -> Neighbourhood:
        """Outside the window each activity stays with its type of unit, but may still change hands and extras."""
        task = self._task
        first = int(next(self._windows) * max(0, task.jobs - jobs) + 0.5)
        opens = task.job_time[first] if first else -np.inf
        closes = task.job_time[first + jobs] if first + jobs < task.jobs else np.inf
        time = task.link_time[task.network.link]
        return Neighbourhood(
            frozenset(range(len(best.routes))), self._new_activities(best.routes) & ((time < opens) | (time > closes))
        )

    def of_extras(self, routes: list[Route]) -> Neighbourhood:
        """Every activity stays: what is left to choose is which hyperarc, that is which extras, each movement has."""
        return Neighbourhood(frozenset(range(len(routes))), self._new_activities(routes))

    def _new_activities(self, routes: list[Route]) -> Flags:
        network = self._task.network
        kept = np.zeros(len(network.effects) + 1, np.bool_)
        kept[network.effect[np.concatenate([route.path for route in routes])]] = True
        kept[NO_EFFECT] = True
        return ~kept[network.effect] & (self._task.link_time[network.link] < np.inf)

    @staticmethod
    def _window_starts() -> Iterator[float]:
        """The end first, where a dive has least room, then spread evenly."""
        yield 1.0
        yield from (number * 0.618034 % 1 for number in count(1))
