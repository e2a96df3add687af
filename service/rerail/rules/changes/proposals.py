"""Keeps a dry run so that it can be accepted, and finds what an `accept` names."""

from collections.abc import Iterable, Sequence
from hashlib import blake2b

from rerail.model.decisions import REMEMBERED_DRY_RUNS, DryRun, changes_between
from rerail.model.draft import Draft
from rerail.model.errors import nearest, quote
from rerail.model.events import Event
from rerail.model.parsing import dump
from rerail.model.plan import Plan
from rerail.model.references import FieldError
from rerail.model.revision import Revision
from rerail.model.situation import Acceptance, Situation

# What a dry run's answer rests on. The clock, and with it the states of orders, may move on.
_STATE = {"stations", "empty_links", "workshops", "units", "trips", "rosters", "holds", "policy", "refused"}
_STATE |= {"closed_lines"}
MOVED_ON = "the fleet has moved on"


def state_of(plan: Plan) -> str:
    return blake2b(plan.model_dump_json(include=_STATE).encode(), digest_size=12).hexdigest()


def can_be_accepted(events: Iterable[Event]) -> bool:
    return not any(event.type in ("plan", "plan_extension") for event in events)


def dry_run_of(situation: Situation, events: Sequence[Event], revision: Revision) -> DryRun:
    by_id = {event.id: event for event in reversed(events)}
    return DryRun(
        events={name: dump(by_id[name]) for name in situation.event_ids},
        state=state_of(situation.given),
        time=situation.now,
        changes=changes_between(situation.plan.rosters, revision.rosters),
        holds=revision.holds,
    )


def with_dry_run(known: Sequence[DryRun], new: DryRun) -> list[DryRun]:
    """An id that is tried again names the later answer."""
    return [*(old for old in known if old.events.keys().isdisjoint(new.events)), new][-REMEMBERED_DRY_RUNS:]


def find_dry_run(draft: Draft, name: str, has_had_news: bool) -> DryRun | None:
    dry_run = next((each for each in draft.before.dry_runs if name in each.events), None)
    if dry_run and (has_had_news or dry_run.state != state_of(draft.before)):
        raise FieldError(("proposal",), f"{MOVED_ON} since the dry run {quote(name)}; try it again")
    return dry_run


def accept_moves(draft: Draft, name: str, event_id: str) -> None:
    desk = draft.desk
    moves = [move for move in desk.proposals.values() if name == move.id or name in move.events]
    if not moves:
        known = [*desk.proposals, *(event for dry_run in draft.before.dry_runs for event in dry_run.events)]
        match = nearest(name, known)
        hint = f"; did you mean {quote(match)}?" if match else f"; open: {', '.join(known[:10]) or 'none'}"
        raise FieldError(("proposal",), f"no proposal {quote(name)} is open: it is unknown, or {MOVED_ON}{hint}")
    for move in moves:
        draft.fleet.journal.remove(desk.proposals, move.id)
        desk.decide(Acceptance(event_id, move.id, move.changes, move.holds))
