"""Doing a job: from stored bytes through the fleet's logic to the bytes that are published."""

import time
from collections import OrderedDict
from contextlib import suppress
from dataclasses import replace
from functools import partial

import cramjam
from pydantic import ValidationError

from rerail.engine.options import Options
from rerail.model.decisions import DryRun
from rerail.model.errors import InputError
from rerail.model.messages import MetricsMessage, OrderMessage, Proposal, RosterMessage, SeatsMessage
from rerail.model.parsing import dump, parse_event, parse_plan
from rerail.model.plan import Plan
from rerail.model.revision import Revision
from rerail.model.situation import Effort
from rerail.report.timeline import Trial
from rerail.rules.changes.proposals import with_dry_run
from rerail.stream.fleet import Answer, answer
from rerail.stream.pages.drawing import draw
from rerail.stream.pages.notes import glance_of, page_sections, trials_with
from rerail.stream.publication import (
    account_records,
    order_records,
    proposal_record,
    revision_records,
    tombstones,
    trips_with_seats,
)
from rerail.stream.screening import screen
from rerail.stream.solver.jobs import Job, Outcome, PageJob, RepublishJob, ScreenJob, SolveJob, SolverFailed
from rerail.stream.solver.packing import packed
from rerail.stream.solver.republish import republish
from rerail.stream.state import (
    DRY_RUNS_KEY,
    FLEET_KEY,
    DryRuns,
    FleetState,
    PublishedKeys,
    Section,
    Summary,
    compress,
    expand,
)
from rerail.stream.topics import Outgoing, Topic

CACHED_PLANS = 4

_plans: OrderedDict[bytes, Plan] = OrderedDict()  # by their stored form, so that an entry cannot be stale


def prepare() -> None:
    """Build the validators, which are otherwise built on first use by every new solver."""
    for parse in (parse_event, parse_plan):
        with suppress(InputError):
            parse(b"{}")
    for record in (Plan, Revision, Proposal, MetricsMessage, RosterMessage, SeatsMessage, OrderMessage):
        record.model_rebuild()


def do(job: Job) -> object:
    if isinstance(job, ScreenJob):
        return screen(job.value, job.source, job.sent_at)
    if isinstance(job, PageJob):
        return draw(job)
    if isinstance(job, RepublishJob):
        return republish(job)
    return solve(job)


def solve(job: SolveJob) -> Outcome:
    events = [parse_event(pending.json()) for pending in job.events]
    offsets = {id(event): pending.offset for event, pending in zip(events, job.events, strict=True)}
    try:
        before = _plan(job.state.sections["plan"]) if job.state else None
    except (InputError, cramjam.DecompressionError) as error:
        if not events or events[-1].type != "plan":
            reason = f"the fleet's stored plan cannot be read; send a plan event ({error})"
            return Outcome(events=job.events, refused=dict.fromkeys(offsets.values(), reason))
        before = None
    accepts = any(change.kind == "accept" for event in events for change in getattr(event, "changes", ()))
    if before and accepts:
        before = before.model_copy(update={"dry_runs": _dry_runs(job)})
    options = Options(time_limit=job.time_limit, seed=job.seed)
    last_revision = job.state.summary.revision if job.state and before is None else None
    respond = partial(answer, degraded=job.degraded, not_before=job.not_before, last_revision=last_revision)
    # Only under the wall clock does the service make ticks, and so the search that is put off.
    is_in_a_hurry = job.not_before is not None and any(e.type == "timetable_change" and not e.dry_run for e in events)
    searched_until = None if any(event.dry_run for event in events) else job.searched_until
    result = respond(before, events, options, effort=Effort(searched_until, is_in_a_hurry))
    outcome = Outcome(
        events=job.events,
        duplicates=frozenset(offsets[id(event)] for event in result.duplicates),
        refused={offsets[id(event)]: reason for event, reason in result.refused},
    )
    if job.tick and result.revision is None:
        result = respond(
            before, [job.tick], options, effort=Effort(None if job.is_only_a_search else job.searched_until)
        )
        if job.is_only_a_search and _has_found_nothing(result):
            return replace(outcome, searched_until=result.searched_until)
        outcome = replace(outcome, tick=job.tick if result.revision else None)
    revision, plan = result.revision, result.plan
    if revision is None or plan is None:
        return outcome
    outcome = replace(outcome, solve=revision.solve, has_dropped_bound=result.has_dropped_bound)
    if result.events[0].dry_run:
        kept = _keeping(job, result.dry_run, trials_with(job, result)) if result.dry_run else None
        records = _fitting(job, [proposal_record(revision), *filter(None, [kept])])
        return replace(outcome, records=records, dry_runs=kept.value if kept else None)
    records, state = _publish(job, result, revision, plan.model_copy(update={"dry_runs": []}))
    return replace(outcome, records=_fitting(job, records), state=state)


def _has_found_nothing(result: Answer) -> bool:
    before, revision = result.before, result.revision
    if before is None or revision is None or revision.rosters or revision.holds != before.holds:
        return False
    return [move.id for move in revision.proposals] == [move.id for move in before.proposals]


def _publish(job: SolveJob, result: Answer, revision: Revision, plan: Plan) -> tuple[list[Outgoing], FleetState]:
    is_new_plan = any(event.type == "plan" for event in result.events)
    known = PublishedKeys.model_validate_json(expand(job.state.sections["keys"])) if job.state else PublishedKeys()
    orders, digests = order_records(plan, known.orders)
    trips = trips_with_seats(revision, plan, known.trips, is_new_plan=is_new_plan)
    keys = PublishedKeys.model_construct(units=[unit.id for unit in plan.units], trips=trips, orders=digests)
    records = [
        *revision_records(revision, plan, () if is_new_plan else set(known.units)),
        *tombstones(Topic.ROSTERS, plan.fleet_id, known.units, keys.units),
        *tombstones(Topic.SEATS, plan.fleet_id, [*known.trips, *(row.trip for row in revision.trips)], keys.trips),
        *orders,
        *account_records(plan, result.before),
    ]
    revised = result.untrimmed or plan  # the revision may name trips that have since left the plan
    sections: dict[Section, bytes] = {
        "plan": packed(plan),
        "keys": compress(keys.model_dump_json().encode()),
        **page_sections(job, result, revision, revised),
    }
    if job.state and result.before:
        sections["before"] = job.state.sections["plan"]
        _plans.pop(sections["before"], None)
        if result.before.dry_runs:  # the page needs the one that was accepted
            sections["before"] = compress(dump(result.before).encode())
    _remember(sections["plan"], plan)
    searched = {"searched_until": result.searched_until, "is_search_owed": result.is_search_owed}
    summary = Summary.of(revision, revised, time.time(), glance_of(job, result, plan))
    state = FleetState(summary.model_copy(update=searched), sections)
    if job.topics.why_too_large(record := _state_record(job, state)):
        state = state.without_page()
        record = _state_record(job, state)
    return [*records, record], state


def _dry_runs(job: SolveJob) -> list[DryRun]:
    """Any that cannot be read are forgotten, which costs no more than trying them again."""
    with suppress(ValidationError):
        return DryRuns.model_validate_json(job.dry_runs or b"{}").dry_runs
    return []


def _keeping(job: SolveJob, dry_run: DryRun, trials: list[Trial]) -> Outgoing | None:
    """The record with this dry run, and with as many earlier ones as there is room for."""
    dry_runs = with_dry_run(_dry_runs(job), dry_run)
    for first in range(len(dry_runs)):
        value = dump(DryRuns(dry_runs=dry_runs[first:], trials=trials[first - len(dry_runs) :])).encode()
        record = Outgoing(Topic.STATE, DRY_RUNS_KEY + job.fleet_id, value, job.partition)
        if not job.topics.why_too_large(record):
            return record
    return None


def _state_record(job: SolveJob, state: FleetState) -> Outgoing:
    return Outgoing(Topic.STATE, FLEET_KEY + job.fleet_id, state.encode(), job.partition)


def _fitting(job: SolveJob, records: list[Outgoing]) -> list[Outgoing]:
    for record in records:
        if reason := job.topics.why_too_large(record):
            raise SolverFailed("error", reason)
    return records


def _plan(stored: bytes) -> Plan:
    return _remember(stored, _plans.get(stored) or parse_plan(expand(stored)))


def _remember(stored: bytes, plan: Plan) -> Plan:
    _plans[stored] = plan
    _plans.move_to_end(stored)
    if len(_plans) > CACHED_PLANS:
        _plans.popitem(last=False)
    return plan
