"""The ways in which a unit can follow one route through the yard, from gate to gate."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise, product
from typing import NamedTuple

from rerail.model.workshop import GATE
from rerail.planning.workshop.problem import Step, Travel, Visit, Yard


class Slot(NamedTuple):
    """A position in a route: the gate, a step, or a stop without work that may be left out."""

    step: int | None
    ticks: int
    places: tuple[str, ...]


class Node(NamedTuple):
    slot: int
    place: str


class Arc(NamedTuple):
    tail: Node
    head: Node
    travel: Travel
    moves: bool


@dataclass(frozen=True)
class Network:
    """`before` and `after` are the least ticks from the gate to a node's start, and from its end back to the gate."""

    route: int
    slots: list[Slot]
    arcs: list[Arc]
    before: dict[Node, int]
    after: dict[Node, int]

    def fewest_moves(self) -> float:
        moves: dict[Node, float] = defaultdict(lambda: math.inf, {Node(0, GATE): 0})
        for arc in self.arcs:
            moves[arc.head] = min(moves[arc.head], moves[arc.tail] + arc.moves)
        return moves[Node(len(self.slots) - 1, GATE)]

    def through(self, keep: Callable[[Node], bool]) -> "Network":
        """The part of this network that uses only some nodes."""
        arcs = [arc for arc in self.arcs if keep(arc.tail) and keep(arc.head)]
        return _prune(self.route, self.slots, arcs, math.inf)


Choices = dict[Visit, list[Network]]


class Networks:
    """Each job's networks in one yard, built when first wanted."""

    def __init__(self, yard: Yard) -> None:
        self.pools = yard.pooled()
        self.pooled = cache(lambda visit: build_networks(visit, self.pools))
        self.full = cache(lambda visit: build_networks(visit, yard))
        # Without stops the networks are far smaller, and few good schedules have any.
        self.direct = cache(lambda visit: build_networks(visit, yard, stops=False) or self.full(visit))


def build_networks(visit: Visit, yard: Yard, *, stops: bool = True, any_time: bool = False) -> list[Network]:
    """A network for each route that the unit could follow within its window, if it were alone."""
    window = math.inf if any_time else visit.closes - visit.opens
    routes = (_slots(steps, yard, stops) for steps in visit.routes)
    networks = (_prune(route, slots, _arcs(slots, yard), window) for route, slots in enumerate(routes))
    return [network for network in networks if network.arcs]


def _prune(route: int, slots: list[Slot], arcs: list[Arc], window: float) -> Network:
    """The arcs must come in the order of their slots, and stay in it."""
    before: dict[Node, float] = defaultdict(lambda: math.inf, {Node(0, GATE): 0})
    after: dict[Node, float] = defaultdict(lambda: math.inf, {Node(len(slots) - 1, GATE): 0})
    for tail, head, travel, _ in arcs:
        before[head] = min(before[head], before[tail] + slots[tail.slot].ticks + travel.least)
    for tail, head, travel, _ in reversed(arcs):
        after[tail] = min(after[tail], travel.least + slots[head.slot].ticks + after[head])

    def fits(arc: Arc) -> bool:
        work = slots[arc.tail.slot].ticks + slots[arc.head.slot].ticks
        ticks = before[arc.tail] + work + arc.travel.least + after[arc.head]
        return ticks < math.inf and ticks <= window

    arcs = list(filter(fits, arcs))
    nodes = sorted({node for arc in arcs for node in (arc.tail, arc.head)})
    return Network(route, slots, arcs, {n: int(before[n]) for n in nodes}, {n: int(after[n]) for n in nodes})


def _slots(route: tuple[Step, ...], yard: Yard, with_stops: bool) -> list[Slot]:
    """Stops that are barred keep their slots, so that a node is the same in both networks of a route."""
    gate = Slot(None, 0, (GATE,))
    stops = [Slot(None, 0, yard.stop_places if with_stops else ())] * yard.max_stops
    slots = [gate, *stops]
    for index, step in enumerate(route):
        able = tuple(name for name, place in yard.places.items() if step.tasks <= place.tasks)
        slots += [Slot(index, step.ticks, able), *stops]
    return [*slots, gate]


def _arcs(slots: list[Slot], yard: Yard) -> list[Arc]:
    arcs = []
    for first, last in pairwise(range(0, len(slots), yard.max_stops + 1)):
        for tail in range(first, last):
            for head in sorted({tail + 1, last}):
                for origin, destination in product(slots[tail].places, slots[head].places):
                    ends = Node(tail, origin), Node(head, destination)
                    if origin == destination and (tail, head) == (first, last):
                        arcs.append(Arc(*ends, Travel(0, 0), moves=False))
                    if travel := yard.links.get((origin, destination)):
                        arcs.append(Arc(*ends, travel, moves=True))
    return arcs
