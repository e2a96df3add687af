"""Brings each date's account up to a revision.

A revision adds its own difference to the accounts, so they do not depend on how much of the past the plan still has.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date, datetime, time, timedelta

from rerail.model.accounts import DATES_AHEAD, FIGURES, REMEMBERED_DATES, Account
from rerail.model.activities import Rosters
from rerail.model.orders import PROFIT, Order
from rerail.model.plan import Plan
from rerail.orders.bill import count_orders, minutes_waited, unrevised
from rerail.orders.moves import Group, Moves
from rerail.railway.passengers import revenue, tickets
from rerail.railway.world import RosterMap, World
from rerail.rules.judge import Judge
from rerail.rules.layout import Layout, Layouts
from rerail.rules.money import fleet_costs

Sums = defaultdict[tuple[date, str], float]
"""By date and figure."""


def changed_accounts(judge: Judge, rosters: RosterMap, layout: Layout, book: list[Order]) -> list[Account]:
    """The judge has the revision's holds, and the book is the one that follows from it."""
    situation, world = judge.situation, judge.world
    if not situation.plan.policy.keep_accounts:
        return []
    given, known = situation.given, {row.date: row for row in situation.plan.accounts}
    old_world = World(given)
    old_layout = Layouts(old_world).of(given.rosters)
    old, new = _standing(old_world, old_layout, given), _standing(world, layout, situation.before)
    added: Sums = defaultdict(float)
    for_profit = _add_demand(added, judge, rosters, layout, old_layout, known)
    _add_orders(added, judge, layout, book)
    rows, first = [], _date(world, judge.now) - timedelta(days=REMEMBERED_DATES - DATES_AHEAD)
    last = first + timedelta(days=REMEMBERED_DATES - 1)
    if situation.edges and math.isfinite(situation.edges.since):
        first = max(first, _date(world, situation.edges.since))
    if situation.edges and math.isfinite(situation.edges.until):
        last = min(last, _date(world, situation.edges.until) - timedelta(days=1))
    for day in sorted({*known, *(day for day, _ in (*new, *added) if first <= day <= last)}):
        row = known.get(day)
        sums = {name: round(new[day, name], 2) + added[day, name] for name in FIGURES}
        if row:
            sums = {name: sums[name] + getattr(row, name) - round(old[day, name], 2) for name in FIGURES}
            sums["orders"] -= row.unreleased
            sums["unreleased"] -= row.unreleased
        sums["profit"] = sums["revenue"] - sums["cost"]
        sums["published_profit"] = sums["published_revenue"] - sums["published_cost"]
        sums["disruption_cost"] = sums["published_profit"] + round(sums["demand_won"], 2) - sums["profit"]
        fields = {name: round(value, 2) + 0.0 for name, value in sums.items()}
        rows.append(Account.model_validate({"date": day, **fields, "changed_for_profit": sorted(for_profit[day])}))
    return [row for row in rows if row != known.get(row.date)]


def _date(world: World, seconds: float) -> date:
    return world.time(seconds).date()


def _date_of_trip(world: World, trip: str) -> date:
    return _date(world, world.scheduled[trip].departure.timestamp())


def _standing(world: World, layout: Layout, before: Plan) -> Sums:
    """The figures that follow from a plan alone."""
    sums = _money(world, layout)
    units = before.as_published(world.plan.units).units
    published = unrevised(world.plan.model_copy(update={"units": units}), before.published_rosters, {})
    plain = World(published)
    for (day, name), amount in _money(plain, Layouts(plain).of(published.rosters)).items():
        sums[day, f"published_{name}"] = amount
    for name, trip in world.scheduled.items():
        day, consist = _date_of_trip(world, name), layout.trips.get(name)
        sums[day, "trains_lost"] += consist is None
        sums[day, "unseated"] += consist.unseated if consist else tickets(trip)
        sums[day, "minutes_held"] += world.holds.get(name, 0)
    if cancelled := [trip for trip in before.published_trips if trip.id not in world.trips and not trip.part_of]:
        seats = world.seats_by_trip(before.published_rosters)
        for trip in cancelled:
            sums[_date(world, trip.departure.timestamp()), "cancelled_revenue"] += revenue(trip, seats[trip.id])
    return sums


def _money(world: World, layout: Layout) -> Sums:
    sums: Sums = defaultdict(float)
    for consist in layout.consists:
        day = _date_of_trip(world, consist.step.id) if consist.trip else _date(world, consist.step.start)
        sums[day, "revenue"] += consist.revenue
        sums[day, "cost"] += consist.cost
    for start, end, cost in fleet_costs(world, layout):
        for day, share in _shares(world, start, end) if cost else ():
            sums[day, "cost"] += share * cost
    return sums


def _shares(world: World, start: float, end: float) -> Iterator[tuple[date, float]]:
    day, since = _date(world, start), start
    while (midnight := datetime.combine(day + timedelta(days=1), time(), world.zone).timestamp()) < end:
        yield day, (midnight - since) / (end - start)
        day, since = day + timedelta(days=1), midnight
    yield day, (end - since) / (end - start) if end > start else 1


def _add_demand(
    added: Sums, judge: Judge, rosters: RosterMap, layout: Layout, old_layout: Layout, known: Mapping[date, Account]
) -> defaultdict[date, set[str]]:
    """What new demand makes of earlier moves for profit, and what the new ones add. Returns the trips of all these."""
    world, before = judge.world, judge.situation.before
    for_profit = defaultdict(set, {day: set(row.changed_for_profit) for day, row in known.items()})
    earlier, published = set().union(*for_profit.values()), world.seats_by_trip(before.published_rosters)
    for name in earlier.intersection(old_layout.trips, world.trips):
        had, trip = old_layout.trips[name], world.trips[name]
        if had.step.origin != trip.origin or had.step.destination != trip.destination:
            continue  # what it loses by being cut short is no change of demand
        now = revenue(trip, had.seats) - revenue(trip, published[name])
        then = had.revenue - revenue(had.trip or trip, published[name])
        added[_date_of_trip(world, name), "demand_won"] += now - then

    moves, taken_back = Moves(judge, layout), Rosters()
    undos = {reversal.event for reversal in judge.situation.decisions.reversed}
    for group in moves.groups:
        trips, cause = _recomposed(judge, layout, group), moves.cause(group).event
        is_for_profit = cause == PROFIT or (cause in undos and bool(trips) and trips <= earlier)
        taken_back |= {unit: world.plan.rosters.get(unit, []) for unit in group.units if is_for_profit}
        for name in trips:
            of_day = for_profit[_date_of_trip(world, name)]
            (of_day.add if cause == PROFIT else of_day.discard)(name)
    for each, sign in ((layout, 1), (judge.layout({**rosters, **taken_back}), -1)) if taken_back else ():
        for (day, figure), amount in _money(world, each).items():
            added[day, "demand_won"] += sign * amount * (1 if figure == "revenue" else -1)
    return for_profit


def _recomposed(judge: Judge, layout: Layout, group: Group) -> set[str]:
    pairs = ((judge.previous_layout.movements.get(key), layout.movements.get(key)) for key in group.activities)
    return {
        consist.step.id
        for old, new in pairs
        if (consist := new or old) and consist.trip and (old and old.seats) != (new and new.seats)
    }


def _add_orders(added: Sums, judge: Judge, layout: Layout, book: list[Order]) -> None:
    """An order counts on the date on which it is due."""
    world = judge.world
    for count in count_orders(judge, layout, book):
        day = _date(world, min(max(count.latest, judge.now), max(world.plan_end, judge.now)))
        added[day, "orders"] += count.orders
        added[day, "unreleased"] += count.orders * count.is_provisional
    for trip, minutes in minutes_waited(judge.situation).items():
        added[_date_of_trip(world, trip), "minutes_held"] += minutes
