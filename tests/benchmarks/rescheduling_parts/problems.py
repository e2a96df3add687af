"""Generated days of shifting demand, of the sizes in the study that the engine's method comes from."""

from typing import NamedTuple

from rerail.demo.events import Scene, morning
from rerail.demo.generator import Shape, generate_plan
from rerail.model.events import DemandEntry
from rerail.model.plan import Policy
from rerail.rules.admission import accept
from rerail.rules.judge import Judge


class Group(NamedTuple):
    name: str
    trips_per_day: int
    days: int
    seed: int
    least_units: int = 151


GROUPS = (
    Group("P0", 32, 1, 1, least_units=0),  # small enough for the baseline to finish
    Group("P1", 136, 1, 1),
    Group("P2", 135, 1, 2),
    Group("P3", 104, 2, 3),
    Group("P4", 82, 4, 4),
    Group("P5", 81, 5, 5),
)


class Problem:
    def __init__(self, group, *, limited):
        self.name = f"{group.name} {'limited' if limited else 'profit'}"
        shape = Shape(
            trips_per_day=group.trips_per_day, days=group.days + 2, seed=group.seed, least_units=group.least_units
        )
        self.plan = generate_plan(shape)
        limits = {"compositions": round(group.trips_per_day * group.days / 25)} if limited else {}
        prices = {"connections": 20, "maintenance": 20} if limited else {}
        policy = Policy(
            horizon_hours=24 * group.days, deviation_cost={"end_positions": 4000, **prices}, deviation_limit=limits
        )
        shift = Scene(self.plan, morning(self.plan), group.seed).demand_shift(hours=24 * group.days)
        self.events = [shift.model_copy(update={"policy": policy})]
        self.judge = Judge(accept(self.plan, self.events))
        span = self.judge.asked_span
        self.trips = sum(span.holds(trip.departure.timestamp()) for trip in self.plan.trips)
        kept = self.judge.verdict(self.plan.rosters, span)
        self.keep_objective, self.period_profit = kept.money.objective, kept.period_profit

    def one_more_passenger(self, plan):
        """On the period's emptiest trip, under the same policy, whose limits a revision has used up."""
        (shift,), span = self.events, self.judge.asked_span
        trips = (trip for trip in plan.trips if span.holds(trip.departure.timestamp()))
        trip = min(trips, key=lambda trip: trip.demand["second"])
        update = DemandEntry(trip=trip.id, demand={"second": trip.demand["second"] + 1})
        policy = shift.policy.model_copy(update={"deviation_limit": dict.fromkeys(shift.policy.deviation_limit, 0)})
        return shift.model_copy(update={"id": "one-more", "updates": [update], "policy": policy})

    def gap(self, objective, reference):
        """In percent of the profit of the period's own trips."""
        return 100 * (objective - reference) / self.period_profit
