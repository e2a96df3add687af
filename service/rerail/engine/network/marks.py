"""What sets one unit apart from the others of its type: bans, pins, and its own trips."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from rerail.engine.lagrangian.network import ANYONE, BLOCKED, NEW_ASSIGNMENT
from rerail.engine.network.skeleton import Kind, Skeleton
from rerail.engine.problem import Problem
from rerail.railway.eligibility import ban_on
from rerail.solving.arrays import Ints, floats, ints
from rerail.solving.deadline import Deadline


def mark_links(
    problem: Problem,
    units: Sequence[str],
    skeleton: Skeleton,
    tails: Mapping[int, str],
    assignments: bool,
    deadline: Deadline,
) -> tuple[Ints, NDArray[np.int8]]:
    """Each unit's line of marks, or ANYONE, and those lines."""
    special = [unit for unit in units if assignments or problem.bans[unit] or problem.pins(unit)]
    mark = np.zeros((len(special), len(skeleton.from_node)), np.int8)
    if special:
        links, done = ints(list(skeleton.candidate)), list(skeleton.candidate.values())
        start, end = floats([each.start for each in done]), floats([each.end for each in done])
        trips = [(link, each.trip) for link, each in skeleton.candidate.items() if each.trip is not None]
        leaves, reaches = floats(skeleton.time)[skeleton.from_node], floats(skeleton.time)[skeleton.to_node]
    for line, unit in zip(mark, special, strict=True):
        deadline.require()
        if assignments:
            own = {step.id for step in problem.parts[unit].middle if step.kind == "trip"}
            line[[link for link, trip in trips if trip not in own]] = NEW_ASSIGNMENT
        for ban in problem.bans[unit]:
            deadline.require()
            during = np.flatnonzero((start < ban.span.end) & (end > ban.span.start)).tolist()
            line[links[[place for place in during if ban.forbids(done[place])]]] = BLOCKED
            barred = {
                whose for whose in set(tails.values()) if any(ban_on([ban], s) for s in problem.parts[whose].tail)
            }
            line[[link for link, whose in tails.items() if whose in barred]] = BLOCKED
        for pin in problem.pins(unit):
            if pin.start >= problem.span.end:
                ends = [link for link, kind in enumerate(skeleton.kind) if kind in (Kind.TAIL, Kind.END)]
                line[[link for link in ends if tails.get(link) != unit]] = BLOCKED
                continue
            # Every path crosses the pin's start on exactly one link.
            crossing = np.flatnonzero((leaves <= pin.start) & (pin.start < reaches)).tolist()
            line[[link for link in crossing if not _is(skeleton, link, pin.key, pin.hauled)]] = BLOCKED
    owner = {unit: line for line, unit in enumerate(special)}
    return ints([owner.get(unit, ANYONE) for unit in units]), mark


def _is(skeleton: Skeleton, link: int, key: object, hauled: bool) -> bool:
    done = skeleton.candidate.get(link)
    return bool(done and done.step and done.step.key == key and (skeleton.kind[link] is Kind.HAULED) == hauled)
