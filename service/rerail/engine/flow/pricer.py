"""Prices the whole network, and grows cores around what it finds."""

import copy
from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np

from rerail.engine.flow.arrays import Flags, Floats, Ints, ints
from rerail.engine.flow.core import Core, Route, grow_core
from rerail.engine.flow.labels import empty_labels, relabel
from rerail.engine.flow.network import Network, reduced_costs
from rerail.engine.flow.search import Pathfinder


class Pricer:
    def __init__(self, network: Network, threads: Executor | None) -> None:
        self.network, self._threads = network, threads
        self.units = ints(np.arange(len(network.fleet.source)))
        self.least = np.zeros(len(self.units))
        """By unit, a cost that none of its routes is below."""
        self._labels, self._finder = empty_labels(network), Pathfinder(network)

    def cheapest(self, costs: Floats, assignment_price: float, units: Ints) -> list[Route]:
        """The cheapest route of each of these units that has one, under these arc costs."""
        self._costs, self._assignment_price = costs, assignment_price
        relabel(self.network, costs, self._labels, self._threads)
        return self._search(units)

    def detours(self, banned: Flags, units: Ints) -> list[Route]:
        """The cheapest routes under the last costs without these arcs. The last labels still lead the way."""
        self._costs[banned] = np.inf
        return self._search(units)

    def _search(self, units: Ints) -> list[Route]:
        costs, assignment_price, routes = self._costs, self._assignment_price, []
        for unit in units.tolist():
            self.least[unit], path = self._finder.cheapest(self.network, unit, costs, self._labels, assignment_price)
            if len(path):
                routes.append(Route(unit, path))
        return routes

    def on(self, network: Network) -> "Pricer":
        """For the same arcs with other sources. The two share their memory, so only one can be in use."""
        twin = copy.copy(self)
        twin.network = network
        return twin

    def alone(self) -> "Pricer":
        """The same, for when the other thread is busy."""
        twin = copy.copy(self)
        twin._threads = None
        return twin

    def price(self, prices: Floats, units: Ints, banned: Flags | None = None) -> list[Route]:
        fleet = self.network.fleet
        assignment_price = fleet.assignment_cost - prices[fleet.assignment_row]
        costs = reduced_costs(self.network.arcs, prices)
        if banned is not None:
            costs[banned] = np.inf
        return self.cheapest(costs, assignment_price, units)

    def core(self, seeds: Sequence[Route], size: int, reach: float = np.inf) -> Core:
        """For the seeds' units, under the costs that were priced last."""
        costs, price = self._costs, self._assignment_price
        return grow_core(self.network, costs, self._labels, price, self.least, seeds, size, reach)
