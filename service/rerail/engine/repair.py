"""Valid rosters without a solver: keep what still works, and leave out what does not."""

import math
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from rerail.engine.describe import describe
from rerail.engine.incumbent import Stopwatch
from rerail.engine.options import Options
from rerail.engine.reasons import explain
from rerail.engine.spare_visits import overdue, spare_visit
from rerail.model.activities import Rosters
from rerail.model.revision import Revision
from rerail.model.situation import Situation
from rerail.rules.judge import Judge, Verdict
from rerail.rules.period import Span, split
from rerail.rules.violation import Violation
from rerail.rules.world import Step

__all__ = ["keep_running"]

# After this many rounds a unit that is still broken stops for good, and after twice as many all do.
PATIENT_ROUNDS = 16
_OF_SHUNTING = {"turn", "shunting_in_past", "maintenance_shunting"}


class Repair(NamedTuple):
    rosters: Rosters
    span: Span


def keep_running(situation: Situation) -> Revision:
    """The answer when the solver cannot be had: valid, quick, and marked as degraded."""
    watch, judge = Stopwatch(Options()), Judge(situation)
    rosters, span = repair(judge, judge.asked_span)
    watch.lap("repair", None)
    reasons, solve = explain(judge, rosters, span, searched=False), watch.solve("degraded")
    return describe(judge, rosters, span, solve=solve, bound=None, reasons=reasons, carriage_costs={}, degraded=True)


def repair(judge: Judge, span: Span) -> Repair:
    """A broken unit sits out until its roster comes back to where it stands, and is maintained where there is room."""
    rosters, mender = judge.world.plan.rosters, _Mender(judge, span)
    for round_ in range(2 * PATIENT_ROUNDS):
        verdict = judge.verdict(rosters, span)
        if all(fault.rule == "pin" for fault in verdict.violations):
            return Repair(rosters, span)
        mender.mend(verdict, patient=round_ < PATIENT_ROUNDS)
        rosters, span = mender.result()
    mender.stop_all()
    return mender.result()


class _Mender:
    def __init__(self, judge: Judge, span: Span) -> None:
        self._judge, self._world, self._span = judge, judge.world, span
        self._steps = {unit: list(steps) for unit, steps in judge.previous.items()}
        self._frozen = {unit: len(split(steps, span).head) for unit, steps in self._steps.items()}
        self._end = span.end

    def result(self) -> Repair:
        rosters = {unit: [step.activity for step in steps] for unit, steps in self._steps.items()}
        return Repair(rosters, Span(self._span.start, self._end))

    def mend(self, verdict: Verdict, patient: bool) -> None:
        """Deal with each unit's first fault."""
        first: dict[str, tuple[int, str]] = {}
        for fault in verdict.violations:
            for unit, index in self._culprits(fault, verdict, patient) if fault.rule != "pin" else ():
                if unit not in first or index < first[unit][0]:
                    first[unit] = index, fault.rule
        lost: set[Hashable] = set()
        for unit, (index, rule) in first.items():
            if not (patient and rule == "maintenance_due" and self._maintain(unit, index)):
                dropped = self._sit_out(unit, index, patient)
                lost.update(step.key for step in dropped if step.moves and self._world.is_base(unit))
        lost -= {step.key for base in self._world.bases for step in self._steps[base] if not step.hauled}
        for unit, steps in self._steps.items() if lost else ():
            while stranded := [i for i in range(self._frozen[unit], len(steps)) if steps[i].key in lost]:
                self._sit_out(unit, stranded[0], patient)

    def stop_all(self) -> None:
        for unit, steps in self._steps.items():
            self._drop(unit, self._frozen[unit], len(steps))

    def _culprits(self, fault: Violation, verdict: Verdict, patient: bool) -> list[tuple[str, int]]:
        """Who must give way: an extra rather than its base, unless that would take undoing its head."""
        if patient and fault.rule in _OF_SHUNTING and (extras := list(self._newly_shunted(fault, verdict))):
            return extras
        steps, frozen = self._steps[fault.unit], self._frozen[fault.unit]
        if fault.index is not None and fault.index >= frozen:
            return [(fault.unit, fault.index)]
        last = next((step for step in reversed(steps[:frozen]) if step.moves), None)
        host = self._world.units[fault.unit].start.coupled_to
        together = [
            unit
            for unit, own in self._steps.items()
            if unit in (fault.unit, host) or (last and last in own[: self._frozen[unit]])
        ]
        return [(unit, self._frozen[unit]) for unit in together if len(self._steps[unit]) > self._frozen[unit]]

    def _newly_shunted(self, fault: Violation, verdict: Verdict) -> Iterator[tuple[str, int]]:
        """The extras whose coupling, or else new uncoupling, leaves a base too little time."""
        stops = verdict.layout.tracks[fault.unit].stops
        stop = next((s for s in stops if s.leaves_by and s.leaves_by.place == fault.index), None)
        if stop is None:
            return
        shunting = verdict.layout.shunting
        entries = [extra.leaves_by for extra in shunting.couplings.get(stop, ())]
        if not entries and stop.name not in self._judge.planned_shunts[fault.unit].uncoupled_at:
            entries = [extra.came_by for extra in shunting.uncouplings.get(stop, ())]
        if stop.leaves - stop.arrived >= 60 * self._world.stations[stop.station].turn_minutes:
            yield from ((e.unit, e.place) for e in entries if e and e.place >= self._frozen[e.unit])

    def _maintain(self, unit: str, index: int) -> bool:
        steps = self._steps[unit]
        kind = overdue(self._world, unit, steps, index)
        found = kind and spare_visit(
            self._world, self._steps, unit, kind, range(self._frozen[unit], index + 1), self._span.start
        )
        if not found:
            return False
        steps.insert(*found)
        self._end = max(self._end, math.floor(found[1].start) + 1)
        return True

    def _sit_out(self, unit: str, index: int, patient: bool) -> list[Step]:
        steps, spec = self._steps[unit], self._world.units[unit]
        report = max((spec.start, *spec.located), key=lambda position: position.time)
        arrived = steps[index - 1].end if index else -math.inf
        station = report.station if report.time.timestamp() >= arrived else steps[index - 1].destination
        resumes = (i for i in range(index + 1, len(steps)) if steps[i].origin == station and steps[i].start >= arrived)
        return self._drop(unit, index, next(resumes, len(steps)) if patient else len(steps))

    def _drop(self, unit: str, first: int, stop: int) -> list[Step]:
        dropped = self._steps[unit][first:stop]
        del self._steps[unit][first:stop]
        self._end = max([self._end, *(math.floor(step.start) + 1 for step in dropped)])
        return dropped
