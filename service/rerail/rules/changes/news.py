"""Applies one event to a draft."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from rerail.model.activities import is_same, label
from rerail.model.decisions import DryRun
from rerail.model.diagnosis import explain
from rerail.model.draft import Draft
from rerail.model.errors import EventRefused, InputError, quote
from rerail.model.events import (
    Change,
    DemandUpdate,
    News,
    PlanEvent,
    PlanExtension,
    TimetableChange,
    TripAdded,
    TripCancelled,
    TripChanged,
)
from rerail.model.parsing import parse_event
from rerail.model.plan import Trip
from rerail.model.references import FieldError
from rerail.model.situation import Acceptance
from rerail.railway.world import World
from rerail.rules.changes.blockages import close_line, reopen_line
from rerail.rules.changes.failures import fail
from rerail.rules.changes.imposing import appoint, assign
from rerail.rules.changes.proposals import accept_moves, find_dry_run
from rerail.rules.changes.restrictions import reroute, restrict
from rerail.rules.locating import locate
from rerail.rules.pins import lapses

LONGEST_SILENCE = timedelta(hours=24)
"""Of an event and a now that are further apart, one may have a wrong date."""
_CUT_TRIPS = ("line_closed", "reopened", "unit_failed")
_INCIDENTS = (*_CUT_TRIPS, "unit_restricted")


@dataclass
class Effect:
    remarks: list[str | None] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    """With those that they imply for trips, and those of a dry run that is accepted."""
    policy: dict[str, Any] = field(default_factory=dict)
    """The keys that an accepted dry run had for its one revision."""
    is_news: bool = False
    """Whether it leaves dry runs behind."""


def apply_news(draft: Draft, event: News, now: datetime, has_had_news: bool) -> Effect:
    """Raises EventRefused, and it is then for the caller to undo what has been applied."""
    effect = Effect()
    if isinstance(event, DemandUpdate):
        effect.is_news = True
        for index, entry in enumerate(event.updates):
            with _refusing(event, "updates", index):
                effect.remarks.append(draft.timetable.update_demand(entry, event.time, now))
    elif isinstance(event, TimetableChange):
        _apply_changes(draft, event, now, has_had_news, effect)
    elif isinstance(event, PlanExtension):
        effect.is_news = True
        with _refusing(event):
            effect.remarks.append(draft.growth.extend(event, now))
    elif event.rewind:
        draft.rewind(event.time)
    return effect


def lift_impossible_pins(draft: Draft, now: datetime) -> list[str]:
    """Returns a remark for each pin that has lapsed. A unit that has to be somewhere gets another way there."""
    fleet, remarks = draft.fleet, list[str]()
    if pinned := [unit for unit in fleet.units.values() if unit.pins]:
        world = World(draft.plan(now))
        for unit in pinned:
            lapsed = dict(lapses(world, unit.id, now.timestamp()))
            fleet.update_unit(unit.id, pins=[pin for pin in unit.pins if pin not in lapsed])
            remarks += (f"the pin of {label(pin)} to {unit.id} has lapsed: {cause}" for pin, cause in lapsed.items())
    return remarks + reroute(draft, now)


def _apply_changes(draft: Draft, event: TimetableChange, now: datetime, has_had_news: bool, effect: Effect) -> None:
    before = dict(draft.timetable.trips) if any(change.kind in _CUT_TRIPS for change in event.changes) else None
    effect.changes += event.changes
    for index, change in sorted(enumerate(event.changes), key=lambda row: _needs_its_base_located(row[1])):
        with _refusing(event, "changes", index):
            if change.kind != "accept":
                effect.remarks.append(_apply_change(draft, change, event, index, now))
            elif dry_run := find_dry_run(draft, change.proposal, has_had_news or effect.is_news):
                _replay(draft, dry_run, change.proposal, event.id, effect)
            else:
                accept_moves(draft, change.proposal, event.id)
        effect.is_news |= change.kind != "order_acknowledged"
    if before is not None:
        effect.changes += _implied(before, draft.timetable.trips)
    _require_keepable_pins(draft, event, now)


def _apply_change(draft: Draft, change: Change, event: TimetableChange, index: int, now: datetime) -> str | None:
    # If now has come from a wrong date, an incident that seems long over is still a fact after the way back.
    if change.kind in _INCIDENTS and now - event.time > LONGEST_SILENCE:
        now = event.time
    match change.kind:
        case "unit_located":
            return locate(draft.fleet, change, now)
        case "unit_failed":
            return fail(draft, change, event.time, now)
        case "unit_restricted":
            return restrict(draft, change, (event.id, index), event.time, now)
        case "assign":
            return assign(draft, change, (event.id, index), event.time, now)
        case "appointment":
            return appoint(draft, change, (event.id, index), now)
        case "line_closed":
            return close_line(draft, change, event.time, now)
        case "reopened" if change.between:
            return reopen_line(draft, change.between, change.start, event.time, now)
    return draft.apply_change(change, event, now)


def _replay(draft: Draft, dry_run: DryRun, name: str, event_id: str, effect: Effect) -> None:
    """Its events take effect as they did then, under the id of the event that accepts it."""
    for text in dry_run.events.values():
        try:
            event = parse_event(text)
            if isinstance(event, PlanEvent | PlanExtension):
                raise InputError("a plan event or an extension cannot be accepted")
            with draft.watching(event):
                inner = apply_news(draft, event.model_copy(update={"id": event_id}), dry_run.time, False)
        except InputError as error:
            cause = error.reason if isinstance(error, EventRefused) else error
            raise FieldError(("proposal",), f"the dry run {quote(name)} no longer fits: {cause}") from None
        effect.remarks += inner.remarks
        effect.changes += inner.changes
        effect.policy |= inner.policy | (event.policy.named() if event.policy else {})
    holds = dict.fromkeys(draft.timetable.holds, 0) | dry_run.holds
    draft.desk.decide(Acceptance(event_id, name, dry_run.changes, holds, True, list(draft.timetable.added)))


def _implied(before: Mapping[str, Trip], after: Mapping[str, Trip]) -> Iterator[Change]:
    yield from (TripCancelled(trip=name) for name in before if name not in after)
    for name, trip in after.items():
        if name not in before:
            yield TripAdded(trip=trip)
        elif trip is not before[name]:
            yield TripChanged(trip=name, origin=trip.origin, destination=trip.destination)


def _needs_its_base_located(change: Change) -> bool:
    return change.kind == "unit_located" and change.coupled_to is not None


@contextmanager
def _refusing(event: News, *place: str | int) -> Iterator[None]:
    try:
        yield
    except FieldError as error:
        raise EventRefused(event.id, explain((*place, *error.place), error.cause, event.model_dump())) from None


def _require_keepable_pins(draft: Draft, event: TimetableChange, now: datetime) -> None:
    """After the event's other changes, since those may be what makes a pin possible, or impossible."""
    pins = [(index, change) for index, change in enumerate(event.changes) if change.kind == "pin"]
    imposed = [row for row in draft.desk.decisions().imposed if row.event == event.id]
    if not (pins or imposed):
        return
    world = World(draft.plan(now))
    for index, change in pins:
        with _refusing(event, "changes", index):
            for pin, cause in lapses(world, change.unit, now.timestamp()):
                if is_same(pin, change.activity):
                    raise FieldError(("activity",), f"the pin of {label(pin)} cannot be kept: {cause}")
    for row in imposed:
        for pin, cause in lapses(world, row.unit, now.timestamp()):
            if is_same(pin, row.activity):
                raise EventRefused(event.id, row.refusal(cause))
