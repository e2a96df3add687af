"""What the stations have been told, and the price of telling them otherwise."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from rerail.model.situation import Situation
from rerail.rules.shunting import Shunting, shunting_of
from rerail.rules.tasks import Key, Task, Tasks, tasks_of
from rerail.rules.violation import Violation, blame

COUNTERMAND_ORDERS = 60
"""The default `countermand_gain`, in order costs: more than drifting demand gains, and far less than a train."""


class Difference(NamedTuple):
    """A task that needs an order. One of the two is None if the task is new, or dropped."""

    key: Key
    told: Task | None
    wanted: Task | None

    @property
    def task(self) -> Task:
        task = self.wanted or self.told
        assert task is not None
        return task

    @property
    def orders(self) -> int:
        """One for a shunt, however many extras move, and for a train of timed bases; else one for each unit."""
        if self.key.work in ("couple", "uncouple") or self.task.portions:
            return 1
        told, wanted = (Counter(task.using if task else ()) for task in (self.told, self.wanted))
        return max(1, (told - wanted).total(), (wanted - told).total())


class Told:
    """The published plan, as the released orders have changed it."""

    def __init__(self, situation: Situation, before: Shunting) -> None:
        self._situation, self._before = situation, before
        self._plan, self._policy = situation.before, situation.policy
        self._now = situation.now.timestamp()
        gone = {trip.id for trip in self._plan.published.cancelled} if self._plan.published else set()
        self._reinstated = {f"trip {trip}" for trip in gone.intersection(situation.added)}
        self.cancelled = {f"trip {trip}" for trip in gone.difference(situation.added).union(situation.cancelled)}
        """Subjects. The work for a trip that does not run lapses without an order."""
        minutes = self._policy.release_minutes
        self.releases_until = math.inf if minutes is None else self._now + 60 * minutes
        self._ordered = {Key(order.work, order.subject) for order in self._plan.orders if order.is_in_force}
        self._provisional = {Key(o.work, o.subject) for o in self._plan.orders if o.state == "provisional"}
        self.refused = {Key(each.work, each.subject) for each in situation.plan.refused}
        """These are done as they were published, or not at all."""

    @cached_property
    def published(self) -> Tasks:
        """With the units where they are now known to be, as the next revision will also see them."""
        plan, units = self._plan, self._situation.plan.units
        if not (plan.published and (plan.published.rosters or plan.published.starts)) and units == plan.units:
            return self.before
        published = plan.as_published(units)
        return tasks_of(shunting_of(self._before.world.of_plan(published), published.rosters))

    @cached_property
    def before(self) -> Tasks:
        """Those of the rosters before the events, with which provisional orders are carried out too."""
        return tasks_of(self._before)

    @cached_property
    def tasks(self) -> Tasks:
        untold = self._provisional | self.refused
        tasks = {key: task for key, task in self.before.items() if key not in untold}
        if untold or self._reinstated:
            published = self.published.items()
            tasks |= {k: task for k, task in published if k in untold or k.subject in self._reinstated}
        return {key: task for key, task in tasks.items() if key.subject not in self.cancelled}

    def differences(self, wanted: Tasks, *, by_name: bool = True) -> Iterator[Difference]:
        """Those that are not past. Other units of the same types are one only where the station has their names."""
        told, now = self.tasks, self._now
        for key, task in wanted.items():
            known = told.get(key)
            if task.latest < now:
                continue
            if known is None or known.using != task.using or (by_name and self._is_renamed(key, known, task)):
                yield Difference(key, known, task)
        for key, known in told.items():
            if key not in wanted and known.latest >= now:
                yield Difference(key, known, None)

    def refusals(self, wanted: Tasks) -> Iterator[Violation]:
        for key, _, task in self.differences(wanted):
            if task and key in self.refused:
                for stop in task.stops:
                    entries = filter(None, (*stop.visits, stop.leaves_by, stop.came_by))
                    own = (entry for entry in entries if task.step and entry.step.key == task.step.key)
                    _, place, step = next(own, (None, None, None))
                    cause = f"needs an order to {key.work} that {task.station} has refused"
                    yield blame(stop.unit, place, step, "refused", cause, task.latest)

    def _is_renamed(self, key: Key, told: Task, wanted: Task) -> bool:
        is_named = key in self._ordered or wanted.due <= self.releases_until < math.inf
        return key.work != "form" and is_named and key not in self._provisional and told.units != wanted.units

    def price(self, latest: float) -> float:
        """Of one order that must be carried out by then."""
        return self._policy.order_cost + self._policy.short_notice_cost * self.is_short_notice(latest)

    def is_short_notice(self, latest: float) -> bool:
        return latest < self._now + 60 * self._policy.notice_minutes

    def cost(self, difference: Difference) -> float:
        return difference.orders * self.price(difference.task.latest)

    def reluctance(self, key: Key) -> float:
        """What a second order for a task must gain beyond its price. It steers the search, and is no cost."""
        gain = self._policy.countermand_gain
        return (COUNTERMAND_ORDERS * self._policy.order_cost if gain is None else gain) * (key in self._settled)

    def weight(self, key: Key, latest: float) -> float:
        """What one order counts for in the search."""
        return self.price(latest) + self.reluctance(key)

    @cached_property
    def _settled(self) -> set[Key]:
        """The tasks that have had an order, unless the cause of that order has eased. It takes a book to know them."""
        if not self._plan.orders:
            return set()
        eased = {move.id for move in self._plan.moves if self._good_news.intersection(move.about)}
        orders = [
            (Key(order.work, order.subject), order) for order in self._plan.orders if order.state != "provisional"
        ]
        # An uncoupling that was changed after the train's arrival has its order under another subject.
        told, published = (
            {k: t.using for k, t in tasks.items() if k.work == "uncouple"} for tasks in (self.tasks, self.published)
        )
        changed = {key for key in told.keys() | published.keys() if told.get(key) != published.get(key)}
        return changed.union(key for key, _ in orders) - {key for key, order in orders if order.move in eased}

    @cached_property
    def _good_news(self) -> set[str]:
        """The units that are back early, and the trips that run after all or arrive sooner."""
        situation = self._situation
        changes = (change for changes in situation.changes.values() for change in changes)
        arrivals = {trip.id: trip.arrival for trip in situation.plan.trips}
        retimed = (trip for trip in self._plan.trips if trip.id in situation.retimed)
        sooner = (
            trip.id for trip in retimed if arrivals[trip.id] < trip.later(self._plan.holds.get(trip.id, 0)).arrival
        )
        return {*(change.unit for change in changes if change.kind == "unit_available"), *situation.added, *sooner}
