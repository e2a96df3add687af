"""What a day of revisions has cost, against the rosters that it began with."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from rerail.model.activities import Activity, Rosters
from rerail.model.orders import Order
from rerail.model.plan import Plan
from rerail.model.situation import Situation, unchanged
from rerail.orders.catch_ups import catch_ups
from rerail.rules.joining import appended
from rerail.rules.judge import Judge
from rerail.rules.layout import Layout
from rerail.rules.period import WHOLE_PLAN
from rerail.rules.tasks import Key

__all__ = ["Bill", "Charge", "Tally"]


class Charge(NamedTuple):
    number: int
    price: float

    @property
    def amount(self) -> float:
        return self.number * self.price


@dataclass(frozen=True, kw_only=True)
class Bill:
    currency: str
    lost_trips: list[str]
    """Those without a unit at the end, in order of departure."""
    profit_lost: float
    """Against the first rosters under the same news, as if they could still run. Negative for a gain."""
    held_minutes: Charge
    orders: Charge
    """Given, withdrawn after release, or still to be released."""
    unreleased: int
    countermanded: int
    """Orders that change or withdraw an earlier one."""
    short_notice: Charge
    end_positions: Charge
    over_daily_limit: int | None
    """None where the policy has no such limit."""

    @property
    def total(self) -> float:
        """Without lost trains and changes over the limit, whose penalties would drown all else."""
        charges = (self.held_minutes, self.orders, self.short_notice, self.end_positions)
        return self.profit_lost + sum(charge.amount for charge in charges)


class Tally:
    """Follows a plan from one revision to the next. It counts from the rosters, so it needs no order book."""

    def __init__(self, plan: Plan) -> None:
        self._first = self._latest = plan
        self._ordered = {Key(order.work, order.subject) for order in plan.orders if order.is_in_force}
        self._given = self._countermanded = self._short_notice = self._unreleased = 0
        self._waited = Counter[str]()
        """By trip, minutes of holds that have become part of its own times."""

    def add(self, situation: Situation, following: Plan) -> int:
        """Take in the revision that leads from this situation to that plan. Returns the orders that it gives."""
        given_before = self._given
        if situation.ungrown:
            self._first = _grown(self._first, situation)
        self._count_orders(Judge(situation).with_holds(following.holds), following)
        self._waited.update(minutes_waited(situation))
        self._latest = following
        return self._given - given_before

    def bill(self) -> Bill:
        plan, policy = self._latest, self._latest.policy
        ended = Judge(replace(unchanged(plan), before=self._first)).verdict(plan.rosters, WHOLE_PLAN)
        held = self._waited + Counter(plan.holds) - Counter(self._first.holds)
        first = unrevised(plan, self._first.rosters, self._first.holds)
        return Bill(
            currency=plan.currency,
            lost_trips=ended.uncovered,
            profit_lost=Judge(unchanged(first)).verdict(first.rosters, WHOLE_PLAN).money.profit - ended.money.profit,
            held_minutes=Charge(held.total(), policy.hold_cost_per_minute),
            orders=Charge(self._given + self._unreleased, policy.order_cost),
            unreleased=self._unreleased,
            countermanded=self._countermanded,
            short_notice=Charge(self._short_notice, policy.short_notice_cost),
            end_positions=Charge(ended.deviations["end_positions"], policy.deviation_cost.get("end_positions", 0)),
            over_daily_limit=sum(ended.daily_excess.values()) if policy.daily_limit else None,
        )

    def _count_orders(self, judge: Judge, following: Plan) -> None:
        self._unreleased = 0
        for key, orders, latest, is_provisional in count_orders(
            judge, judge.layout(following.rosters), following.orders
        ):
            if is_provisional:
                self._unreleased += orders
                continue
            self._given += orders
            self._countermanded += orders * (key in self._ordered)
            self._short_notice += orders * judge.told.is_short_notice(latest)
            self._ordered |= {key} if key else set()


def _grown(first: Plan, situation: Situation) -> Plan:
    """New days count from the rosters that they were published with."""
    before, known = situation.before, {trip.id for trip in situation.given.trips}
    return first.model_copy(
        update={
            "stations": before.stations,
            "units": first.units + before.units[len(situation.given.units) :],
            "trips": first.trips + [trip for trip in before.trips if trip.id not in known],
            "rosters": appended(first.rosters, situation.joined),
        }
    )


class OrderCount(NamedTuple):
    key: Key | None
    """None for shunting that has to be caught up on at once."""
    orders: int
    latest: float
    is_provisional: bool


def count_orders(judge: Judge, layout: Layout, book: Iterable[Order]) -> Iterator[OrderCount]:
    """The orders that a revision gives, and all that are still provisional in the book after it."""
    provisional = {Key(order.work, order.subject) for order in book if order.state == "provisional"}
    differences = list(judge.told.differences(layout.tasks))
    yield from (OrderCount(each.key, each.orders, each.task.latest, each.key in provisional) for each in differences)
    # Shunting that has to be caught up on is mostly among the differences already, as a task that is overdue.
    tasks = (task for difference in differences for task in (difference.told, difference.wanted) if task)
    overdue = {unit for task in tasks if task.due < judge.now for unit in task.units}
    if at_once := sum(overdue.isdisjoint(extras) for extras in catch_ups(judge, layout).values()):
        yield OrderCount(None, at_once, judge.now, is_provisional=False)


def minutes_waited(situation: Situation) -> dict[str, int]:
    """An event that retimes a held trip ends the hold. The train has waited as far as it stays late."""
    before, plan, waited = situation.before, situation.plan, {}
    departures = {trip.id: trip.departure for trip in plan.trips}
    for trip in before.trips:
        if trip.id in before.holds and trip.id not in plan.holds and trip.id in departures:
            late_minutes = round((departures[trip.id] - trip.departure).total_seconds() / 60)
            waited[trip.id] = max(0, min(before.holds[trip.id], late_minutes))
    return waited


def unrevised(plan: Plan, rosters: Rosters, holds: Mapping[str, int]) -> Plan:
    """The plan with earlier rosters, as if they could still run. The units of a trip that was cut run all its parts."""
    parts = defaultdict[str, list[str]](list)
    rostered = {activity.trip for roster in rosters.values() for activity in roster if activity.kind == "trip"}
    for trip in sorted(plan.trips, key=lambda trip: trip.departure):
        parts[trip.id if trip.id in rostered else trip.part_of or trip.id].append(trip.id)

    def as_it_runs(activity: Activity) -> list[Activity]:
        if activity.kind != "trip":
            return [activity]
        names = parts.get(activity.trip, ())
        return [activity if name == activity.trip else activity.model_copy(update={"trip": name}) for name in names]

    running = {unit: [each for activity in roster for each in as_it_runs(activity)] for unit, roster in rosters.items()}
    kept = {trip: minutes for trip, minutes in holds.items() if trip in parts.get(trip, ())}
    return plan.model_copy(update={"rosters": running, "holds": kept, "orders": [], "moves": [], "published": None})
