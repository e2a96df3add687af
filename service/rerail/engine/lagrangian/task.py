"""A routing task, and what a set of routes costs in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rerail.engine.lagrangian.core import Route
from rerail.engine.lagrangian.network import ANYONE, NEW_ASSIGNMENT, Network, longest_path
from rerail.engine.lagrangian.rows import Rows
from rerail.engine.params import DEFAULT, Params
from rerail.solving.arrays import Flags, Floats, Ints, floats, ints

# What a warm start is built from. Each outweighs the true costs and all that are smaller.
OFF_PLAN = 1e10
FILLED = 1e7
AS_PLANNED = 1e6
OFF_OWN_TRIP = 1e5
RIDING = 1e4

LEAST_TOLERANCE = 1e-3
SCALE_SAMPLE = 10_000


@dataclass(frozen=True)
class Solution:
    routes: list[Route]  # one for each unit, in order
    cost: float
    short: Floats  # by row: what it lacks and pays for


@dataclass(frozen=True)
class RoutingTask:
    network: Network
    rows: Rows
    job_time: Floats
    """The first rows stand for work to be done, in order of these times. Their number is the task's size."""
    warm_start: Floats
    """Arc costs under which each unit's cheapest route is the one to start from."""
    link_time: Floats
    """When each link's activity starts; infinite for a link that has none, or ends a route."""
    precision: float
    """A gap that is not worth closing, as a share of what all the jobs cost or earn."""
    is_small: bool = True
    """Whether one integer program can be expected to solve it."""
    params: Params = DEFAULT
    least_gain: float = 0.0
    """What one order costs. More search is not worth its time for less."""

    @property
    def jobs(self) -> int:
        return len(self.job_time)

    def joined(self, routes: list[Route], rest: Solution) -> Solution:
        """The solution of whole routes whose last parts were solved as `rest`, for what the first parts had left."""
        return Solution(routes, self.usage(routes)[0] + rest.cost - self.usage(rest.routes)[0], rest.short)

    def usage(self, routes: Sequence[Route]) -> tuple[float, Floats]:
        """What these routes cost, and what they put into each row."""
        network, arcs, fleet = self.network, self.network.arcs, self.network.fleet
        path = np.concatenate([np.zeros(0, np.int32), *(route.path for route in routes)])
        charge = arcs.charge[path]
        used = floats(np.bincount(*arcs.charges.entries(charge), len(self.rows.target)))
        assignments = sum(
            np.count_nonzero(fleet.mark[fleet.owner[route.unit], network.link[route.path]] == NEW_ASSIGNMENT)
            for route in routes
            if fleet.owner[route.unit] != ANYONE
        )
        used[fleet.assignment_row] += assignments
        return float(arcs.charges.cost[charge].sum() + fleet.assignment_cost * assignments), used

    @cached_property
    def longest_path(self) -> int:
        arcs = self.network.arcs
        return longest_path(arcs.first, arcs.to_node, np.ones(len(arcs.to_node), np.int32))

    @cached_property
    def most_entries(self) -> int:
        arcs = self.network.arcs
        counts = np.diff(arcs.charges.first_entry)[arcs.charge]
        return min(longest_path(arcs.first, arcs.to_node, counts) + 1, len(self.rows.target))

    @cached_property
    def in_stock(self) -> Flags:
        return self.rows.in_stock

    @cached_property
    def stock_of(self) -> Ints:
        """By row, a number that the rows of one stock share, and no other row."""
        return ints(np.cumsum(~np.roll(self.rows.carries, 1)))

    @cached_property
    def exclusive(self) -> Flags:
        """The rows that nothing more can enter once they are full."""
        charges = self.network.arcs.charges
        relieved = np.zeros(len(self.rows.target), np.bool_)
        relieved[charges.entry_row[charges.entry_value < 0]] = True
        relieved[self.rows.loose_row[self.rows.loose_value < 0]] = True
        return np.isinf(self.rows.over_cost) & ~relieved

    @cached_property
    def totals(self) -> Flags:
        """The rows that limit a sum over the whole period, which nearly every route adds to."""
        totals: Flags = (self.rows.under_cost == 0) & np.isfinite(self.rows.over_cost)
        return totals

    @cached_property
    def initial_multipliers(self) -> Floats:
        """Multipliers at which no job is worth doing, but only just."""
        charges = self.network.arcs.charges
        entries = charges.entry_row < self.jobs
        multipliers = np.full(len(self.rows.target), np.inf)
        np.minimum.at(multipliers, charges.entry_row[entries], charges.cost[charges.of_entry[entries]])
        multipliers[np.isinf(multipliers)] = 0
        return floats(np.clip(multipliers, -self.rows.over_cost, self.rows.under_cost))

    @cached_property
    def tolerance(self) -> float:
        return max(LEAST_TOLERANCE, self.precision * self.scale * self.jobs)

    @cached_property
    def scale(self) -> float:
        """The size of a multiplier: what a job or a move typically costs or earns."""
        costs = np.abs(self.network.arcs.cost[:: max(1, len(self.network.link) // SCALE_SAMPLE)])
        typical = np.median(costs[costs > 1]) if (costs > 1).any() else 1.0
        return float(max(np.abs(self.initial_multipliers[: self.jobs]).sum() / max(1, self.jobs), typical))
