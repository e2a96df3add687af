"""A plan with its events applied, and the plan that follows from a revision. A Plan is a fleet's whole state."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import accumulate
from typing import NamedTuple

from rerail.model import limits
from rerail.model.accounts import with_accounts
from rerail.model.activities import Activity, Rosters, keeping, label
from rerail.model.base import Period
from rerail.model.decisions import (
    REMEMBERED_ACTIVITIES,
    REMEMBERED_REVISIONS,
    PastRevision,
    ProposedMove,
    RosterChanges,
    changes_between,
)
from rerail.model.errors import InputError
from rerail.model.events import Change, DemandUpdate
from rerail.model.growth import Extension
from rerail.model.plan import Plan, Policy, Published
from rerail.model.references import FieldError, Names, require
from rerail.model.revision import Notice, Revision, Signature


class Acceptance(NamedTuple):
    """A proposal that is to be put in force."""

    event: str
    proposal: str
    changes: RosterChanges
    holds: dict[str, int]
    """Those that it changes; 0 lifts one."""
    is_dry_run: bool = False
    added: Sequence[str] = ()
    """The trips that the dry run itself adds."""


class Reversal(NamedTuple):
    """What an undo asks for."""

    event: str
    name: str
    """As in "revision 7"."""
    revision: int
    changes: RosterChanges


class Imposed(NamedTuple):
    """A pin on something that the unit need not have had."""

    event: str
    place: int
    """Among the event's changes."""
    unit: str
    activity: Activity
    is_priced: bool = True

    def refusal(self, cause: str) -> str:
        return f"changes[{self.place}]: {self.unit} cannot be given {label(self.activity)}: {cause}"


class Decisions(NamedTuple):
    """What a controller has decided, and the revision has to carry out."""

    accepted: Sequence[Acceptance] = ()
    reversed: Sequence[Reversal] = ()
    imposed: Sequence[Imposed] = ()
    refused: Sequence[ProposedMove] = ()


class Effort(NamedTuple):
    """How much a revision has to search."""

    searched_until: float | None = None
    """Up to this time, in seconds since 1970, earlier revisions have found no more to gain."""
    is_in_a_hurry: bool = False
    """A search for profit will follow, so this revision need not wait for one."""


class Edges(NamedTuple):
    """What an excerpt has to know of the rest of its plan."""

    since: float
    until: float
    """Between these two, in seconds since 1970, it has all that the plan has."""
    run_names: Collection[str]
    """The ids of empty runs that are taken."""


@dataclass(frozen=True)
class Situation:
    """What a revision has to answer."""

    before: Plan
    """The plan before the events, or that of the last plan event among them. It has the rows that they add for good."""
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
    changes: dict[str, list[Change]] = field(default_factory=dict)
    """By the id of each timetable change that took effect."""
    always_keeps_orders: bool = False
    """As the service does, for its topic."""
    decisions: Decisions = field(default_factory=Decisions)
    signatures: list[Signature] = field(default_factory=list)
    questions: list[DemandUpdate] = field(default_factory=list)
    """The demand updates that are dry runs."""
    extensions: list[Extension] = field(default_factory=list)
    """Those that are not yet joined on to the rosters."""
    joined: Rosters = field(default_factory=dict)
    """What has been joined on, here and in `before`."""
    ungrown: Plan | None = None
    """`before` as it really was, if the events add days, units, stations or links."""
    certain: datetime | None = None
    """If now may come from a wrong date, the latest time that has surely come."""
    effort: Effort | None = None
    """None leaves it to what this process remembers."""
    edges: Edges | None = None
    """If the plans are excerpts of longer ones."""

    @property
    def given(self) -> Plan:
        """What the readers of the revision know."""
        return self.ungrown or self.before

    @property
    def keeps_orders(self) -> bool:
        return self.always_keeps_orders or self.policy.release_minutes is not None or bool(self.plan.orders)


def unchanged(plan: Plan) -> Situation:
    """The situation of a plan to which nothing has happened."""
    return Situation(before=plan, plan=plan, policy=plan.policy, now=plan.now or _first_moment(plan))


def plan_after(situation: Situation, revision: Revision) -> Plan:
    """The plan that follows from the revision that answers this situation."""
    plan = situation.plan
    rosters = plan.rosters | revision.rosters
    trips = {trip.id for trip in plan.trips}
    try:
        Names(plan).check_rosters(revision.rosters, trips)
        for trip in revision.holds:
            require(trips, "trip", trip, ("holds",))
    except FieldError as error:
        raise InputError(f"the revision does not fit the plan: {error}") from None
    units = [
        unit.model_copy(
            update={"pins": [kept for pin in unit.pins if (kept := keeping(pin, rosters.get(unit.id, ())))]}
        )
        if unit.pins
        else unit
        for unit in plan.units
    ]
    is_compared = situation.policy.daily_limit or plan.policy.keep_accounts
    counts_from_published = situation.keeps_orders or is_compared or plan.published or plan.closed_lines
    is_quiet = not (situation.changes or revision.rosters)
    return plan.model_copy(
        update={
            "rosters": rosters,
            "units": units,
            "holds": revision.holds,
            "orders": revision.orders or [],
            "moves": revision.moves or [],
            "proposals": revision.proposals,
            "declined": revision.declined,
            "dry_runs": plan.dry_runs if is_quiet else [],
            "history": _history(situation, revision),
            "published": _published(situation.before, rosters, trips) if counts_from_published else None,
            "accounts": with_accounts(plan.accounts, revision.accounts),
            "revision": revision.revision,
            "now": max(situation.now, revision.time),
        }
    )


def _history(situation: Situation, revision: Revision) -> list[PastRevision]:
    """A fleet that has no order book, and that no controller has steered, keeps none."""
    plan = situation.plan
    if not (situation.keeps_orders or plan.history or any(situation.decisions) or plan.closed_lines):
        return []
    pins: Rosters = {}
    for imposed in situation.decisions.imposed:
        if imposed.is_priced:
            pins.setdefault(imposed.unit, []).append(imposed.activity)
    if not ((changes := changes_between(plan.rosters, revision.rosters)) or pins):
        return plan.history
    history = [*plan.history, PastRevision(revision=revision.revision, changes=changes, pins=pins)]
    sizes = accumulate(sum(len(c.drops) + len(c.takes) for c in past.changes.values()) for past in reversed(history))
    return history[-max(1, min(REMEMBERED_REVISIONS, sum(size <= REMEMBERED_ACTIVITIES for size in sizes))) :]


def _published(before: Plan, rosters: Rosters, running: set[str]) -> Published:
    was = before.published_rosters
    changed = {unit: was.get(unit, []) for unit in was | rosters if was.get(unit, []) != rosters.get(unit, [])}
    rostered = {activity.trip for roster in changed.values() for activity in roster if activity.kind == "trip"}
    gone = rostered - running
    cancelled = [trip for trip in before.published_trips if trip.id in gone] if gone else []
    return (before.published or Published()).model_copy(update={"rosters": changed, "cancelled": cancelled})


def _first_moment(plan: Plan) -> datetime:
    times = [unit.start.time for unit in plan.units] or [trip.departure for trip in plan.trips]
    return min(times, default=datetime(limits.FIRST_YEAR, 1, 2, tzinfo=UTC))
