"""Applies a batch of events in order of time, each whole or not at all, and passes over repeated ids."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from rerail.model.accounts import Account
from rerail.model.draft import Draft
from rerail.model.errors import EventRefused, InputError, quote
from rerail.model.events import Change, DemandUpdate, Event, News, PlanEvent, Tick, TimetableChange
from rerail.model.ledger import Ledger, digest
from rerail.model.plan import Plan
from rerail.model.revision import Notice, Signature
from rerail.model.situation import Situation, unchanged
from rerail.rules.changes.news import LONGEST_SILENCE, apply_news, lift_impossible_pins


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


class Batch:
    def __init__(self, plan: Plan | None, not_before: datetime | None, not_after: datetime | None) -> None:
        self.accepted: list[Event] = []
        self.duplicates: list[Event] = []
        self.refused: list[Refusal] = []
        self._not_before, self._not_after = not_before, not_after
        self._certain: datetime | None = None
        self._fleet_id = plan.fleet_id if plan else None
        self._revision = plan.revision if plan else 0
        self._ledger = (plan and plan.ledger) or Ledger()
        self._draft = Draft(plan) if plan else None
        self._now = max(filter(None, [plan.now if plan else None, not_before]), default=None)
        self._planned_at = self._ledger.planned_at
        self._is_new_plan = self._has_had_news = False
        self._policy: dict[str, Any] = {}
        self._with_period: list[Event] = []
        self._notices: list[Notice] = []
        self._waiting: list[Event] = []
        self._changes: dict[str, list[Change]] = {}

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
        before, trips = self._draft.growth.grown(), self._draft.timetable.trips
        now = self._now or unchanged(before).now
        event_ids = [event.id for event in self.accepted]
        cause = next(
            (event.id for event in reversed(self.accepted) if event.type in ("plan", "timetable_change")), None
        )
        cause = cause or "".join(event_ids[-1:])
        lifted = [Notice(event=cause, message=remark) for remark in lift_impossible_pins(self._draft, now)]
        plan = self._draft.plan(now, self._certain, seen=self._ledger.seen_with(event_ids), planned_at=self._planned_at)
        signed = (event for event in self.accepted if event.sender or event.reason)
        pairs = [(old, new) for old in before.trips if (new := trips.get(old.id)) is not old]
        return Situation(
            before=before,
            plan=plan,
            policy=plan.policy.model_copy(update=self._policy),
            now=now,
            asked_period=self._with_period[-1].period if self._with_period else None,
            event_ids=event_ids,
            added=[trip for trip in self._draft.timetable.added if trip in trips],
            retimed=[
                old.id for old, new in pairs if new and (new.departure, new.arrival) != (old.departure, old.arrival)
            ],
            cancelled=[old.id for old, new in pairs if new is None],
            withdrawn=sorted(self._draft.timetable.added.keys() - trips.keys() - {old.id for old, _ in pairs}),
            notices=self._notices + lifted,
            is_new_plan=self._is_new_plan,
            changes=self._changes,
            decisions=self._draft.desk.decisions(),
            signatures=[Signature(event=event.id, sender=event.sender, reason=event.reason) for event in signed],
            questions=[event for event in self.accepted if event.dry_run and isinstance(event, DemandUpdate)],
            extensions=list(self._draft.growth.extensions.values()),
            ungrown=None if before is self._draft.before else self._draft.before,
            certain=self._certain,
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
        if cause := self._coupling_fault(event) or self._date_fault(event):
            raise EventRefused(event.id, cause)
        floor = self._not_before if _sets_now(event) else self._now
        now = max(event.time, floor or event.time)
        if cause := self._period_fault(event, now):
            raise EventRefused(event.id, cause)
        if isinstance(event, PlanEvent):
            self._replace_plan(event)
        elif not self._change_plan(event, now):
            return
        self._weigh_date(event)
        self._now = now
        self.accepted.append(event)
        self._policy |= event.policy.named() if event.policy else {}
        self._with_period += [event] if event.period else []

    def _change_plan(self, event: News, now: datetime) -> bool:
        """Returns whether the event took effect."""
        if self._draft is None:
            self._waiting.append(event)
            return False
        if _sets_now(event):
            self._planned_at = self._planned_at and min(self._planned_at, event.time)
        elif self._planned_at and event.time < self._planned_at:
            self.accepted.append(event)
            self._notices.append(_superseded(event))
            return False
        with self._draft.all_or_nothing(event):
            effect = apply_news(self._draft, event, now, self._has_had_news)
        if isinstance(event, TimetableChange):
            self._changes[event.id] = effect.changes
        self._policy |= effect.policy
        self._has_had_news |= effect.is_news
        self._notices += [Notice(event=event.id, message=remark) for remark in effect.remarks if remark]
        return True

    def _replace_plan(self, event: PlanEvent) -> None:
        self.refused += (
            Refusal(other, _wrong_fleet(other, event.fleet_id))
            for other in self._waiting
            if other.fleet_id != event.fleet_id
        )
        self.accepted += (other for other in self._waiting if other.fleet_id == event.fleet_id)
        self._notices = [_superseded(earlier) for earlier in self.accepted]
        fresh: dict[str, Any] = {"now": None, "revision": self._revision, "ledger": Ledger(planned_at=event.time)}
        fresh |= {"history": [], "proposals": [], "dry_runs": []}  # they go by the numbers of other revisions
        if self._draft and not event.plan.accounts:
            fresh["accounts"] = _earlier_accounts(self._draft.before, event.plan)
        self._draft = Draft(event.plan.model_copy(update=fresh))
        self._fleet_id, self._planned_at, self._is_new_plan = event.fleet_id, event.time, True
        self._policy, self._with_period, self._waiting, self._changes = {}, [], [], {}

    def _date_fault(self, event: Event) -> str | None:
        """A question changes nothing, so it may be about any time."""
        if not self._not_after or event.time <= self._not_after or event.dry_run:
            return None
        ahead = (
            f"is after {self._not_after.astimezone(event.time.tzinfo).isoformat()}, the latest that the clock allows"
        )
        return f"time: {event.time.isoformat()} {ahead}; give the time at which the news became known"

    def _weigh_date(self, event: Event) -> None:
        """Without a clock, either of two times that are far apart may be the wrong one."""
        if _sets_now(event):
            self._certain = None
        elif self._now and not event.dry_run and abs(leap := event.time - self._now) > LONGEST_SILENCE:
            certain = max(min(event.time, self._now), self._not_before or min(event.time, self._now))
            if certain < max(event.time, self._now):
                self._certain = min(certain, self._certain or certain)
                hours, now = abs(leap) // timedelta(hours=1), self._now.astimezone(event.time.tzinfo).isoformat()
                fact = (
                    f"moves now {hours} hours on from {now}" if leap.days >= 0 else f"is {hours} hours older than now"
                )
                advice = 'if now is wrong, send a tick with the right time and "rewind": true'
                self._notices.append(Notice(event=event.id, message=f"{fact}; {advice}"))

    def _coupling_fault(self, event: Event) -> str | None:
        """Rosters that were made under another rule would not be valid for the next revision."""
        plan = event.plan if isinstance(event, PlanEvent) else self._draft and self._draft.before
        if plan and event.policy and event.policy.named().get("coupling") not in (None, plan.policy.coupling):
            return f"policy.coupling: the plan has {quote(plan.policy.coupling)}, which one revision cannot replace"
        return None

    @staticmethod
    def _period_fault(event: Event, now: datetime | None) -> str | None:
        if event.period and now and event.period.start < now:
            return f"period.start: {event.period.start.isoformat()} is before now, {now.isoformat()}"
        return None


def _sets_now(event: Event) -> bool:
    """As opposed to only moving it on."""
    return isinstance(event, PlanEvent) or (isinstance(event, Tick) and event.rewind)


def _earlier_accounts(old: Plan, new: Plan) -> list[Account]:
    """A new plan leaves the dates before its first trip as they were."""
    first = min((trip.departure.astimezone(ZoneInfo(new.timezone)).date() for trip in new.trips), default=date.max)
    return [row for row in old.accounts if row.date < first and old.currency == new.currency]


def _wrong_fleet(event: Event, fleet_id: str) -> str:
    return f"fleet_id: is {quote(event.fleet_id)}, but the plan is for fleet {quote(fleet_id)}"


def _superseded(event: Event) -> Notice:
    return Notice(event=event.id, message="has no effect, as a later plan event replaces all that was known")
