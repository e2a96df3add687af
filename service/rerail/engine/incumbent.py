"""The best valid rosters so far, and the record of how the solve is going."""

import math
from collections import defaultdict

from rerail.engine.deadline import Deadline
from rerail.engine.options import Options, Progress
from rerail.model.activities import Rosters
from rerail.model.revision import Solve, StopReason
from rerail.rules.judge import Judge
from rerail.rules.period import Span
from rerail.rules.violation import Violation


class Incumbent:
    """Rosters over a shorter period win, then those that keep more pins, then the cheaper."""

    def __init__(self, judge: Judge, rosters: Rosters, span: Span) -> None:
        self._judge = judge
        verdict = judge.verdict(rosters, span)
        self.rosters, self.span, self.objective = rosters, span, verdict.money.objective
        self._broken_pins = len(verdict.violations)
        self.bound: float | None = None
        self.is_first = True

    def offer(self, rosters: Rosters, span: Span, margin: float = 0.0, credit: float = 0.0) -> list[Violation]:
        """Take the rosters if they are valid and win by more than the margin. Returns what makes them invalid.

        `credit` is what they are expected to gain after the period, where the objective does not see it.
        """
        verdict = self._judge.verdict(rosters, span)
        if faults := [fault for fault in verdict.violations if fault.rule != "pin"]:
            return faults
        objective = verdict.money.objective - credit
        if (span.end, len(verdict.violations), objective + margin) < (self.span.end, self._broken_pins, self.objective):
            self.rosters, self.span, self.objective, self.is_first = rosters, span, objective, False
            self._broken_pins = len(verdict.violations)
        return []

    def cost_over(self, span: Span) -> float:
        """What a solution for this period has to beat."""
        return self.objective if span == self.span and not self._broken_pins else math.inf


class Stopwatch:
    """Books the time since the last lap to a stage, and tells the caller."""

    def __init__(self, options: Options) -> None:
        self.deadline, self._on_progress = Deadline(options.time_limit), options.on_progress
        self._stages: dict[str, float] = defaultdict(float)
        self._last = 0.0

    def lap(self, stage: str, objective: float | None, bound: float | None = None) -> None:
        now = self.deadline.elapsed
        self._stages[stage] += now - self._last
        self._last = now
        if self._on_progress:
            objective, bound = (
                value if value is not None and math.isfinite(value) else None for value in (objective, bound)
            )
            self._on_progress(Progress(stage, now, objective, bound))

    def solve(self, stopped: StopReason) -> Solve:
        stages = {stage: round(seconds, 3) for stage, seconds in self._stages.items()}
        return Solve(seconds=round(self.deadline.elapsed, 3), stopped=stopped, stages=stages)
