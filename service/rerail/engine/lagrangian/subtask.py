"""Some units and arcs of a task, as a task of its own. Every pass over its network is far quicker."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rerail.engine.lagrangian.core import Route
from rerail.engine.lagrangian.network import Arcs, Network, reduced_costs, useful_arcs
from rerail.engine.lagrangian.task import RoutingTask, Solution
from rerail.solving.arrays import Flags, Floats, Ints, ints, offsets


class Subtask:
    """For the units of `routes`, on those routes and the `allowed` arcs. The others leave `target` of each row."""

    def __init__(self, whole: RoutingTask, routes: Sequence[Route], target: Floats, allowed: Flags) -> None:
        rows, closed = whole.rows, whole.exclusive & (target <= 0)
        self.has_row = ~closed | (np.arange(len(target)) >= whole.jobs)
        """By row of the whole task. It has all but the jobs that the other units do."""
        self._units, row = ints([route.unit for route in routes]), offsets(self.has_row)
        kept = allowed & np.isfinite(reduced_costs(whole.network.arcs, np.where(closed, -np.inf, 0.0)))
        kept[np.concatenate([route.path for route in routes])] = True
        network, self._arcs = _on_arcs(_for_units(whole.network, self._units), kept)
        self.routes = [Route(unit, ints(self._arcs.searchsorted(route.path))) for unit, route in enumerate(routes)]
        own = {name: getattr(rows, name)[self.has_row] for name in ("under_cost", "over_cost", "carries")}
        self.task = replace(
            whole,
            network=_with_rows(network, row),
            rows=rows._replace(target=target[self.has_row], loose_row=row[rows.loose_row], **own),
            job_time=whole.job_time[self.has_row[: whole.jobs]],
            warm_start=whole.warm_start[self._arcs],
        )

    def outward(self, solution: Solution) -> Solution:
        """In the whole task's numbers. It still has these units alone."""
        short = np.zeros(len(self.has_row))
        short[self.has_row] = solution.short
        routes = [Route(int(self._units[unit]), self._arcs[path]) for unit, path in solution.routes]
        return Solution(routes, solution.cost, short)


def _for_units(network: Network, units: Ints) -> Network:
    fleet = network.fleet
    own = fleet._replace(source=fleet.source[units], reserve=fleet.reserve[units], owner=fleet.owner[units])
    return network._replace(fleet=own)


def _on_arcs(network: Network, kept: Flags) -> tuple[Network, Ints]:
    """On those of these arcs that some unit can use, and their old numbers."""
    arcs, chosen = network.arcs, np.flatnonzero(kept)
    starts, used = np.zeros((2, network.blocks[-1]), np.bool_)
    starts[network.fleet.source] = used[network.blocks[1:] - 1] = True
    chosen = chosen[useful_arcs(arcs.from_node[chosen], arcs.to_node[chosen], starts, used)]
    used[arcs.from_node[chosen]] = True
    number = offsets(used)
    from_node, to_node = number[arcs.from_node[chosen]], number[arcs.to_node[chosen]]
    first = offsets(np.bincount(from_node, minlength=number[-1]))
    smaller = network._replace(
        arcs=Arcs(first, from_node, to_node, arcs.charge[chosen], arcs.charges),
        link=network.link[chosen],
        extension=network.extension[chosen],
        least_held=network.least_held[used],
        most_held=network.most_held[used],
        most_needed=network.most_needed[used],
        blocks=number[network.blocks],
        fleet=network.fleet._replace(source=number[network.fleet.source]),
    )
    return smaller, ints(chosen)


def _with_rows(network: Network, row: Ints) -> Network:
    """Only the charges that its arcs have, with the rows numbered anew."""
    arcs = network.arcs
    fleet = network.fleet._replace(assignment_row=int(row[network.fleet.assignment_row]))
    is_used = np.zeros(len(arcs.charges.cost), np.bool_)
    is_used[arcs.charge] = True
    charges = arcs.charges.only(ints(np.flatnonzero(is_used)))
    charges = charges._replace(entry_row=row[charges.entry_row])
    if fleet.has_own_trips:
        charges = charges.then_each_with(fleet.assignment_cost, fleet.assignment_row)
    return network._replace(arcs=arcs._replace(charge=offsets(is_used)[arcs.charge], charges=charges), fleet=fleet)
