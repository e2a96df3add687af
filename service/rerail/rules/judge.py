"""The one judge of rosters: the rules that they break, and their figures."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

from rerail.model.base import Deviation
from rerail.model.limits import LAST_YEAR
from rerail.model.plan import Plan
from rerail.model.revision import Money
from rerail.model.situation import Situation, unchanged
from rerail.railway.timing import Span
from rerail.railway.world import RosterMap, World
from rerail.rules import fleet_rules, train_rules
from rerail.rules.deviations import DailyChanges, count_deviations
from rerail.rules.done import Done
from rerail.rules.layout import Layout, Layouts, Memo
from rerail.rules.money import count_money, excess_of
from rerail.rules.period import split
from rerail.rules.roster_rules import Scene, roster_violations
from rerail.rules.shunting import Shunting, shunting_of, shunting_place
from rerail.rules.sold_seats import Promised, promised_seats
from rerail.rules.told import Difference, Told
from rerail.rules.track import Track
from rerail.rules.violation import Violation

__all__ = ["Judge", "Verdict", "Violation", "check"]

_VERDICTS_KEPT = 3
_TWINS_KEPT = 3
_LAST_MOMENT = datetime(LAST_YEAR, 12, 31, tzinfo=UTC).timestamp()


@dataclass(frozen=True)
class Verdict:
    violations: list[Violation]
    """What makes the rosters invalid, in order of time."""
    conflicts: list[Violation]
    """What is broken and began before the period."""
    money: Money
    deviations: dict[Deviation, int]
    excess: dict[Deviation, int]
    """Only the kinds that are beyond their limit."""
    daily_excess: dict[str, int]
    """Only the dates that are beyond the limit."""
    orders: list[Difference]
    """What the stations must be told, where the policy puts a price on that."""
    uncovered: list[str]
    """Trip ids for the whole plan, in order of departure."""
    period_profit: float
    """Revenue less running costs of the trips that leave in the period."""
    layout: Layout


class Judge:
    """Judges any number of rosters as answers to one situation, under one set of holds.

    The previous rosters are read under the same holds. Times are seconds since 1970.
    """

    def __init__(self, situation: Situation) -> None:
        self.situation = situation
        self.policy = situation.policy
        self.now = situation.now.timestamp()
        self._first = self
        """The judge under the holds in force, which has what does not depend on holds."""
        self._twins: Memo[Judge] = Memo(_TWINS_KEPT)
        world = World(situation.plan)
        self._roster_violations: Memo[list[Violation]] = Memo(3 * len(world.units) + 100)
        self._read_previous(world, Layouts(world))
        self.planned_shunts = {unit: self.previous_layout.shunting.of(unit) for unit in world.units}

    def _read_previous(self, world: World, layouts: Layouts) -> None:
        self.world, self._layouts = world, layouts
        self._verdicts: Memo[Verdict] = Memo(_VERDICTS_KEPT)
        self._heads: dict[float, Layout] = {}
        self.previous_layout = layouts.of(self.situation.plan.rosters)
        self.previous = {unit: list(track.steps) for unit, track in self.previous_layout.tracks.items()}
        """By unit, the previous roster with the events applied."""
        self._faults: list[Violation] | None = None

    def with_holds(self, holds: Mapping[str, int]) -> "Judge":
        """A judge of the same situation, which shares all that this one has worked out."""
        holds = {trip: minutes for trip, minutes in holds.items() if minutes}
        key = frozenset(holds.items())
        if holds == self.world.holds:
            return self
        if twin := self._twins.get(key):
            return twin
        twin, world = copy.copy(self), self.world.with_holds(holds)
        twin._read_previous(world, self._layouts.of_world(world))
        return self._twins.put(key, twin)

    @property
    def in_force(self) -> "Judge":
        """Under the holds in force, before this revision changes any."""
        return self._first if self._first.policy is self.policy else self.with_holds(self.situation.plan.holds)

    @cached_property
    def before(self) -> Shunting:
        """The rosters before the events, at the times that held then."""
        if self._first is not self:
            return self._first.before
        situation = self.situation
        before, plan = situation.before, situation.plan
        if not situation.changes and before.rosters == plan.rosters and before.holds == plan.holds:
            return self.previous_layout.shunting
        return shunting_of(self.world.of_plan(before), before.rosters)

    @cached_property
    def done(self) -> Done:
        if self._first is not self:
            return self._first.done
        return Done(self.before if self.world.has_shunts else self.previous_layout.shunting, self.now)

    @cached_property
    def told(self) -> Told:
        return Told(self.situation, self.before) if self._first is self else self._first.told

    @cached_property
    def daily_changes(self) -> DailyChanges:
        return DailyChanges(self.world, self.situation.before) if self._first is self else self._first.daily_changes

    @cached_property
    def promised_seats(self) -> Promised:
        """They are protected only if the policy says so."""
        return promised_seats(self.world, self.previous_layout) if self._first is self else self._first.promised_seats

    @cached_property
    def may_hold(self) -> bool:
        plan = self.situation.plan
        return bool(plan.holds or self.policy.max_hold_minutes) or any(trip.max_hold_minutes for trip in plan.trips)

    @property
    def prices_orders(self) -> bool:
        """Work that a station has refused has a price that nothing pays for."""
        policy = self.policy
        return bool(policy.order_cost or policy.short_notice_cost or policy.countermand_gain or self.world.plan.refused)

    @property
    def activities(self) -> int:
        """How many the previous rosters hold, which is what the time to judge rosters grows with."""
        return sum(map(len, self.previous.values()))

    @cached_property
    def planned_ends(self) -> dict[str, str]:
        """By unit, the station where its roster ended before the events."""
        before = self.situation.before
        world = World(before)
        last_steps = world.steps({unit: roster[-1:] for unit, roster in before.rosters.items()})
        return {unit: Track(world, unit, steps).end_station for unit, steps in last_steps.items()}

    @property
    def faults(self) -> list[Violation]:
        """What the previous rosters break once the events are applied, whatever the period, in order of time."""
        if self._faults is None:
            self._faults = _in_order(self._timeless_violations(self.previous_layout))
        return self._faults

    @cached_property
    def asked_span(self) -> Span:
        """The period that events and policy ask for, before any widening."""
        if self._first is not self:
            return self._first.asked_span
        if asked := self.situation.asked_period:
            return Span(asked.start.timestamp(), asked.end.timestamp())
        freeze = Span(self.now, self.now + 60 * self.policy.freeze_minutes)
        pressing = [fault.at for fault in self.faults]
        pressing += [self.world.trips[trip].departure.timestamp() for trip in self.situation.added]
        start = self.now if any(map(freeze.holds, pressing)) else freeze.end
        end = max(start, self.now + 3600 * self.policy.horizon_hours)
        return Span(min(start, _LAST_MOMENT), min(end, _LAST_MOMENT))

    def under(self, situation: Situation) -> "Judge":
        """A judge of the same plan under another policy, which shares all that this one has worked out."""
        twin = copy.copy(self)
        twin.situation, twin.policy, twin._verdicts = situation, situation.policy, Memo(_VERDICTS_KEPT)
        twin._twins = Memo(_TWINS_KEPT)
        return twin

    def layout(self, rosters: RosterMap) -> Layout:
        return self._layouts.of(rosters)

    def heads(self, span: Span) -> Layout:
        """The previous rosters as far as they start before the period."""
        if span.start not in self._heads:
            heads = {unit: [step.activity for step in split(steps, span).head] for unit, steps in self.previous.items()}
            self._heads[span.start] = self.layout(heads)
        return self._heads[span.start]

    def verdict(self, rosters: RosterMap, span: Span) -> Verdict:
        """Judge the whole fleet's rosters. A unit that `rosters` leaves out does nothing."""
        layout = self.previous_layout if rosters is self.situation.plan.rosters else self.layout(rosters)
        return self._verdicts.get((layout, span)) or self._verdicts.put((layout, span), self._verdict(layout, span))

    def _verdict(self, layout: Layout, span: Span) -> Verdict:
        world, previous = self.world, self.previous_layout
        changed = layout.changed_from(previous)
        found = _in_order(
            [
                *(self._timeless_violations(layout) if changed else self.faults),
                *fleet_rules.max_empty_runs(layout.consists, span, self.policy.max_empty_runs),
                *fleet_rules.hold(world, self.policy, layout, self.now, span),
                *fleet_rules.head(previous.tracks, changed, span),
                *fleet_rules.tail(world, previous.tracks, changed, span),
            ]
        )
        deviations = count_deviations(world, previous, layout, span, self.planned_ends)
        uncovered = sorted(world.trips.keys() - layout.trips, key=lambda trip: (world.trips[trip].departure, trip))
        daily_excess = self._daily_excess(layout)
        orders = list(self.told.differences(layout.tasks)) if self.prices_orders else []
        further = sum(self.told.cost(order) for order in orders) + self.policy.excess_cost * sum(daily_excess.values())
        return Verdict(
            violations=[fault for fault in found if fault.at >= span.start],
            conflicts=[fault for fault in found if fault.at < span.start],
            money=count_money(world, self.policy, layout, uncovered, deviations, further),
            deviations=deviations,
            excess=excess_of(self.policy, deviations),
            daily_excess=daily_excess,
            orders=orders,
            uncovered=uncovered,
            period_profit=sum(c.revenue - c.cost for c in layout.trips.values() if span.holds(c.step.start)),
            layout=layout,
        )

    def _daily_excess(self, layout: Layout) -> dict[str, int]:
        if (limit := self.policy.daily_limit) is None:
            return {}
        counts = sorted(self.daily_changes.by_date(layout.trips).items())
        return {date: count - limit.compositions for date, count in counts if count > limit.compositions}

    def _timeless_violations(self, layout: Layout) -> list[Violation]:
        """Those that do not depend on the period."""
        world, found = self.world, []
        for unit, track in layout.tracks.items():
            shunts = layout.shunting.of(unit)
            own = self._roster_violations.get((track, shunts))
            if own is None:
                own = roster_violations(Scene(world, track, shunts, self.planned_shunts[unit], self.now))
                self._roster_violations.put((track, shunts), own)
            found += own
        for consist in layout.consists:
            found += consist.violations
        found += shunting_place(world, layout.shunting, self.planned_shunts, self.now)
        found += train_rules.through_train(world, layout.trips, layout.tracks)
        found += train_rules.train_order(world, layout.shunting.portions)
        found += _unless_known(self.done.violations(layout.shunting), found)
        found += fleet_rules.workshop_capacity(world, layout.tracks)
        found += fleet_rules.storage(world, layout.tracks)
        found += fleet_rules.pin(world, layout.tracks)
        found += self.told.refusals(layout.tasks) if world.plan.refused else ()
        return found


def check(plan: Plan) -> list[Violation]:
    """Every rule that the plan's own rosters break, in order of time."""
    judge = Judge(unchanged(plan))
    # The limit on empty runs is for one period, and the others are for all time.
    runs = fleet_rules.max_empty_runs(judge.previous_layout.consists, judge.asked_span, plan.policy.max_empty_runs)
    return _in_order([*judge.faults, *runs])


def _unless_known(new: Iterable[Violation], known: list[Violation]) -> list[Violation]:
    """An activity that is at fault for its times is so only once."""
    late = {(fault.unit, fault.index) for fault in known if fault.rule in ("continuity", "turn", "shunting_in_past")}
    return [fault for fault in new if (fault.unit, fault.index) not in late]


def _in_order(violations: list[Violation]) -> list[Violation]:
    return sorted(violations, key=lambda violation: (violation.at, violation.unit))
