"""What the service does with a batch of one fleet's events. Nothing here knows of Kafka."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from rerail.engine.options import Options
from rerail.engine.reschedule import keep_running, solve
from rerail.model.decisions import DryRun
from rerail.model.errors import EventRefused
from rerail.model.events import Event
from rerail.model.plan import Plan
from rerail.model.revision import Revision
from rerail.model.situation import Effort, plan_after
from rerail.rules.admission import admit
from rerail.rules.batch import Refusal
from rerail.rules.changes.proposals import can_be_accepted, dry_run_of
from rerail.rules.joining import joined_as_in
from rerail.rules.trimming import trimmed

__all__ = ["Answer", "answer"]

CLOCK_TOLERANCE = timedelta(minutes=15)
"""How far a sender's clock may be ahead. An event that is dated later would move now for good."""


@dataclass(frozen=True)
class Answer:
    before: Plan | None
    plan: Plan | None
    """The plan that follows, which is the fleet's whole state. It always has the order book."""
    revision: Revision | None
    """None when no event was accepted."""
    events: list[Event]
    duplicates: list[Event]
    refused: list[Refusal]
    has_dropped_bound: bool = False
    dry_run: DryRun | None = None
    """For a dry run, what it takes to accept it later."""
    untrimmed: Plan | None = None
    """The plan that follows, with what `keep_hours` takes out of it."""
    searched_until: float | None = None
    is_search_owed: bool = False


def answer(
    plan: Plan | None,
    events: Sequence[Event],
    options: Options,
    *,
    degraded: bool = False,
    not_before: datetime | None = None,
    last_revision: int | None = None,
    effort: Effort | None = None,
) -> Answer:
    """Answer all the events that can be accepted with one revision. A degraded one only repairs what is broken.

    `not_before` is the time of the wall clock, if that is what moves now.
    `last_revision` lets the numbers of revisions, and so the ids of orders, go on when the plan has been lost.
    """
    started = time.monotonic()
    admission = admit(plan, events, not_before=not_before, not_after=not_before and not_before + CLOCK_TOLERANCE)
    situation = admission.situation
    if situation is None or not admission.accepted:
        return Answer(plan, plan, None, [], admission.duplicates, admission.refused)
    situation = replace(situation, always_keeps_orders=True, effort=effort)
    if last_revision is not None:
        situation = replace(situation, plan=situation.plan.model_copy(update={"revision": last_revision}))
    try:
        conclusion = None if degraded else solve(situation, options)
        revision = conclusion.revision if conclusion else keep_running(situation)
    except EventRefused as refusal:
        (culprit,) = (event for event in admission.accepted if event.id == refusal.event_id)
        others = [event for event in events if event is not culprit]
        left = replace(options, time_limit=max(0, options.time_limit - (time.monotonic() - started)))
        rest = answer(
            plan, others, left, degraded=degraded, not_before=not_before, last_revision=last_revision, effort=effort
        )
        return replace(rest, refused=[Refusal(culprit, refusal.reason), *rest.refused])
    untrimmed = plan_after(joined_as_in(situation, revision), revision)
    if situation.policy.release_minutes is None:
        # Its readers may check messages against schemas that know of no orders.
        revision = revision.model_copy(update={"orders": None, "moves": None})
    is_kept = any(event.dry_run for event in admission.accepted) and can_be_accepted(admission.accepted)
    return Answer(
        plan,
        trimmed(untrimmed, situation.certain),
        revision,
        admission.accepted,
        admission.duplicates,
        admission.refused,
        conclusion is not None and conclusion.has_dropped_bound,
        dry_run_of(situation, admission.accepted, revision) if is_kept else None,
        untrimmed,
        conclusion.searched_until if conclusion else None,
        conclusion is not None and conclusion.is_search_owed,
    )
