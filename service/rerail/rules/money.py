"""The objective and its parts."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from rerail.model.base import Deviation
from rerail.model.plan import Policy
from rerail.model.revision import Money
from rerail.railway.passengers import tickets
from rerail.railway.world import World
from rerail.rules.consist import Consist
from rerail.rules.layout import Layout


def excess_of(policy: Policy, deviations: Mapping[Deviation, int]) -> dict[Deviation, int]:
    """The deviations beyond each limit that is exceeded."""
    return {kind: deviations[kind] - most for kind, most in policy.deviation_limit.items() if deviations[kind] > most}


class Sums(NamedTuple):
    """Not rounded, so that those of the parts of a plan add up to those of the whole."""

    revenue: float
    cost: float
    unseated: int

    def plus(self, other: "Sums", sign: int = 1) -> "Sums":
        return Sums._make(own + sign * more for own, more in zip(self, other, strict=True))


def train_sums(world: World, consists: Collection[Consist], uncovered: Iterable[str]) -> Sums:
    without_seat = sum([consist.unseated for consist in consists]) + sum(tickets(world.trips[t]) for t in uncovered)
    return Sums(sum([c.revenue for c in consists]), sum([c.cost for c in consists]), without_seat)


def sums_of(world: World, layout: Layout, uncovered: Iterable[str]) -> Sums:
    standing = Sums(0, sum([amount for _, _, amount in fleet_costs(world, layout)]), 0)
    return train_sums(world, layout.consists, uncovered).plus(standing)


def count_money(
    world: World,
    policy: Policy,
    layout: Layout,
    uncovered: list[str],
    deviations: Mapping[Deviation, int],
    further: float,
) -> Money:
    """`further` are the penalties for orders, and for changes beyond the daily limit."""
    revenue, cost, without_seat = sums_of(world, layout, uncovered)
    penalties = (
        policy.uncovered_cost * len(uncovered)
        + policy.unseated_cost * without_seat
        + sum(price * deviations[kind] for kind, price in policy.deviation_cost.items())
        + policy.excess_cost * sum(excess_of(policy, deviations).values())
        + policy.hold_cost_per_minute * sum(world.holds.values())
        + further
    )
    return Money(
        objective=round(cost - revenue + penalties, 2),
        revenue=round(revenue, 2),
        cost=round(cost, 2),
        profit=round(revenue - cost, 2),
        unseated=without_seat,
    )


def fleet_costs(world: World, layout: Layout) -> Iterator[tuple[float, float, float]]:
    """All costs but those of movements, each with the start and the end of the time in which it arises."""
    yield from ((time, time, cost) for time, cost in layout.shunting.costs())
    has_storage = any(station.storage_cost_per_hour for station in world.stations.values())
    for unit, track in layout.tracks.items():
        yield from ((visit.step.start, visit.step.start, visit.step.cost) for visit in track.visits)
        if track.rides and not track.stops[0].arrived_by:
            yield track.rides[0].step.start, track.rides[0].step.start, world.type_of(unit).fixed_cost
        for stop in track.stops if has_storage else ():
            if (until := min(stop.leaves, world.plan_end)) > stop.arrived:
                rate = world.stations[stop.station].storage_cost_per_hour
                yield stop.arrived, until, rate * (until - stop.arrived) / 3600
