"""Kernels that fix the beginnings of routes, in order of time, as the master solution suggests."""

from typing import NamedTuple

import numpy as np

from rerail.engine.lagrangian.core import Core
from rerail.engine.lagrangian.network import ANYONE, NEW_ASSIGNMENT, Arcs, Network, advance
from rerail.engine.lagrangian.pool import Pool
from rerail.engine.lagrangian.rows import Rows
from rerail.solving.arrays import Flags, Floats, Ints
from rerail.solving.kernels import kernel


class Prefixes(NamedTuple):
    """What is fixed so far."""

    length: Ints  # by unit
    path: Ints
    left: Floats  # by row: its target less what the prefixes use
    cost: Floats  # one number


class Choice(NamedTuple):
    time: float  # infinite when only the ends of routes are left to choose
    arc: int
    total: float  # the weight of all columns that do this next
    unit: int
    place: int
    weight: float  # of this unit's columns that do it in the same way


@kernel
def next_choice(network: Network, decides: Flags, link_time: Floats, pool: Pool) -> Choice:
    """The earliest activity that some column does next, and the unit that wants it most."""
    filled, weight, cost, length, path, _, _, _ = pool
    link = network.link
    arcs = np.full(weight.shape, -1, np.int32)
    time, chosen = np.inf, -1
    for unit in range(len(filled)):
        for place in range(filled[unit]):
            if weight[unit, place] > 0 and cost[unit, place] < np.inf:
                step = 0
                while step < length[unit, place] - 1 and not decides[path[unit, place, step]]:
                    step += 1
                arc = arcs[unit, place] = path[unit, place, step]
                if link_time[link[arc]] < time:
                    time, chosen = link_time[link[arc]], link[arc]
    total, best_unit, best_place, best_weight, best_own = 0.0, -1, -1, 0.0, 0.0
    for unit in range(len(filled)):
        for place in range(filled[unit]):
            if arcs[unit, place] >= 0 and link[arcs[unit, place]] == chosen:
                total += weight[unit, place]
                alike = 0.0
                for other in range(filled[unit]):
                    alike += weight[unit, other] * (arcs[unit, other] == arcs[unit, place])
                if alike > best_weight or (alike == best_weight and weight[unit, place] > best_own):
                    best_unit, best_place, best_weight, best_own = unit, place, alike, weight[unit, place]
    return Choice(time, arcs[best_unit, best_place], total, best_unit, best_place, best_weight)


@kernel
def extend_prefix(
    network: Network, decides: Flags, core: Core, pool: Pool, prefixes: Prefixes, subgradient: Floats, choice: Choice
) -> None:
    """Fix a column up to its next activity: the unit's source moves there, and so do its columns that get there."""
    unit, place = choice.unit, choice.place
    arcs, fleet, charge = network.arcs, network.fleet, network.arcs.charge
    extension, extensions, most_needed = network.extension, network.extensions, network.most_needed
    charge_cost, first_entry, entry_row, entry_value = arcs.charges
    filled, weight, cost, length, path, size, row, value = pool
    after = np.empty(fleet.reserve.shape[1])
    last, owner = -1, fleet.owner[unit]
    for arc in path[unit, place, : length[unit, place]]:
        prefixes.path[unit, prefixes.length[unit]] = last = arc
        prefixes.length[unit] += 1
        prefixes.cost[0] += charge_cost[charge[arc]]
        for entry in range(first_entry[charge[arc]], first_entry[charge[arc] + 1]):
            prefixes.left[entry_row[entry]] -= entry_value[entry]
            subgradient[entry_row[entry]] -= entry_value[entry]
        if owner != ANYONE and fleet.mark[owner, network.link[arc]] == NEW_ASSIGNMENT:
            prefixes.cost[0] += fleet.assignment_cost
            prefixes.left[fleet.assignment_row] -= 1
            subgradient[fleet.assignment_row] -= 1
        advance(extensions, extension[arc], most_needed, arcs.to_node[arc], fleet.reserve, unit, after)
        for r in range(len(after)):
            fleet.reserve[unit, r] = after[r]
        fleet.source[unit] = arcs.to_node[arc]
        node, core.source[unit] = core.source[unit], -1
        if node >= 0:
            for twin in range(core.arcs.first[node], core.arcs.first[node + 1]):
                if core.original[twin] == arc:
                    core.source[unit] = core.arcs.to_node[twin]
        if decides[arc]:
            break

    dropped = np.zeros(len(subgradient))
    for column in range(filled[unit]):
        steps = 0
        while steps < length[unit, column] - 1 and not decides[path[unit, column, steps]]:
            steps += 1
        if path[unit, column, steps] != last:
            cost[unit, column] = np.inf
            continue
        steps += 1
        for arc in path[unit, column, :steps]:
            cost[unit, column] -= charge_cost[charge[arc]]
            for entry in range(first_entry[charge[arc]], first_entry[charge[arc] + 1]):
                dropped[entry_row[entry]] += entry_value[entry]
        if owner != ANYONE and fleet.mark[owner, network.link[last]] == NEW_ASSIGNMENT:
            cost[unit, column] -= fleet.assignment_cost
            dropped[fleet.assignment_row] += 1
        length[unit, column] -= steps
        for step in range(length[unit, column]):
            path[unit, column, step] = path[unit, column, step + steps]
        kept = 0
        for entry in range(size[unit, column]):
            at = row[unit, column, entry]
            subgradient[at] += weight[unit, column] * dropped[at]
            row[unit, column, kept], value[unit, column, kept] = at, value[unit, column, entry] - dropped[at]
            kept += value[unit, column, kept] != 0
            dropped[at] = 0.0
        size[unit, column] = kept


@kernel
def rule_out(
    network: Network,
    decides: Flags,
    pool: Pool,
    subgradient: Floats,
    past: Flags,
    ban: int,
    closed: Flags,
    all_columns: bool,
) -> bool:
    """Give up the columns whose next activity is past or that use a closed row, and share their weight out.

    Returns whether some unit is left without a column.
    """
    stranded = False
    filled, weight, cost, length, path, size, row, value = pool
    link = network.link
    for unit in range(len(filled)):
        kept, lost = 0.0, 0.0
        for place in range(filled[unit]):
            if cost[unit, place] < np.inf and (all_columns or weight[unit, place] > 0):
                step = 0
                while step < length[unit, place] - 1 and not decides[path[unit, place, step]]:
                    step += 1
                out = past[link[path[unit, place, step]]] or path[unit, place, step] == ban
                for entry in range(size[unit, place]):
                    out |= closed[row[unit, place, entry]]
                if out:
                    cost[unit, place] = np.inf
            if cost[unit, place] < np.inf:
                kept += weight[unit, place]
            else:
                lost += weight[unit, place]
        stranded |= lost > 0 and kept == 0
        if lost > 0 and kept > 0:
            for place in range(filled[unit]):
                share = weight[unit, place] / kept if cost[unit, place] < np.inf else 0.0
                for entry in range(size[unit, place]):
                    subgradient[row[unit, place, entry]] -= (share - weight[unit, place]) * value[unit, place, entry]
                weight[unit, place] = share
    return stranded


@kernel
def overdraws(arcs: Arcs, rows: Rows, left: Floats, arc: int) -> bool:
    """Whether the arc takes more from a stock than has been delivered by then."""
    _, first_entry, entry_row, entry_value = arcs.charges
    for entry in range(first_entry[arcs.charge[arc]], first_entry[arcs.charge[arc] + 1]):
        row = entry_row[entry]
        if entry_value[entry] < 0 and rows.carries[row]:
            stock = entry_value[entry] - left[row]
            while row > 0 and rows.carries[row - 1]:
                row -= 1
                stock -= left[row]
            if stock < -1e-6:
                return True
    return False
