"""Reschedule, and insist on a valid revision."""

from dataclasses import dataclass, replace

import pytest

import rerail
from rerail.engine.params import DEFAULT
from rerail.engine.reschedule import solve
from rerail.railway.timing import Span
from rerail.rules.admission import accept
from rerail.rules.judge import Judge
from tests.support.plans import MIDNIGHT

# Small problems end by themselves long before this, also on a busy machine.
AMPLE_SECONDS = 120


def hour(moment):
    return (moment - MIDNIGHT).total_seconds() / 3600


@dataclass
class Answer:
    revision: rerail.Revision
    following: rerail.Plan
    dual_bound: float | None = None

    @property
    def figures(self):
        return self.revision.figures

    @property
    def period(self):
        return hour(self.revision.period.start), hour(self.revision.period.end)

    @property
    def uncovered(self):
        return {row.trip: row.reason for row in self.revision.uncovered}

    def roster(self, unit):
        """Trips by id, empty runs as "A>B", and maintenance by type."""
        names = {"trip": lambda a: a.trip, "empty_run": lambda a: f"{a.origin}>{a.destination}"}
        return [names.get(a.kind, lambda a: a.type)(a) for a in self.following.rosters.get(unit, [])]

    def only(self, unit, kind):
        (activity,) = (activity for activity in self.following.rosters[unit] if activity.kind == kind)
        return activity


def answer(plan, *events, time_limit=AMPLE_SECONDS, seed=0, params=DEFAULT):
    revision, dual_bound, *_ = solve(accept(plan, events), rerail.Options(time_limit=time_limit, seed=seed), params)
    assert not revision.degraded or (time_limit < AMPLE_SECONDS and revision.solve.stopped == "time_limit")
    return replace(checked(plan, events, revision), dual_bound=dual_bound)


def checked(plan, events, revision):
    following = rerail.apply_revision(plan, events, revision)
    judge = Judge(accept(plan, events)).with_holds(revision.holds)
    span = Span(revision.period.start.timestamp(), revision.period.end.timestamp())
    verdict = judge.verdict(following.rosters, span)

    # A pin is lost only with the proof that it cannot be kept.
    proven = [row.message for row in revision.conflicts if row.rule == "pin" and "cannot be kept" in row.message]
    assert [v.message for v in verdict.violations if not any(proof.startswith(v.message) for proof in proven)] == []
    assert span.start in (judge.asked_span.start, judge.now)
    assert span.end >= judge.asked_span.end
    assert revision.figures.objective == pytest.approx(verdict.money.objective, abs=0.01)
    assert revision.figures.bound is None or revision.figures.bound <= revision.figures.objective + 0.01
    assert revision.figures.keep is None or revision.figures.objective <= revision.figures.keep.objective + 0.01
    assert {row.trip for row in revision.uncovered if row.reason} == set(verdict.uncovered)
    return Answer(revision, following)
