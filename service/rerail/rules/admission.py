"""Sorts a batch of events into those that are accepted, repeated and refused."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from rerail.model.activities import label
from rerail.model.events import Event, TimetableChange
from rerail.model.plan import Plan
from rerail.model.situation import Admission, Refusal, Situation, sort_events, without
from rerail.rules.judge import Judge
from rerail.rules.pins import obstacle
from rerail.rules.standing import standings

__all__ = ["Admission", "accept", "admit"]


def admit(plan: Plan | None, events: Iterable[Event], *, not_before: datetime | None = None) -> Admission:
    """Apply what can be applied. Now is never earlier than `not_before`."""
    events = list(events)
    broken: list[Refusal] = []
    while True:
        admission = sort_events(plan, events, not_before=not_before)
        more = _pins_on_broken_activities(admission)
        if not more:
            return replace(admission, refused=admission.refused + broken)
        broken += more
        events = without(events, more)


def accept(plan: Plan | None, events: Iterable[Event], *, not_before: datetime | None = None) -> Situation:
    """As `admit`, but raises EventRefused for the first event that is refused."""
    return admit(plan, events, not_before=not_before).require_all()


def _pins_on_broken_activities(admission: Admission) -> list[Refusal]:
    """Applying a pin proves that the unit can be there. Only the rules can tell what else stands in its way."""
    situation = admission.situation
    pins = [
        (event, index, change)
        for event in admission.accepted
        if isinstance(event, TimetableChange)
        for index, change in enumerate(event.changes)
        if change.kind == "pin"
    ]
    if situation is None or not pins:
        return []
    judge = Judge(situation)
    faults = {
        (fault.unit, judge.world.step(fault.activity).key): fault
        for fault in judge.faults
        if fault.activity and fault.at >= judge.now and fault.rule in _OWN_FAULTS
    }
    span = judge.asked_span
    standing = standings(judge, span)
    refusals: dict[str, Refusal] = {}
    for event, index, change in pins:
        if change.unit not in judge.world.units or change.activity not in judge.world.units[change.unit].pins:
            continue
        step = judge.world.step(change.activity)
        fault = faults.get((change.unit, step.key))
        if cause := fault.message if fault else obstacle(judge.world, standing, span, change.unit, step):
            reason = f"the pin of {label(change.activity)} cannot be kept: {cause}"
            refusals.setdefault(event.id, Refusal(event, f"changes[{index}].activity: {reason}"))
    return list(refusals.values())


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
