"""Jobs bid for tracks: each takes its cheapest way, and what two of them want grows dearer until one gives way."""

from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from rerail.model.workshop import GATE
from rerail.planning.workshop.cheapest import MOVES, OUTSIDE, Grid, Indices, Router
from rerail.planning.workshop.itinerary import Call, Itineraries, Itinerary
from rerail.planning.workshop.network import Arc, Choices, Network
from rerail.planning.workshop.problem import Problem, Visit

MAX_CELLS = 600
STOPS_SHARE = 0.1
# A price counts in full where a track is taken, and by this share where it is free.
FREE_SHARE = 0.1
# What is left of the prices after a round, and after a round that ends in a schedule.
EASING, RELIEF = 0.99, 0.7


class Temper(NamedTuple):
    """Prices are in movements an hour. `restless` is the share of uncontested jobs that bid again in a round."""

    first_price: float
    rise: float
    noise: float
    restless: float


HASTY = Temper(first_price=2, rise=4, noise=0.3, restless=0.1)
THRIFTY = Temper(first_price=4, rise=2, noise=0.02, restless=0.3)


class Bid(NamedTuple):
    network: Network
    way: list[tuple[Arc, int]]
    held: Indices
    """Positions in the flattened table of rows and cells."""


class Negotiation:
    def __init__(self, problem: Problem, direct: Choices, full: Choices, seed: int) -> None:
        self._visits = problem.visits
        self._rng = np.random.default_rng(seed)
        self._grid = grid = _grid(problem)
        self._direct, self._full = (
            {visit: [Router(network, grid) for network in networks] for visit, networks in choices.items()}
            for choices in (direct, full)
        )
        self._margin = grid.setup + grid.cells(max(travel.least for travel in problem.yard.links.values())) + 1
        self._origin = min(visit.opens for visit in problem.visits) // grid.ticks
        last = max(visit.closes for visit in problem.visits) // grid.ticks + self._margin
        self._cells = problem.period // grid.ticks if problem.period else last - self._origin + 1
        shape = (len(grid.rows) + 1, self._cells)
        self._room = np.ones(shape, dtype=np.intp)
        self._room[MOVES] = problem.max_moves or np.iinfo(np.int32).max
        self._used = np.zeros(shape, dtype=np.intp)
        self._hours = grid.ticks * problem.tick_seconds / 3600
        self._prices = np.zeros(shape)
        self._bids: dict[Visit, Bid] = {}

    def bargain(self, temper: Temper) -> Itineraries | None:
        """One round. Gives a schedule if no two jobs want the same any more."""
        for number in self._rng.permutation(len(self._visits)):
            visit = self._visits[number]
            if visit not in self._bids or self._is_contested(self._bids[visit]) or self._rng.random() < temper.restless:
                self._bid(visit, temper)
        excess = np.maximum(self._used - self._room, 0)
        if excess.any() or len(self._bids) < len(self._visits):
            self._prices = EASING * self._prices + temper.rise * excess
            return None
        self._prices *= RELIEF
        return {visit: self._itinerary(self._bids[visit]) for visit in self._visits}

    def _is_contested(self, bid: Bid) -> bool:
        return bool((self._used.flat[bid.held] > self._room.flat[bid.held]).any())

    def _bid(self, visit: Visit, temper: Temper) -> None:
        grid = self._grid
        if visit in self._bids:
            np.subtract.at(self._used.reshape(-1), self._bids[visit].held, 1)
        first = grid.cells(visit.opens)
        cells = (visit.closes - grid.lateness) // grid.ticks - first + 1
        if cells < 1:
            return
        columns = (np.arange(first, first + cells + self._margin) - self._origin) % self._cells
        crowd = np.maximum(self._used[:, columns] + 1 - self._room[:, columns], 0)
        prices = self._prices[:, columns]
        hourly = (
            crowd * (temper.first_price + prices) + FREE_SHARE * prices + temper.noise * self._rng.random(prices.shape)
        )
        hourly[OUTSIDE] = 0
        paid = np.zeros((len(hourly), len(columns) + 1))
        np.cumsum(hourly * self._hours, axis=1, out=paid[:, 1:])
        routers = (self._full if self._rng.random() < STOPS_SHARE else self._direct)[visit]
        (_, way), router = min(((each.cheapest(paid, cells), each) for each in routers), key=lambda offer: offer[0][0])
        if way:
            way = [(arc, first + cell) for arc, cell in way]
            self._bids[visit] = Bid(router.network, way, self._held(way))
        if visit in self._bids:
            np.add.at(self._used.reshape(-1), self._bids[visit].held, 1)

    def _held(self, way: list[tuple[Arc, int]]) -> Indices:
        grid = self._grid
        moves = [(arc, cell) for arc, cell in way if arc.moves]
        spans = [(MOVES, cell, cell + grid.cells(arc.travel.least)) for arc, cell in moves]
        for (arc, cell), (_, leaves) in pairwise(moves):
            spans.append((grid.rows[arc.head.place], cell + arc.travel.least // grid.ticks, leaves + grid.setup))
        return np.concatenate(
            [row * self._cells + (np.arange(start, end) - self._origin) % self._cells for row, start, end in spans]
        )

    def _itinerary(self, bid: Bid) -> Itinerary:
        calls = []
        arrives = bid.way[0][1] * self._grid.ticks
        for arc, cell in bid.way:
            slot = bid.network.slots[arc.tail.slot]
            leaves = cell * self._grid.ticks if arc.moves else arrives + slot.ticks
            calls.append(Call(arc.tail, slot.step, arrives, leaves, arc.moves))
            arrives = leaves + arc.travel.least
        return Itinerary(bid.network.route, (*calls, Call(bid.way[-1][0].head, None, arrives, arrives, False)))


def _grid(problem: Problem) -> Grid:
    longest = max(visit.closes - visit.opens for visit in problem.visits)
    ticks = next(
        size for size in count(max(1, longest // MAX_CELLS)) if not problem.period or problem.period % size == 0
    )
    rows = {place: row for row, place in enumerate([GATE, *problem.yard.places], OUTSIDE)}
    lateness = max(travel.least % ticks for travel in problem.yard.links.values())
    return Grid(ticks, rows, -(-problem.setup // ticks), lateness)
