"""What lies ahead of a fleet after a revision, so that the service can follow the clock without opening the plan.

Times are seconds since 1970.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from typing import Self

from pydantic import BaseModel, RootModel

from rerail.model.orders import OrderState
from rerail.model.plan import Plan
from rerail.model.revision import Conflict, Revision
from rerail.railway.passengers import unseated
from rerail.railway.world import World

OPEN_STATES: tuple[OrderState, ...] = ("provisional", "released", "acknowledged")
COUNTDOWN_STEPS = 500


class Countdown(RootModel[list[tuple[int, int]]]):
    """Pairs of a time and an amount that counts until then, in order of time."""

    @classmethod
    def of(cls, amounts: Iterable[tuple[float, int]]) -> Self:
        """Beyond `COUNTDOWN_STEPS`, neighbours share the later time: an alert may clear late, but never early."""
        by_time: Counter[int] = Counter()
        for until, amount in amounts:
            by_time[math.ceil(until)] += amount
        times = sorted(+by_time)
        size = max(1, math.ceil(len(times) / COUNTDOWN_STEPS))
        groups = (times[first : first + size] for first in range(0, len(times), size))
        return cls([(group[-1], sum(by_time[until] for until in group)) for group in groups])

    def left(self, now: float) -> int:
        return sum(amount for until, amount in self.root if until >= now)

    def past(self, now: float) -> int:
        return sum(amount for until, amount in self.root if until < now)


class Agenda(BaseModel):
    """When a fleet that has asked for timed orders needs its next revision."""

    release_at: float | None
    """When the first provisional order is to be released."""
    due_at: float | None
    """When the first order in force falls due."""
    last_arrival: float
    ends_at: float
    """The last arrival or, if later, the last order that is still to be released, such as for a visit that night."""


class Outlook(BaseModel):
    now: float
    """The fleet's, as of the revision."""
    uncovered: Countdown
    unseated: Countdown
    conflicts: Countdown
    excess: Countdown
    daily_excess: Countdown
    held_trips: Countdown
    hold_minutes: Countdown
    open_orders: dict[str, Countdown]
    agenda: Agenda | None
    """None for a fleet that gets no ticks of the service's own."""
    last_arrival: float | None = None
    """None in state that was written without it."""


def look_ahead(revision: Revision, plan: Plan) -> Outlook:
    """`plan` is the one that follows from the revision. A trip counts until it leaves, with its hold."""
    world, now = World(plan), revision.time.timestamp()

    def departure(trip: str) -> float:
        return world.trips[trip].departure.timestamp()

    def end_of(day: str) -> float:
        return datetime.combine(date.fromisoformat(day) + timedelta(days=1), time(), world.zone).timestamp()

    return Outlook(
        now=now,
        uncovered=Countdown.of((departure(row.trip), 1) for row in revision.uncovered),
        unseated=Countdown.of(_unseated(world) if revision.figures.unseated else ()),
        conflicts=Countdown.of((_over_at(world, conflict), 1) for conflict in revision.conflicts),
        excess=Countdown.of([(revision.period.end.timestamp(), sum(revision.figures.excess.values()))]),
        daily_excess=Countdown.of((end_of(day), excess) for day, excess in revision.figures.daily_excess.items()),
        held_trips=Countdown.of((departure(trip), 1) for trip in world.holds),
        hold_minutes=Countdown.of((departure(trip), minutes) for trip, minutes in world.holds.items()),
        open_orders={
            state: Countdown.of((order.due.timestamp(), 1) for order in plan.orders if order.state == state)
            for state in OPEN_STATES
        },
        agenda=_agenda(world, now),
        last_arrival=world.plan_end,
    )


def _unseated(world: World) -> Iterator[tuple[float, int]]:
    seats = world.seats_by_trip(world.plan.rosters)
    return ((trip.departure.timestamp(), unseated(trip, seats[trip.id])) for trip in world.trips.values())


def _over_at(world: World, conflict: Conflict) -> float:
    """The end of the activity at fault. A unit that only stands in the wrong place does so until the plan ends."""
    activity = conflict.activity
    if activity is None or (activity.kind == "trip" and activity.trip not in world.trips):
        return world.plan_end
    return world.step(activity).end


def _agenda(world: World, now: float) -> Agenda | None:
    orders, minutes = world.plan.orders, world.plan.policy.release_minutes
    # An event's own policy can leave provisional orders in a plan that releases at once.
    provisional = [order.due.timestamp() for order in orders if order.state == "provisional"]
    if minutes is None and not provisional:
        return None
    lead_seconds = math.inf if minutes is None else 60 * minutes
    return Agenda(
        release_at=max(now, min(provisional) - lead_seconds) if provisional else None,
        due_at=min((order.due.timestamp() for order in orders if order.is_in_force), default=None),
        last_arrival=world.plan_end,
        ends_at=max([world.plan_end, *provisional]),
    )
