"""Writes rosters up as a revision, once they have passed the rules."""

import math
from collections.abc import Mapping

from rerail.engine.output.incidents import blocked, stranded, with_cuts
from rerail.engine.output.seats import SeatReport
from rerail.model.activities import Activity, EmptyRun, Maintenance, Rosters
from rerail.model.base import Period
from rerail.model.plan import Trip
from rerail.model.revision import Conflict, Figures, Revision, Solve, Uncovered
from rerail.orders.accounts import changed_accounts
from rerail.orders.book import order_book
from rerail.orders.instructions import instructions
from rerail.railway.timing import Span
from rerail.railway.world import RosterMap, World
from rerail.rules.judge import Judge, Verdict
from rerail.rules.pins import obstacle
from rerail.rules.standing import standings
from rerail.rules.violation import Violation


class InvalidRosters(RuntimeError):
    """The engine offered rosters that break a rule. That is a fault of Rerail, not of the input."""


def describe(
    judge: Judge,
    rosters: RosterMap,
    span: Span,
    *,
    solve: Solve,
    bound: float | None,
    reasons: Mapping[str, str],
    carriage_costs: Mapping[tuple[str, str], float],
    degraded: bool = False,
) -> Revision:
    """The revision for the whole fleet's rosters. A pin that they do not keep is reported as a conflict.

    `reasons` says why trips are uncovered, and `carriage_costs` estimates one more extra, by trip and unit type.
    """
    world, situation = judge.world, judge.situation
    verdict = judge.verdict(rosters, span)
    if broken := [violation.message for violation in verdict.violations if violation.rule != "pin"]:
        raise InvalidRosters("; ".join(broken[:3]))
    book = order_book(judge, verdict.layout) if situation.keeps_orders else None
    seats = SeatReport(situation, world, verdict.layout.trips)
    return Revision(
        fleet_id=world.plan.fleet_id,
        revision=world.plan.revision + 1,
        time=world.time(judge.now),
        events=situation.event_ids,
        period=Period(start=world.time(span.start), end=world.time(span.end)),
        rosters=_changed_rosters(judge, rosters),
        trips=list(seats.trip_rows()),
        uncovered=[
            Uncovered(trip=trip, reason=reasons.get(trip) or plain_reason(world.trips[trip], span))
            for trip in verdict.uncovered
        ],
        conflicts=[
            conflict_of(world, fault, _with_cause(judge, span, fault))
            for fault in verdict.conflicts + verdict.violations
        ],
        figures=_figures(judge, verdict, span, bound),
        solve=solve,
        instructions=with_cuts(judge, instructions(judge, rosters, span)),
        shortages=list(seats.shortages(span, carriage_costs)),
        notices=situation.notices,
        degraded=degraded,
        holds={trip: world.holds[trip] for trip in world.trips if trip in world.holds},
        orders=book and book.orders,
        moves=book and book.moves,
        signatures=situation.signatures,
        blocked=blocked(judge),
        stranded=list(stranded(judge, verdict.layout)),
        rebookings=list(seats.rebookings()),
        accounts=changed_accounts(judge, rosters, verdict.layout, book.orders if book else []),
        joined={unit: [in_plan_zone(world, activity) for activity in part] for unit, part in situation.joined.items()},
    )


def conflict_of(world: World, fault: Violation, message: str) -> Conflict:
    activity = fault.activity and in_plan_zone(world, fault.activity)
    return Conflict(unit=fault.unit, activity=activity, rule=fault.rule, message=message)


def _with_cause(judge: Judge, span: Span, fault: Violation) -> str:
    if fault.rule != "pin" or fault.activity is None or fault.at < span.start:
        return fault.message
    cause = obstacle(judge.world, standings(judge, span), span, fault.unit, judge.world.step(fault.activity))
    return f"{fault.message}; " + (f"it cannot be kept: {cause}" if cause else "no rosters were found that keep it")


def in_plan_zone(world: World, activity: Activity) -> Activity:
    if isinstance(activity, EmptyRun | Maintenance):
        step = world.step(activity)
        names = ("departure", "arrival") if step.moves else ("start", "end")
        times = dict(zip(names, map(world.time, (step.start, step.end)), strict=True))
        if any(time.utcoffset() != getattr(activity, name).utcoffset() for name, time in times.items()):
            return activity.model_copy(update=times)
    return activity


def _changed_rosters(judge: Judge, rosters: RosterMap) -> Rosters:
    """After an extension, also that of a unit which has lost just what it was given."""
    before, joined = judge.situation.given.rosters, judge.situation.joined
    return {
        unit: [in_plan_zone(judge.world, activity) for activity in rosters.get(unit, ())]
        for unit in judge.world.units
        if list(rosters.get(unit, ())) != before.get(unit, []) or unit in joined
    }


def plain_reason(trip: Trip, span: Span) -> str:
    if trip.departure.timestamp() < span.start:
        return "it leaves before the period starts, and had no unit"
    if trip.departure.timestamp() >= span.end:
        return "it leaves after the period ends; a revision that reaches it will look for a unit"
    return f"no unit was found for it at {trip.origin}"


def _figures(judge: Judge, verdict: Verdict, span: Span, bound: float | None) -> Figures:
    money, gap = verdict.money, None
    bound = min(math.floor(100 * bound) / 100, money.objective) if bound is not None and math.isfinite(bound) else None
    if bound is not None:
        distance = round(money.objective - bound, 2)
        gap = round(distance / abs(verdict.period_profit), 8) if verdict.period_profit else None if distance else 0.0
    kept = judge.in_force.verdict(judge.world.plan.rosters, span)
    return Figures(
        **dict(money),
        deviations=verdict.deviations,
        deviation_limit=judge.policy.deviation_limit,
        excess=verdict.excess,
        daily_excess=verdict.daily_excess,
        bound=bound,
        gap=gap,
        keep=None if kept.violations else kept.money,
    )
