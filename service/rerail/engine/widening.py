"""How far the period must reach: its end moves only to repair a tail, or to cover a trip that now lies past it."""

import math
from collections.abc import Iterable, Iterator

from rerail.rules.judge import Judge
from rerail.rules.period import Span, split
from rerail.rules.violation import Violation
from rerail.rules.world import Step, intervals

# What is mended at one moment takes some hours to bring back into step with the tails.
ROOM_SECONDS = 3 * 3600
_OF_THE_UNIT = {"unavailability", "maintenance_due", "maintenance_early", "pin", "location", "storage"}
_OF_THE_APPROACH = {"continuity", "turn", "shunting_place", "shunting_in_past", "maintenance_shunting"}


def least_span(judge: Judge) -> Span:
    """The period asked for, widened past all that no choice of units for the tails could mend."""
    span, situation = judge.asked_span, judge.situation
    covered = judge.previous_layout.trips
    arrivals = [
        judge.world.trips[trip].arrival.timestamp()
        for trip in (*situation.added, *situation.retimed)
        if trip not in covered
        and trip in judge.world.trips
        and judge.world.trips[trip].departure.timestamp() >= span.end
    ]
    span = widened(span, arrivals)
    while times := [*_out_of_order(judge, span), *_broken_tails(judge, span), *_unavoidable_absences(judge, span)]:
        span = widened(span, times)
    return span


def widened(span: Span, times: Iterable[float], room: float = ROOM_SECONDS) -> Span:
    return Span(span.start, max([span.end, *(math.ceil(time + room) for time in times)]))


def _out_of_order(judge: Judge, span: Span) -> Iterator[float]:
    for steps in judge.previous.values():
        yield from (step.start for step in split(steps, span).middle if step.start >= span.end)


def _broken_tails(judge: Judge, span: Span) -> Iterator[float]:
    for fault in judge.faults:
        if span.end <= fault.at < math.inf and fault.rule not in _OF_THE_UNIT and not _on_approach(judge, span, fault):
            yield fault.at


def _on_approach(judge: Judge, span: Span, fault: Violation) -> bool:
    """Whether the fault lies in how the unit comes to its tail, which the period can change."""
    steps = judge.previous[fault.unit]
    begins = len(steps) - len(split(steps, span).tail)
    if fault.index is None or fault.index < begins:
        return True
    if fault.rule == "continuity" or (fault.rule == "shunting_place" and "be coupled" in fault.message):
        return fault.rule == "continuity" and fault.index == begins
    return fault.rule in _OF_THE_APPROACH and not any(
        step.moves for step in steps[begins : fault.index + (fault.rule == "shunting_place")]
    )


def _unavoidable_absences(judge: Judge, span: Span) -> Iterator[float]:
    """Each unit that is unavailable past the period needs a tail of its own that leaves it alone then."""
    world = judge.world
    spells = {u: [s for s in intervals(unit.unavailable) if s[1] > span.end] for u, unit in world.units.items()}
    for unit_type in sorted({world.units[unit].type for unit, away in spells.items() if away}):
        alike = [unit for unit in world.units if world.units[unit].type == unit_type]
        tails = [split(judge.previous[unit], span).tail for unit in alike]
        clashes = {unit: [_last_clash(tail, spells[unit]) for tail in tails] for unit in alike if spells[unit]}
        taker: dict[int, str] = {}
        for unit, times in clashes.items():
            if not _assign(unit, clashes, taker, set()):
                yield min(time for time in times if time is not None)


def _last_clash(tail: list[Step], spells: list[tuple[float, float]]) -> float | None:
    return max((s.start for s in tail for start, until in spells if s.start < until and start < s.end), default=None)


def _assign(unit: str, clashes: dict[str, list[float | None]], taker: dict[int, str], seen: set[int]) -> bool:
    """Find the unit a tail, moving others along an augmenting path."""
    free_first = sorted((tail for tail, time in enumerate(clashes[unit]) if time is None), key=taker.__contains__)
    for tail in free_first:
        if tail not in seen:
            seen.add(tail)
            if tail not in taker or _assign(taker[tail], clashes, taker, seen):
                taker[tail] = unit
                return True
    return False
