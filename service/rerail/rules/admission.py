"""Sorts a batch of events into those that are accepted, repeated and refused."""

from collections.abc import Iterable
from datetime import datetime

from rerail.model.activities import label
from rerail.model.errors import InputError, quote
from rerail.model.events import Event, TimetableChange
from rerail.model.plan import Plan
from rerail.model.revision import Revision
from rerail.model.situation import Imposed, Situation, plan_after
from rerail.rules.amending import objections
from rerail.rules.batch import Admission, Batch, Refusal
from rerail.rules.changes.proposals import MOVED_ON, can_be_accepted, dry_run_of, with_dry_run
from rerail.rules.joining import joined_as_in
from rerail.rules.judge import Judge
from rerail.rules.pins import obstacle
from rerail.rules.standing import standings
from rerail.rules.trimming import trimmed

__all__ = ["Admission", "accept", "admit", "answered_by", "apply_revision", "keep_proposal", "why_broken"]


def admit(
    plan: Plan | None, events: Iterable[Event], *, not_before: datetime | None = None, not_after: datetime | None = None
) -> Admission:
    """Apply what can be applied. Now is never earlier than `not_before`, and no event may be dated past `not_after`."""
    events, set_aside = list(events), list[Refusal]()
    while True:
        batch = Batch(plan, not_before, not_after)
        batch.apply_all(events)
        if not (more := batch.overtaken_periods()):
            admission = Admission(batch.accepted, batch.duplicates, batch.refused + set_aside, batch.situation())
            if not (more := _pins_on_broken_activities(admission) or _stale_proposals(admission)):
                return admission
        # Only the whole batch shows these refusals, so it is applied again without them.
        set_aside += more
        events = [event for event in events if not any(event is refused for refused, _ in more)]


def accept(plan: Plan | None, events: Iterable[Event], *, not_before: datetime | None = None) -> Situation:
    """As `admit`, but raises EventRefused for the first event that is refused."""
    return admit(plan, events, not_before=not_before).require_all()


def apply_revision(plan: Plan | None, events: Iterable[Event], revision: Revision) -> Plan:
    """The plan that follows from these events and the revision that answers them."""
    situation = answered_by(plan, events, revision)
    return trimmed(plan_after(situation, revision), situation.certain)


def keep_proposal(plan: Plan, events: Iterable[Event], revision: Revision) -> Plan:
    """The plan as it is, but for remembering this answer, which an `accept` can then put in force."""
    events = list(events)
    situation = answered_by(plan, events, revision)
    if not can_be_accepted(events):
        raise InputError("a plan event or an extension cannot be kept as a proposal")
    return plan.model_copy(update={"dry_runs": with_dry_run(plan.dry_runs, dry_run_of(situation, events, revision))})


def answered_by(plan: Plan | None, events: Iterable[Event], revision: Revision) -> Situation:
    """The situation for which this revision was made, or InputError if it was made for another."""
    events = list(events)
    situation = accept(plan, events)
    if revision.time > situation.now:  # it was made by the wall clock
        situation = accept(plan, events, not_before=revision.time)
    if revision.fleet_id != situation.plan.fleet_id:
        raise InputError(f"the revision is for fleet {quote(revision.fleet_id)}, not {quote(situation.plan.fleet_id)}")
    if revision.revision != situation.plan.revision + 1:
        raise InputError(f"the revision has number {revision.revision}, but {situation.plan.revision + 1} comes next")
    if strangers := set(revision.events) ^ set(situation.event_ids):
        name = min(strangers)
        fault = "answers" if name in revision.events else "does not answer"
        raise InputError(f"the revision belongs to other events: it {fault} event {quote(name)}")
    return joined_as_in(situation, revision)


def _pins_on_broken_activities(admission: Admission) -> list[Refusal]:
    """The batch has proven that the unit can be there. Only the judge can tell what else stands in its way."""
    situation = admission.situation
    pins = [
        Imposed(event.id, index, change.unit, change.activity)
        for event in admission.accepted
        if isinstance(event, TimetableChange)
        for index, change in enumerate(event.changes)
        if change.kind == "pin"
    ]
    if situation is None or not (pins or situation.decisions.imposed):
        return []
    judge, events = Judge(situation), {event.id: event for event in admission.accepted}
    span = judge.asked_span
    standing = standings(judge, span)
    refusals: dict[str, Refusal] = {}
    for pin in (*pins, *situation.decisions.imposed):
        if pin.unit not in judge.world.units or pin.activity not in judge.world.units[pin.unit].pins:
            continue
        step = judge.world.step(pin.activity)
        if cause := why_broken(judge, pin) or obstacle(judge.world, standing, span, pin.unit, step):
            of_pin = f"changes[{pin.place}].activity: the pin of {label(pin.activity)} cannot be kept: {cause}"
            refusals.setdefault(pin.event, Refusal(events[pin.event], of_pin if pin in pins else pin.refusal(cause)))
    return list(refusals.values())


def why_broken(judge: Judge, pin: Imposed) -> str | None:
    """The rule that the activity itself breaks in the previous roster of its unit, if it is there."""
    key = judge.world.step(pin.activity).key
    faults = (f for f in judge.faults if f.unit == pin.unit and f.at >= judge.now and f.rule in _OWN_FAULTS)
    return next(
        (fault.message for fault in faults if fault.activity and judge.world.step(fault.activity).key == key), None
    )


def _stale_proposals(admission: Admission) -> list[Refusal]:
    situation = admission.situation
    if situation is None or not situation.decisions.accepted:
        return []
    events = {event.id: event for event in admission.accepted}
    return [
        Refusal(events[accepted.event], f"proposal {quote(accepted.proposal)} no longer fits, as {MOVED_ON}: {cause}")
        for accepted, cause in objections(Judge(situation))
    ]


# Faults of the activity itself. A revision mends the others by moving other units, or by another way there.
_OWN_FAULTS = frozenset(
    {
        "location",
        "empty_link",
        "workshop",
        "maintenance_length",
        "opening_hours",
        "maintenance_early",
        "maintenance_due",
    }
)
