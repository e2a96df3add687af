"""The columns that each unit holds, and how shortest paths in the core join them."""

from typing import NamedTuple

import numpy as np

from rerail.engine.flow.arrays import Floats, Ints, inlined, kernel
from rerail.engine.flow.core import Core, Route
from rerail.engine.flow.network import ANYONE, Network, advance, reduced_costs

TRIALS = 2


class Pool(NamedTuple):
    """By unit and place. A column is a path with its cost and its entries; a unit's weights sum to one."""

    filled: Ints  # by unit
    weight: Floats
    cost: Floats
    length: Ints
    path: Ints
    size: Ints
    row: Ints
    value: Floats

    def route(self, unit: int, place: int) -> Route:
        return Route(unit, self.path[unit, place, : self.length[unit, place]].copy())

    def entries(self, unit: int, place: int) -> tuple[Ints, Floats]:
        size = self.size[unit, place]
        return self.row[unit, place, :size], self.value[unit, place, :size]


def empty_pool(units: int, places: int, longest_path: int, most_entries: int) -> Pool:
    shape = (units, places)
    return Pool(
        filled=np.zeros(units, np.int32),
        weight=np.zeros(shape),
        cost=np.zeros(shape),
        length=np.zeros(shape, np.int32),
        path=np.zeros((*shape, longest_path), np.int32),
        size=np.zeros(shape, np.int32),
        row=np.zeros((*shape, most_entries), np.int32),
        value=np.zeros((*shape, most_entries)),
    )


@inlined
def column_price(cost: Floats, size: Ints, row: Ints, value: Floats, unit: int, place: int, prices: Floats) -> float:
    total: float = cost[unit, place]
    for entry in range(size[unit, place]):
        total -= value[unit, place, entry] * prices[row[unit, place, entry]]
    return total


@kernel
def add_columns(core: Core, pool: Pool, units: Ints, prices: Floats, missing: Floats, crowding: Floats) -> None:
    """Give each unit its cheapest path in the core, in place of a column that it can do without.

    Units that are alike would all get the same path, so each new column lowers the prices of its rows by `crowding`
    for the units after it. A price of minus infinity closes a row: columns that use it hand their weight to the
    new one.
    """
    first, head, arc_cost, first_entry, entry_row, entry_value = core.arcs
    filled, weight, cost, length, path, size, row, value = pool
    reduced = reduced_costs(core.arcs, prices)
    to_go, choice = np.zeros(len(first) - 1), np.full(len(first) - 1, -1, np.int32)
    for node in range(len(first) - 2, -1, -1):
        if first[node] < first[node + 1]:
            least, best = np.inf, -1
            for arc in range(first[node], first[node + 1]):
                through = reduced[arc] + to_go[head[arc]]
                if through < least:
                    least, best = through, arc
            to_go[node], choice[node] = least, best

    trials = TRIALS if crowding.any() else 0
    walk = np.empty(path.shape[2], np.int32)
    position = np.full(len(prices), -1, np.int32)
    for unit in units:
        node = core.source[unit]
        if node < 0 or to_go[node] == np.inf:
            continue
        for _ in range(trials):
            # Walk the best path under the new prices and correct the costs along it, until they hold.
            steps, at = 0, node
            while first[at] < first[at + 1]:
                walk[steps], steps = at, steps + 1
                at = head[choice[at]]
            expected = to_go[node]
            for at in walk[:steps][::-1]:
                least, best = np.inf, choice[at]
                for arc in range(first[at], first[at + 1]):
                    through = arc_cost[arc] + to_go[head[arc]]
                    for entry in range(first_entry[arc], first_entry[arc + 1]):
                        through -= entry_value[entry] * prices[entry_row[entry]]
                    if through < least:
                        least, best = through, arc
                to_go[at], choice[at] = least, best
            if abs(to_go[node] - expected) < 1e-6:
                break
        least, worst, spare, freed = np.inf, -np.inf, 0, 0.0 if filled[unit] else 1.0
        for place in range(filled[unit]):
            price = column_price(cost, size, row, value, unit, place, prices)
            if price == np.inf and weight[unit, place] > 0:
                for entry in range(size[unit, place]):
                    missing[row[unit, place, entry]] += weight[unit, place] * value[unit, place, entry]
                freed, weight[unit, place] = freed + weight[unit, place], 0.0
            least = min(least, price)
            lighter = weight[unit, place] < weight[unit, spare]
            if lighter or (weight[unit, place] == weight[unit, spare] and price > worst):
                worst, spare = price, place
        if to_go[node] == np.inf or (freed == 0 and to_go[node] > least - 1e-6):
            continue
        if filled[unit] < weight.shape[1] and (filled[unit] == 0 or worst < np.inf):
            spare = filled[unit]
            filled[unit] += 1
            size[unit, spare], weight[unit, spare] = 0, 0.0
        for entry in range(size[unit, spare]):
            missing[row[unit, spare, entry]] += weight[unit, spare] * value[unit, spare, entry]
        weight[unit, spare] += freed
        steps, entries, total = 0, 0, 0.0
        while choice[node] >= 0:
            arc = choice[node]
            path[unit, spare, steps] = core.original[arc]
            steps, total, node = steps + 1, total + arc_cost[arc], head[arc]
            for entry in range(first_entry[arc], first_entry[arc + 1]):
                at = entry_row[entry]
                if position[at] < 0:
                    position[at], row[unit, spare, entries], value[unit, spare, entries] = entries, at, 0.0
                    entries += 1
                value[unit, spare, position[at]] += entry_value[entry]
        length[unit, spare], size[unit, spare], cost[unit, spare] = steps, entries, total
        for entry in range(entries):
            position[row[unit, spare, entry]] = -1
            prices[row[unit, spare, entry]] -= crowding[row[unit, spare, entry]] * value[unit, spare, entry]
            missing[row[unit, spare, entry]] -= weight[unit, spare] * value[unit, spare, entry]


@kernel
def drop_impossible(network: Network, pool: Pool) -> None:
    """Price out the columns that break a maintenance rule, and all those of units that have marks of their own."""
    head, effect, effects, most_needed = network.arcs.head, network.effect, network.effects, network.most_needed
    held, after = np.empty((1, effects.shape[1])), np.empty(effects.shape[1])
    for unit in range(len(pool.filled)):
        for place in range(pool.filled[unit]):
            possible = network.fleet.owner[unit] == ANYONE
            for r in range(len(after)):
                held[0, r] = network.fleet.reserve[unit, r]
            for arc in pool.path[unit, place, : pool.length[unit, place]]:
                possible &= advance(effects, effect[arc], most_needed, head[arc], held, 0, after)
                for r in range(len(after)):
                    held[0, r] = after[r]
            if not possible:
                pool.cost[unit, place] = np.inf
