"""How much of its period a revision searches, given what the revisions before it have searched.

What is remembered decides only that. It may be lost, and the whole period is then searched.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

from rerail.engine.excerpt.counting import changed_trips
from rerail.engine.incumbent import Incumbent, Schedule
from rerail.engine.output.conclusion import Conclusion
from rerail.engine.params import EffortParams
from rerail.engine.period import departures
from rerail.model.activities import Rosters
from rerail.model.plan import Policy, Trip
from rerail.model.situation import Effort, Situation
from rerail.railway.timing import Span
from rerail.rules.layout import Memo

_REVISIONS_KEPT = 16
_QUIET_CHANGES = ("trip_changed", "order_acknowledged")


class _Left(NamedTuple):
    """By a revision, for callers who do not say what has been searched."""

    rosters: Rosters
    policy: Policy
    searched_until: float | None


_left: Memo[_Left] = Memo(_REVISIONS_KEPT)


def with_effort(situation: Situation) -> Situation:
    """Its effort is then what this revision may rely on, after its news."""
    if not _may_put_off(situation):
        return replace(situation, effort=Effort())
    effort = situation.effort or Effort(_recalled(situation))
    is_quiet = effort.searched_until is not None and _is_quiet(situation, effort.searched_until)
    return replace(situation, effort=effort if is_quiet else effort._replace(searched_until=None))


def end_of_search(repair: Incumbent, period: Span, params: EffortParams) -> float | None:
    """How far into the period it is worth searching: its start for not at all, and None for all of it."""
    schedule, effort = repair.schedule, repair.schedule.judge.situation.effort
    judge, verdict = schedule.judge, schedule.verdict
    if effort is None or (_is_stale(effort.searched_until, period.end, params) and not effort.is_in_a_hurry):
        return None
    has_lost_trips = any(judge.world.trips[trip].departure.timestamp() >= judge.now for trip in verdict.uncovered)
    is_sound = repair.is_unchanged and not (has_lost_trips or verdict.violations) and schedule.span == period
    if not is_sound or len(departures(judge, period)) < params.least_trips:
        return None
    dear = list(_dear_waits(schedule))
    if not dear:
        return period.start
    end = max(period.start, *dear) + params.near_seconds
    return end if end < period.end else None


def _dear_waits(schedule: Schedule) -> Iterator[float]:
    """When each train leaves that waits longer now, if its unit's waits cost more than an order that ends them."""
    judge, in_force = schedule.judge, schedule.judge.world.plan.holds
    longer = (trip for trip, minutes in schedule.holds.items() if minutes > in_force.get(trip, 0))
    layout = schedule.verdict.layout
    for unit in {ride.unit for trip in longer if trip in layout.trips for ride in layout.trips[trip].rides}:
        held = [step for step in layout.tracks[unit].steps if step.hold and step.start >= judge.now]
        costs = accumulate(judge.policy.hold_cost_per_minute * step.hold for step in reversed(held))
        if any(cost > judge.told.price(step.start) for step, cost in zip(reversed(held), costs, strict=True)):
            yield from (step.start for step in held if step.hold > in_force.get(step.id, 0))


def with_searched(situation: Situation, conclusion: Conclusion, params: EffortParams) -> Conclusion:
    """Says what has been searched after this revision, and remembers that. The situation is from `with_effort`."""
    revision, end = conclusion.revision, conclusion.revision.period.end.timestamp()
    if situation.effort is None or not _may_put_off(situation):
        return conclusion
    if conclusion.is_partial:
        until = situation.effort.searched_until
        is_owed = _is_stale(until, end, params)
    else:
        # A search that was cut short while it still gained has more to find, but quiet news need not wait for that.
        is_owed = revision.solve.stopped == "time_limit" and bool(revision.rosters)
        until = None if revision.degraded or revision.solve.stopped == "unchanged" else end
    left = _Left(situation.plan.rosters | revision.rosters, situation.plan.policy, until)
    _left.put((revision.fleet_id, revision.revision), left)
    return conclusion._replace(searched_until=until, is_search_owed=is_owed)


def _may_put_off(situation: Situation) -> bool:
    """Only where far orders are provisional can they be found later without a countermand."""
    policy = situation.policy
    is_special = situation.asked_period or situation.is_new_plan or situation.joined or situation.questions
    is_usual = policy == situation.plan.policy and not (is_special or any(situation.decisions))
    return is_usual and policy.release_minutes is not None and bool(policy.order_cost)


def _is_stale(searched_until: float | None, period_end: float, params: EffortParams) -> bool:
    return searched_until is None or abs(period_end - searched_until) > params.unsearched_seconds


def _recalled(situation: Situation) -> float | None:
    """Under `keep_hours` the rosters have lost their beginnings since."""
    before = situation.before
    left = _left.get((before.fleet_id, before.revision))
    if left is None or left.policy != before.policy:
        return None
    is_same = all(left.rosters.get(unit, [])[-len(own) :] == own for unit, own in before.rosters.items() if own)
    return left.searched_until if is_same else None


def _is_quiet(situation: Situation, until: float) -> bool:
    """Whether the news only moves trains in time. Any other may have opened a way to gain."""
    if any(change.kind not in _QUIET_CHANGES for changes in situation.changes.values() for change in changes):
        return False
    pairs = changed_trips(situation.before, situation.plan).values()
    near = (pair for pair in pairs if any(trip and trip.departure.timestamp() < until for trip in pair))
    return all(_is_only_retimed(*pair) for pair in near)


def _is_only_retimed(old: Trip | None, new: Trip | None) -> bool:
    times = ("departure", "arrival", "stops")
    return bool(old and new and old.model_copy(update={name: getattr(new, name) for name in times}) == new)
