"""The core: the arcs of least reduced cost, with each node split by the reserves that a unit holds there.

Every path in the core keeps the maintenance rules, so it is priced by a plain shortest path, and an integer program
on it is a plain flow with side constraints.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rerail.engine.lagrangian.charges import Charges
from rerail.engine.lagrangian.heap import ITEM, KEY, drop_top, push
from rerail.engine.lagrangian.labels import Pricing, cost_to_go
from rerail.engine.lagrangian.network import ANYONE, BLOCKED, NEW_ASSIGNMENT, Arcs, Network, advance, useful_arcs
from rerail.engine.lagrangian.search import TIE
from rerail.solving.arrays import Flags, Floats, Ints, ints, offsets
from rerail.solving.kernels import inlined, kernel


class Route(NamedTuple):
    unit: int
    path: Ints  # arcs of the network


class Core(NamedTuple):
    arcs: Arcs
    original: Ints  # by arc: the network's arc
    source: Ints  # by unit; -1 for a unit that is left out
    ends: Ints
    reach: float  # it holds every path that is less than this above its unit's cheapest

    def without(self, banned: Flags) -> "Core":
        """The same, with these arcs of the network priced out."""
        cost, first_entry, rows, values = self.arcs.charges
        charges = Charges(np.append(cost, np.inf), np.append(first_entry, first_entry[-1]), rows, values)
        charge = np.where(banned[self.original], np.int32(len(cost)), self.arcs.charge)
        return self._replace(arcs=self.arcs._replace(charge=charge, charges=charges))


def grow_core(network: Network, pricing: Pricing, seeds: Sequence[Route], size: int, reach: float) -> Core:
    """The seeds, and up to `size` arcs on paths within `reach` of their unit's `least` cost, for the seeds' units."""
    paths = np.concatenate([ints([]), *(seed.path for seed in seeds)])
    lengths = offsets([len(seed.path) for seed in seeds])
    units = ints([seed.unit for seed in seeds])
    node, owner, edges, source, reach = _grow(network, pricing, units, lengths, paths, size, reach)
    rank = np.empty(len(node), np.int32)
    rank[np.argsort(node, kind="stable")] = np.arange(len(node))
    _, once = np.unique(rank[edges[:, 0]].astype(np.int64) << 32 | edges[:, 1], return_index=True)
    edges = edges[once]
    starts, ends = np.zeros(len(node), np.bool_), np.zeros(len(node), np.bool_)
    starts[rank[source[source >= 0]]] = True
    ends[rank] = np.isin(node, network.blocks - 1)
    edges = edges[useful_arcs(rank[edges[:, 0]], rank[edges[:, 2]], starts, ends)]
    used = starts | ends
    used[rank[edges[:, 0]]] = True
    number = offsets(used)[rank]
    original = ints(edges[:, 1])
    owners = owner[edges[:, 0]]
    assigned = owners != ANYONE
    assigned[assigned] = network.fleet.mark[owners[assigned], network.link[original[assigned]]] == NEW_ASSIGNMENT

    from_node, charges = number[edges[:, 0]], network.arcs.charges
    charge = ints(network.arcs.charge[original] + assigned * (len(charges.cost) // 2))
    arcs = Arcs(offsets(np.bincount(from_node, minlength=used.sum())), from_node, number[edges[:, 2]], charge, charges)
    source = ints(np.where(source >= 0, number[source], -1))
    return Core(arcs, original, source, ints(np.flatnonzero(ends[used])), reach)


def whole_core(network: Network, source: Ints) -> Core:
    """All of the network, as if no unit needed maintenance or had marks."""
    return Core(network.arcs, ints(np.arange(len(network.link))), source, ints(network.blocks[1:] - 1), np.inf)


@inlined
def _intern(
    slots: Ints, node: Ints, owner: Ints, reserves: Floats, states: int, at: int, whose: int, held: Floats
) -> int:
    """The number of this state: `states` if it is new."""
    code = np.int64(at) * 2654435761 + np.int64(whose) * 40503
    for r in range(len(held)):
        code = code * 31 + int(max(min(held[r], 1e12), -1e12) * 8)
    slot = (code ^ (code >> 17)) & (len(slots) - 1)
    while slots[slot] >= 0:
        state = slots[slot]
        same = node[state] == at and owner[state] == whose
        for r in range(len(held)):
            same &= reserves[state, r] == held[r]
        if same:
            break
        slot = (slot + 1) & (len(slots) - 1)
    if slots[slot] < 0:
        slots[slot], node[states], owner[states] = states, at, whose
        for r in range(len(held)):
            reserves[states, r] = held[r]
    return int(slots[slot])


@kernel
def _grow(
    network: Network, pricing: Pricing, seed_unit: Ints, seed_first: Ints, seed_arc: Ints, size: int, reach: float
) -> tuple[Ints, Ints, Ints, Ints, float]:
    first, to_node = network.arcs.first, network.arcs.to_node
    extension, extensions = network.extension, network.extensions
    link, fleet, mark, most_needed = network.link, network.fleet, network.fleet.mark, network.most_needed
    reduced, reduced_assignment_cost, (start, stop, table), least = pricing
    room = size + len(seed_arc) + len(seed_unit) + 1
    slots = np.full(1 << int(np.log2(room) + 2), -1, np.int32)
    node, owner = np.empty(room, np.int32), np.empty(room, np.int32)
    reserves, after = np.empty((room, extensions.shape[1])), np.empty(extensions.shape[1])
    expanded = np.zeros(room, np.bool_)
    edges = np.empty((room, 3), np.int32)
    source = np.full(len(fleet.source), -1, np.int32)
    # An offer is an arc out of a state, with the cost so far. A unit's first offer has no arc.
    heap, offers, offer_cost = np.empty((8 * room, 3)), np.empty((8 * room, 2), np.int32), np.empty(8 * room)
    states = edge_count = waiting = offer_count = 0

    for seed in range(len(seed_unit)):
        unit = seed_unit[seed]
        for r in range(len(after)):
            after[r] = fleet.reserve[unit, r]
        state = _intern(slots, node, owner, reserves, states, fleet.source[unit], fleet.owner[unit], after)
        states += state == states
        if source[unit] < 0:
            source[unit] = state
            offers[offer_count, 0], offers[offer_count, 1], offer_cost[offer_count] = state, -1, -least[unit]
            # Labels may promise less than the true least, and states must still come in order of their estimates.
            promise = cost_to_go(table, start[node[state]], stop[node[state]], after) - least[unit]
            push(heap, waiting, promise if promise < -TIE else 0.0, node[state], offer_count)
            waiting, offer_count = waiting + 1, offer_count + 1
        for arc in seed_arc[seed_first[seed] : seed_first[seed + 1]]:
            advance(extensions, extension[arc], most_needed, to_node[arc], reserves, state, after)
            target = _intern(slots, node, owner, reserves, states, to_node[arc], owner[state], after)
            states += target == states
            edges[edge_count, 0], edges[edge_count, 1], edges[edge_count, 2] = state, arc, target
            edge_count, state = edge_count + 1, target

    last_edge = edge_count + size
    while waiting > 0:
        key, offer = heap[0, KEY], int(heap[0, ITEM])
        if edge_count >= last_edge:
            reach = min(reach, key)
            break
        drop_top(heap, waiting)
        waiting -= 1
        state, arc = offers[offer, 0], offers[offer, 1]
        if arc >= 0:
            advance(extensions, extension[arc], most_needed, to_node[arc], reserves, state, after)
            target = _intern(slots, node, owner, reserves, states, to_node[arc], owner[state], after)
            states += target == states
            edges[edge_count, 0], edges[edge_count, 1], edges[edge_count, 2] = state, arc, target
            edge_count, state = edge_count + 1, target
        if expanded[state]:
            continue
        expanded[state] = True
        for arc in range(first[node[state]], first[node[state] + 1]):
            cost, to = offer_cost[offer] + reduced[arc], to_node[arc]
            if owner[state] != ANYONE:
                if mark[owner[state], link[arc]] == BLOCKED:
                    continue
                if mark[owner[state], link[arc]] == NEW_ASSIGNMENT:
                    cost += reduced_assignment_cost
            if not advance(extensions, extension[arc], most_needed, to, reserves, state, after):
                continue
            estimate = cost + cost_to_go(table, start[to], stop[to], after)
            if estimate >= reach:
                continue
            if offer_count == len(offer_cost):
                reach = min(reach, estimate)
                continue
            offers[offer_count, 0], offers[offer_count, 1], offer_cost[offer_count] = state, arc, cost
            push(heap, waiting, key if estimate < key + TIE else estimate, to, offer_count)
            waiting, offer_count = waiting + 1, offer_count + 1
    return node[:states], owner[:states], edges[:edge_count], source, reach
