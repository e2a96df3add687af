"""One job's cheapest way through a network, when each track and each move has a price at each moment."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rerail.planning.workshop.network import Arc, Network, Node
from rerail.planning.workshop.routing import group

Costs = NDArray[np.float64]
Indices = NDArray[np.intp]
# Rows of the price table. The tracks follow.
MOVES, OUTSIDE = 0, 1


@dataclass(frozen=True)
class Grid:
    """Time in cells of several ticks. All is rounded so that what fits in cells fits in ticks."""

    ticks: int
    rows: Mapping[str, int]
    setup: int
    lateness: int
    """The most ticks by which a move ends after the start of the cell that it ends in."""

    def cells(self, ticks: int) -> int:
        return -(-ticks // self.ticks)

    def work(self, ticks: int) -> int:
        return max(1, self.cells(ticks + self.lateness))


@dataclass(frozen=True)
class Layer:
    """The arcs into one slot, in order of their heads."""

    arcs: list[Arc]
    tails: Indices
    tail_rows: Indices
    moves: NDArray[np.bool_]
    travel: Indices
    driving: Indices
    firsts: Indices
    heads: Indices
    head_rows: Indices
    work: int


class Router:
    """Dynamic programming over nodes and cells, a slot at a time."""

    def __init__(self, network: Network, grid: Grid) -> None:
        self.network = network
        self._grid = grid
        self._numbers = {node: number for number, node in enumerate(network.before)}
        by_slot = group(sorted(network.arcs, key=lambda arc: arc.head), lambda arc: arc.head.slot)
        self._layers = {slot: self._layer(slot, arcs) for slot, arcs in by_slot.items()}

    def cheapest(self, paid: Costs, cells: int) -> tuple[float, list[tuple[Arc, int]]]:
        """The cost, and each arc with the cell in which it starts. `paid` has the running totals of the prices."""
        clock = np.arange(cells)
        leaving = np.full((len(self._numbers), cells), np.inf)
        leaving[0] = 0
        by_arc, entered = {}, {}
        for slot, layer in self._layers.items():
            starts = clock - layer.travel[:, None]
            early, starts = starts < 0, np.maximum(starts, 0)
            rows = layer.tail_rows[:, None]
            moving = paid[MOVES, starts + layer.driving[:, None]] - paid[MOVES, starts]
            setting_up = paid[rows, starts + self._grid.setup] - paid[rows, starts]
            costs = leaving[layer.tails[:, None], starts] + layer.moves[:, None] * (1 + moving + setting_up)
            costs[early] = np.inf
            standing = paid[layer.head_rows, :cells]
            by_arc[slot], entered[slot] = costs, np.minimum.reduceat(costs, layer.firsts) - standing
            if layer.work < cells:
                best = np.minimum.accumulate(entered[slot][:, : cells - layer.work], axis=1)
                leaving[layer.heads, layer.work :] = best + standing[:, layer.work :]
        cost = float(leaving[-1, -1])
        return cost, self._trace(by_arc, entered, cells - 1) if cost < np.inf else []

    def _trace(self, by_arc: dict[int, Costs], entered: dict[int, Costs], cell: int) -> list[tuple[Arc, int]]:
        way = []
        node = self.network.arcs[-1].head
        while node.slot:
            layer = self._layers[node.slot]
            head = self._numbers[node] - int(layer.heads[0])
            cell = int(entered[node.slot][head, : cell - layer.work + 1].argmin())
            first, last = [*layer.firsts, len(layer.arcs)][head : head + 2]
            taken = first + int(by_arc[node.slot][first:last, cell].argmin())
            cell -= int(layer.travel[taken])
            way.append((layer.arcs[taken], cell))
            node = layer.arcs[taken].tail
        return way[::-1]

    def _layer(self, slot: int, arcs: list[Arc]) -> Layer:
        grid = self._grid
        firsts = [0, *(index for index, (a, b) in enumerate(pairwise(arcs), 1) if a.head != b.head)]
        heads: list[Node] = [arcs[first].head for first in firsts]
        return Layer(
            arcs=arcs,
            tails=np.array([self._numbers[arc.tail] for arc in arcs]),
            tail_rows=np.array([grid.rows[arc.tail.place] for arc in arcs]),
            moves=np.array([arc.moves for arc in arcs]),
            travel=np.array([arc.travel.least // grid.ticks for arc in arcs]),
            driving=np.array([grid.cells(arc.travel.least) for arc in arcs]),
            firsts=np.array(firsts),
            heads=np.array([self._numbers[node] for node in heads]),
            head_rows=np.array([grid.rows[node.place] for node in heads]),
            work=0 if slot == len(self.network.slots) - 1 else grid.work(self.network.slots[slot].ticks),
        )
