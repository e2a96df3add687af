"""What the solver decides for one job."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from rerail.planning.workshop.network import Node
from rerail.planning.workshop.problem import Visit


class Call(NamedTuple):
    """The unit at one node of its route's network. Calls in a row may be on one track."""

    node: Node
    step: int | None
    arrives: int
    leaves: int
    moves_on: bool


@dataclass(frozen=True)
class Itinerary:
    """The first call and the last are at the gate."""

    route: int
    calls: tuple[Call, ...]

    @cached_property
    def movements(self) -> int:
        return sum(call.moves_on for call in self.calls)


Itineraries = dict[Visit, Itinerary]


def count_movements(itineraries: Itineraries) -> int:
    return sum(itinerary.movements for itinerary in itineraries.values())
