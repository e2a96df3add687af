"""Applies events to a plan, and then a revision. Both are pure: a Plan is a fleet's whole state."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple

from rerail.model import limits
from rerail.model.base import Period
from rerail.model.draft import Draft
from rerail.model.errors import EventRefused as EventRefused
from rerail.model.errors import InputError, quote
from rerail.model.events import DemandUpdate, Event, PlanEvent, TimetableChange
from rerail.model.ledger import Ledger, digest
from rerail.model.plan import Plan, Policy
from rerail.model.references import FieldError, Names
from rerail.model.revision import Notice, Revision


@dataclass(frozen=True)
class Situation:
    """What a revision has to answer."""

    before: Plan
    """The plan before the events, or that of the last plan event among them."""
    plan: Plan
    """The events applied, and cancelled trips out of the rosters. Its policy is still its own."""
    policy: Policy
    """The policy for this revision."""
    now: datetime
    asked_period: Period | None = None
    event_ids: list[str] = field(default_factory=list)
    added: list[str] = field(default_factory=list)
    retimed: list[str] = field(default_factory=list)
    cancelled: list[str] = field(default_factory=list)
    """Of the trips of `before`."""
    withdrawn: list[str] = field(default_factory=list)
    """Trips that the events both add and cancel."""
    notices: list[Notice] = field(default_factory=list)
    is_new_plan: bool = False


class Refusal(NamedTuple):
    event: Event
    reason: str


@dataclass(frozen=True)
class Admission:
    """A batch of events, sorted by what became of each."""

    accepted: list[Event]
    """In the order in which they were applied."""
    duplicates: list[Event]
    refused: list[Refusal]
    situation: Situation | None
    """After the accepted events. None only while the fleet has no plan."""

    def require_all(self) -> Situation:
        """The situation, or EventRefused for the first event that was refused."""
        for event, reason in self.refused:
            raise EventRefused(event.id, reason)
        if self.situation is None:
            raise InputError("there is no plan, and no plan event")
        return self.situation


def unchanged(plan: Plan) -> Situation:
    """The situation of a plan to which nothing has happened."""
    return Situation(before=plan, plan=plan, policy=plan.policy, now=plan.now or _first_moment(plan))


def apply_events(plan: Plan | None, events: Iterable[Event], *, not_before: datetime | None = None) -> Situation:
    """Apply events in order of time, passing over repeated ids. Now is never earlier than `not_before`."""
    return sort_events(plan, events, not_before=not_before).require_all()


def sort_events(plan: Plan | None, events: Iterable[Event], *, not_before: datetime | None = None) -> Admission:
    """As `apply_events`, but an event that is refused does not stop the others."""
    events = list(events)
    overtaken: list[Refusal] = []
    while True:
        batch = _Batch(plan, not_before)
        batch.apply_all(events)
        late = batch.overtaken_periods()
        if not late:
            return Admission(batch.accepted, batch.duplicates, overtaken + batch.refused, batch.situation())
        overtaken += late
        events = without(events, late)


def without(events: Sequence[Event], refusals: Iterable[Refusal]) -> list[Event]:
    refused = {id(event) for event, _ in refusals}
    return [event for event in events if id(event) not in refused]


def apply_revision(plan: Plan | None, events: Iterable[Event], revision: Revision) -> Plan:
    """The plan that follows from these events and the revision that answers them."""
    return plan_after(answered_by(plan, events, revision), revision)


def answered_by(plan: Plan | None, events: Iterable[Event], revision: Revision) -> Situation:
    """The situation for which this revision was made, or InputError if it was made for another."""
    events = list(events)
    situation = apply_events(plan, events)
    if revision.time > situation.now:  # it was made by the wall clock
        situation = apply_events(plan, events, not_before=revision.time)
    if revision.fleet_id != situation.plan.fleet_id:
        raise InputError(f"the revision is for fleet {quote(revision.fleet_id)}, not {quote(situation.plan.fleet_id)}")
    if revision.revision != situation.plan.revision + 1:
        raise InputError(f"the revision has number {revision.revision}, but {situation.plan.revision + 1} comes next")
    if strangers := set(revision.events) ^ set(situation.event_ids):
        name = min(strangers)
        fault = "answers" if name in revision.events else "does not answer"
        raise InputError(f"the revision belongs to other events: it {fault} event {quote(name)}")
    return situation


def plan_after(situation: Situation, revision: Revision) -> Plan:
    """As `apply_revision`, for a caller that has applied the events already."""
    plan = situation.plan
    rosters = plan.rosters | revision.rosters
    try:
        Names(plan).check_rosters(revision.rosters, {trip.id for trip in plan.trips})
    except FieldError as error:
        raise InputError(f"the revision does not fit the plan: {error}") from None
    units = [
        unit.model_copy(update={"pins": [pin for pin in unit.pins if pin in rosters.get(unit.id, ())]})
        if unit.pins
        else unit
        for unit in plan.units
    ]
    now = max(situation.now, revision.time)
    return plan.model_copy(update={"rosters": rosters, "units": units, "revision": revision.revision, "now": now})


def _first_moment(plan: Plan) -> datetime:
    times = [unit.start.time for unit in plan.units] or [trip.departure for trip in plan.trips]
    return min(times, default=datetime(limits.FIRST_YEAR, 1, 2, tzinfo=UTC))


class _Batch:
    def __init__(self, plan: Plan | None, not_before: datetime | None) -> None:
        self.accepted: list[Event] = []
        self.duplicates: list[Event] = []
        self.refused: list[Refusal] = []
        self._not_before = not_before
        self._fleet_id = plan.fleet_id if plan else None
        self._revision = plan.revision if plan else 0
        self._ledger = (plan and plan.ledger) or Ledger()
        self._draft = Draft(plan) if plan else None
        self._now = max(filter(None, [plan.now if plan else None, not_before]), default=None)
        self._planned_at = self._ledger.planned_at
        self._is_new_plan = False
        self._policy: dict[str, Any] = {}
        self._with_period: list[Event] = []
        self._notices: list[Notice] = []
        self._waiting: list[Event] = []

    def apply_all(self, events: Sequence[Event]) -> None:
        seen = self._ledger.seen_digests()
        # Of events with one id the first to arrive counts. The others get their turn only if it is refused.
        arrivals: dict[str, list[Event]] = {}
        for event in events:
            if digest(event.id) in seen and event.fleet_id == self._fleet_id:
                self.duplicates.append(event)
            else:
                arrivals.setdefault(event.id, []).append(event)
        awaits_plan = self._draft is None
        for twins in sorted(arrivals.values(), key=lambda e: (e[0].time, awaits_plan and e[0].type != "plan")):
            for index, event in enumerate(twins):
                try:
                    self._apply(event)
                except EventRefused as refusal:
                    self.refused.append(Refusal(event, refusal.reason))
                else:
                    self._sort_repeats(event, twins[index + 1 :])
                    break
        self.refused += (Refusal(event, "the fleet has no plan yet") for event in self._waiting)

    def overtaken_periods(self) -> list[Refusal]:
        """The events whose period a later event has left in the past, if the period that wins is one of them."""
        causes = [(event, self._period_fault(event, self._now)) for event in self._with_period]
        return [Refusal(event, cause) for event, cause in causes if cause] if causes and causes[-1][1] else []

    def situation(self) -> Situation | None:
        if self._draft is None:
            return None
        before, trips = self._draft.before, self._draft.timetable.trips
        now = self._now or _first_moment(before)
        event_ids = [event.id for event in self.accepted]
        cause = next((event.id for event in reversed(self.accepted) if event.type != "demand_update"), None)
        cause = cause or "".join(event_ids[-1:])
        lapses = [Notice(event=cause, message=remark) for remark in self._draft.lift_impossible_pins(now)]
        pairs = [(old, trips.get(old.id)) for old in before.trips]
        return Situation(
            before=before,
            plan=self._draft.plan(now, self._ledger.seen_with(event_ids)),
            policy=before.policy.model_copy(update=self._policy),
            now=now,
            asked_period=self._with_period[-1].period if self._with_period else None,
            event_ids=event_ids,
            added=[trip for trip in self._draft.timetable.added if trip in trips],
            retimed=[
                old.id for old, new in pairs if new and (new.departure, new.arrival) != (old.departure, old.arrival)
            ],
            cancelled=[old.id for old, new in pairs if new is None],
            withdrawn=sorted(self._draft.timetable.added.keys() - trips.keys() - {old.id for old in before.trips}),
            notices=self._notices + lapses,
            is_new_plan=self._is_new_plan,
        )

    def _sort_repeats(self, first: Event, repeats: list[Event]) -> None:
        for event in repeats:
            if event.fleet_id == first.fleet_id:
                self.duplicates.append(event)
            else:
                self.refused.append(Refusal(event, _wrong_fleet(event, first.fleet_id)))

    def _apply(self, event: Event) -> None:
        if self._fleet_id not in (None, event.fleet_id):
            raise EventRefused(event.id, _wrong_fleet(event, str(self._fleet_id)))
        floor = self._not_before if isinstance(event, PlanEvent) else self._now
        now = max(event.time, floor or event.time)
        if cause := self._period_fault(event, now):
            raise EventRefused(event.id, cause)
        if isinstance(event, PlanEvent):
            self._replace_plan(event)
        elif not self._change_plan(event, now):
            return
        self._now = now
        self.accepted.append(event)
        self._policy |= event.policy.named() if event.policy else {}
        self._with_period += [event] if event.period else []

    def _change_plan(self, event: DemandUpdate | TimetableChange, now: datetime) -> bool:
        """Returns whether the event took effect."""
        if self._draft is None:
            self._waiting.append(event)
            return False
        if self._planned_at and event.time < self._planned_at:
            self.accepted.append(event)
            self._notices.append(_superseded(event))
            return False
        self._notices += self._draft.apply(event, now)
        return True

    def _replace_plan(self, event: PlanEvent) -> None:
        self.refused += (
            Refusal(other, _wrong_fleet(other, event.fleet_id))
            for other in self._waiting
            if other.fleet_id != event.fleet_id
        )
        self.accepted += (other for other in self._waiting if other.fleet_id == event.fleet_id)
        self._notices = [_superseded(earlier) for earlier in self.accepted]
        fresh = {"now": None, "revision": self._revision, "ledger": Ledger(planned_at=event.time)}
        self._draft = Draft(event.plan.model_copy(update=fresh))
        self._fleet_id, self._planned_at, self._is_new_plan = event.fleet_id, event.time, True
        self._policy, self._with_period, self._waiting = {}, [], []

    @staticmethod
    def _period_fault(event: Event, now: datetime | None) -> str | None:
        if event.period and now and event.period.start < now:
            return f"period.start: {event.period.start.isoformat()} is before now, {now.isoformat()}"
        return None


def _wrong_fleet(event: Event, fleet_id: str) -> str:
    return f"fleet_id: is {quote(event.fleet_id)}, but the plan is for fleet {quote(fleet_id)}"


def _superseded(event: Event) -> Notice:
    return Notice(event=event.id, message="has no effect, as a later plan event replaces all that was known")
