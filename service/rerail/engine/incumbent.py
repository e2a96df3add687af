"""The best valid rosters so far, and the record of how the solve is going."""

import math
from collections import defaultdict

from rerail.engine.deadline import Deadline
from rerail.engine.options import Options, Progress
from rerail.model.activities import Rosters
from rerail.model.revision import Solve, StopReason
from rerail.rules.judge import Judge, Verdict
from rerail.rules.period import Span


class Incumbent:
    """Rosters over a shorter period win, then those that keep more pins, then the cheaper, then the less changed."""

    def __init__(self, judge: Judge, rosters: Rosters, span: Span) -> None:
        verdict = judge.verdict(rosters, span)
        self.rosters, self.span, self.objective = rosters, span, verdict.money.objective
        self._broken_pins, self._assignments = len(verdict.violations), verdict.deviations["assignments"]
        self.is_first = True

    def offer(self, rosters: Rosters, span: Span, verdict: Verdict, objective: float, margin: float = 0.0) -> bool:
        """Take the rosters if they win by more than the margin. Returns whether they are valid."""
        if any(fault.rule != "pin" for fault in verdict.violations):
            return False
        rank = span.end, len(verdict.violations), round(objective + margin, 2), verdict.deviations["assignments"]
        if rank < (self.span.end, self._broken_pins, round(self.objective, 2), self._assignments):
            self.rosters, self.span, self.objective, self.is_first = rosters, span, objective, False
            self._broken_pins, self._assignments = len(verdict.violations), verdict.deviations["assignments"]
        return True

    def cost_over(self, span: Span) -> float:
        """What a solution for this period has to beat."""
        return self.objective if span == self.span and not self._broken_pins else math.inf


class Stopwatch:
    """Books the time since the last lap to a stage, and tells the caller."""

    def __init__(self, options: Options) -> None:
        self.deadline, self._on_progress = Deadline(options.time_limit), options.on_progress
        self._stages: dict[str, float] = defaultdict(float)
        self._last = self._paused_at = self._left_out = 0.0

    def lap(self, stage: str, objective: float | None, bound: float | None = None) -> None:
        now = self.deadline.elapsed - self._left_out
        self._stages[stage] += now - self._last
        self._last = now
        if self._on_progress:
            objective, bound = (
                value if value is not None and math.isfinite(value) else None for value in (objective, bound)
            )
            self._on_progress(Progress(stage, now, objective, bound))

    def pause(self) -> None:
        self._paused_at = self.deadline.elapsed

    def resume(self) -> None:
        """Leave the time since the pause out of the record."""
        self._left_out = self.deadline.elapsed - self._paused_at

    def solve(self, stopped: StopReason) -> Solve:
        stages = {stage: round(seconds, 3) for stage, seconds in self._stages.items()}
        return Solve(seconds=round(self.deadline.elapsed - self._left_out, 3), stopped=stopped, stages=stages)
