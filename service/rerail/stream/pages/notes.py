"""What a solve stores for the pages, in the transaction of its answer."""

from contextlib import suppress

import cramjam
from pydantic import ValidationError

from rerail.model.parsing import dump
from rerail.model.plan import Plan
from rerail.model.revision import Revision
from rerail.report.timeline import Timeline, Trial, entry_of, trial_of
from rerail.rules.changes.proposals import state_of
from rerail.stream.fleet import Answer
from rerail.stream.solver.jobs import SolveJob
from rerail.stream.state import FleetState, Glance, Section, Trials, compress, expand


def page_sections(job: SolveJob, result: Answer, revision: Revision, plan: Plan) -> dict[Section, bytes]:
    """The page has the order book also where the published revision leaves it out."""
    timeline = stored_timeline(job.state).with_entry(entry_of(result.before, result.events, revision, plan))
    return {
        "events": compress("\n".join(map(dump, result.events)).encode()),
        "revision": compress(dump(revision.model_copy(update={"orders": plan.orders, "moves": plan.moves})).encode()),
        "timeline": compress(timeline.model_dump_json().encode()),
    }


def stored_timeline(state: FleetState | None) -> Timeline:
    """One that cannot be read begins anew, as it must not stop the fleet."""
    with suppress(ValidationError, cramjam.DecompressionError):
        if state and "timeline" in state.sections:
            return Timeline.model_validate_json(expand(state.sections["timeline"]))
    return Timeline()


def glance_of(job: SolveJob, result: Answer, plan: Plan) -> Glance:
    answered = {event.id for event in result.events}
    arrivals = [each.envelope.received_at for each in job.events if each.envelope.event_id in answered]
    earlier = job.state.summary.glance if job.state else None
    return Glance(
        timezone=plan.timezone,
        heard_at=max(arrivals, default=earlier.heard_at if earlier else None),
        proposals=len(plan.proposals),
        state=state_of(plan) if job.dry_runs else None,
    )


def trials_with(job: SolveJob, result: Answer) -> list[Trial]:
    """The stored ones, and then that of this dry run. An id that is tried again names the later answer."""
    assert result.before and result.revision and result.plan and result.dry_run
    trial = trial_of(result.before, result.events, result.revision, result.plan, result.dry_run.state)
    return [*(old for old in stored_trials(job.dry_runs) if old.event != trial.event), trial]


def stored_trials(value: bytes | None) -> list[Trial]:
    with suppress(ValidationError):
        return Trials.model_validate_json(value or b"{}").trials
    return []
