"""Valid rosters without a solver: keep what still works, and leave out what does not."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from rerail.engine.deadline import Deadline
from rerail.engine.describe import describe
from rerail.engine.reasons import explain
from rerail.model.activities import Rosters
from rerail.model.revision import Revision, Solve
from rerail.model.situation import Situation
from rerail.rules.judge import Judge
from rerail.rules.period import Span, split
from rerail.rules.violation import Violation
from rerail.rules.world import Step

__all__ = ["keep_running"]

SKIPS_A_UNIT = 4
MOST_ROUNDS = 24


class Repair(NamedTuple):
    rosters: Rosters
    span: Span


def keep_running(situation: Situation) -> Revision:
    """The answer when the solver cannot be had: valid, quick, and marked as degraded."""
    clock, judge = Deadline(0), Judge(situation)
    rosters, span = repair(judge, judge.asked_span)
    solve = Solve(seconds=round(clock.elapsed, 3), stopped="degraded", stages={"repair": round(clock.elapsed, 3)})
    reasons = explain(judge, rosters, span, searched=False)
    return describe(judge, rosters, span, solve=solve, bound=None, reasons=reasons, carriage_costs={}, degraded=True)


def repair(judge: Judge, span: Span) -> Repair:
    """A broken unit sits out until its roster comes back to where it stands; one that keeps breaking stops for good."""
    rosters = judge.world.plan.rosters
    faults = _faults(judge, rosters, span)
    if not faults:
        return Repair(rosters, span)
    mender = _Mender(judge, span)
    for _ in range(MOST_ROUNDS):
        mender.mend(faults)
        rosters, span = mender.rosters(), mender.span()
        if not (faults := _faults(judge, rosters, span)):
            return Repair(rosters, span)
    mender.stop_all()
    return Repair(mender.rosters(), mender.span())


def _faults(judge: Judge, rosters: Rosters, span: Span) -> list[Violation]:
    return [fault for fault in judge.verdict(rosters, span).violations if fault.rule != "pin"]


class _Mender:
    def __init__(self, judge: Judge, span: Span) -> None:
        self._world, self._span = judge.world, span
        self._steps = {unit: list(steps) for unit, steps in judge.previous.items()}
        self._frozen = {unit: len(split(steps, span).head) for unit, steps in self._steps.items()}
        self._skips: Counter[str] = Counter()
        self._latest = -math.inf

    def rosters(self) -> Rosters:
        return {unit: [step.activity for step in steps] for unit, steps in self._steps.items()}

    def span(self) -> Span:
        return Span(self._span.start, max(self._span.end, math.floor(self._latest) + 1 if self._latest > 0 else 0))

    def mend(self, faults: Iterable[Violation]) -> None:
        first: dict[str, int] = {}
        for fault in faults:
            for unit, index in self._culprits(fault):
                first[unit] = min(index, first.get(unit, index))
        lost: set[Hashable] = set()
        for unit, index in first.items():
            dropped = self._skip(unit, index)
            if self._world.is_base(unit):
                lost.update(step.key for step in dropped if step.moves)
        lost -= {step.key for base in self._world.bases for step in self._steps[base] if not step.hauled}
        for unit, steps in self._steps.items():
            # Whoever rode with a base that sits out sits out too.
            while (
                index := next((i for i in range(self._frozen[unit], len(steps)) if steps[i].key in lost), None)
            ) is not None:
                self._skip(unit, index)

    def stop_all(self) -> None:
        for unit, steps in self._steps.items():
            self._drop(unit, self._frozen[unit], len(steps))

    def _culprits(self, fault: Violation) -> list[tuple[str, int]]:
        """Who must give way. An extra cannot undo its head, so then its base waits with it."""
        steps, frozen = self._steps[fault.unit], self._frozen[fault.unit]
        if fault.index is not None and fault.index >= frozen:
            return [(fault.unit, fault.index)]
        last = next((step for step in reversed(steps[:frozen]) if step.moves), None)
        host = self._world.units[fault.unit].start.coupled_to
        together = [
            u for u, own in self._steps.items() if u in (fault.unit, host) or (last and last in own[: self._frozen[u]])
        ]
        return [(unit, self._frozen[unit]) for unit in together if len(self._steps[unit]) > self._frozen[unit]]

    def _skip(self, unit: str, index: int) -> list[Step]:
        steps = self._steps[unit]
        self._skips[unit] += 1
        report = max((self._world.units[unit].start, *self._world.units[unit].located), key=lambda at: at.time)
        arrived = steps[index - 1].end if index else -math.inf
        station = report.station if report.time.timestamp() >= arrived else steps[index - 1].destination
        resumes = (i for i in range(index + 1, len(steps)) if steps[i].origin == station and steps[i].start >= arrived)
        return self._drop(unit, index, len(steps) if self._skips[unit] > SKIPS_A_UNIT else next(resumes, len(steps)))

    def _drop(self, unit: str, first: int, stop: int) -> list[Step]:
        dropped = self._steps[unit][first:stop]
        del self._steps[unit][first:stop]
        self._latest = max([self._latest, *(step.start for step in dropped)])
        return dropped
