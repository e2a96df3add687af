"""Joins the unit types' blocks of arcs into one network."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

import numpy as np

from rerail.engine.flow.arrays import floats, ints
from rerail.engine.flow.builder import NetworkBuilder, Packed
from rerail.engine.flow.network import Fleet
from rerail.engine.network.marks import mark_links
from rerail.engine.network.reserves import EffectTable, reserves_of
from rerail.engine.network.skeleton import Skeleton
from rerail.engine.problem import Problem


class Block(Protocol):
    """The arcs of one unit type. Its nodes end before `end_node`, and the last is its sink."""

    end_node: int

    def source(self, unit: str) -> int: ...

    def add_to(self, builder: NetworkBuilder, effects: EffectTable) -> None: ...


def assemble(
    problem: Problem,
    units: Sequence[str],
    skeleton: Skeleton,
    tails: Mapping[int, str],
    make_block: Callable[[str, int], Block],
    assignment_cost: float | None,
    assignment_row: int,
) -> Packed:
    """`make_block` takes a unit type and its first node. Without an assignment cost, units of a type are alike."""
    reserves = {name: reserves_of(problem, name) for name in sorted(set(map(problem.type_id, units)))}
    width = max([1, *map(len, reserves.values())])
    builder, bounds, tables, ripe = NetworkBuilder(), [0], [], []
    source, held = np.zeros(len(units), np.int32), np.zeros((len(units), width))
    for unit_type, own in reserves.items():
        block, effects = make_block(unit_type, bounds[-1]), EffectTable(problem, own, width, sum(map(len, tables)))
        block.add_to(builder, effects)
        members = [place for place, unit in enumerate(units) if problem.type_id(unit) == unit_type]
        source[members] = [block.source(units[place]) for place in members]
        table, held[members] = effects.finish([units[place] for place in members])
        bounds.append(block.end_node)
        tables.append(table)
        ripe.append(effects.ripe())
    owner, mark = mark_links(problem, units, skeleton, tails, assignment_cost is not None)
    fleet = Fleet(ints(source), held, owner, mark, float(assignment_cost or 0), assignment_row)
    return builder.pack(bounds, fleet, np.concatenate(tables), floats(ripe))
