"""Ends a solve: says why it stopped and what it has proven, and writes the revision."""

from dataclasses import replace
from typing import NamedTuple

from rerail.engine.budget import Budget
from rerail.engine.incumbent import Incumbent, Schedule
from rerail.engine.output.carriage_costs import carriage_costs
from rerail.engine.output.describe import describe
from rerail.engine.output.reasons import explain
from rerail.engine.params import Params
from rerail.engine.period import narrowed
from rerail.engine.problem import CENT
from rerail.engine.proof import Proof
from rerail.model.revision import Revision, StopReason


class Outcome(NamedTuple):
    best: Incumbent
    proof: Proof | None
    stopped: StopReason
    """Unless the bound shows the best to be optimal."""
    repair: Schedule | None = None
    """What the search began with, if it has found anything better."""
    is_partial: bool = False
    """Earlier revisions have searched the period, so this one has searched near the trouble at most."""


class Conclusion(NamedTuple):
    revision: Revision
    dual_bound: float | None
    """As stage one gave it, also where the revision does not."""
    schedule: Schedule
    is_partial: bool
    searched_until: float | None = None
    is_search_owed: bool = False
    """A search of the whole period may well gain more."""

    @property
    def has_dropped_bound(self) -> bool:
        """Valid rosters beat the bound. They lie outside the model, or else the bound is wrong."""
        return self.dual_bound is not None and self.revision.figures.bound is None


def why_stopped(proof: Proof | None, budget: Budget, end: float | None = None) -> StopReason:
    """`end` is as far as the search was meant to go, if that is not the whole period."""
    if proof is None or proof.problem.restriction.until not in (None, end):
        return "time_limit"
    has_time_left = not budget.for_solving(proof.problem.judge.activities).passed
    return "no_improvement" if proof.is_finished and has_time_left else "time_limit"


def conclude(outcome: Outcome, budget: Budget, params: Params) -> Conclusion:
    best, proof, stopped, _, is_partial = outcome
    schedule, judge = best.schedule, best.schedule.judge
    dual_bound, bound, carriages = None, None, {}
    if proof and proof.problem.span == best.span:
        if proof.cover:
            carriages = carriage_costs(proof.cover.model, proof.cover.result.multipliers, schedule.verdict)
        if proof.bound is not None:
            dual_bound = proof.bound - schedule.steering
            if proof.bound <= best.objective + CENT:
                bound = dual_bound
                stopped = "optimal" if best.objective - proof.bound <= proof.tolerance else stopped
    is_repair = stopped == "degraded" or (stopped == "time_limit" and best.is_first)
    # Sound rosters that a search has weighed and kept are more than a repair.
    was_weighed = proof is not None and proof.has_weighed and best.is_unchanged
    span = narrowed(judge, best.rosters, best.span, params)
    revision = describe(
        judge,
        best.rosters,
        span,
        solve=budget.record(stopped),
        bound=bound,
        reasons=explain(judge, best.rosters, span, params, searched=stopped not in ("time_limit", "degraded")),
        carriage_costs=carriages,
        degraded=is_repair and not was_weighed,
    )
    budget.lap("describe", revision.figures.objective, revision.figures.bound)
    return Conclusion(
        revision.model_copy(update={"solve": budget.record(stopped)}),
        dual_bound,
        replace(schedule, span=span),
        is_partial,
    )
