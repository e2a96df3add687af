"""The part of the objective that no route changes."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from rerail.engine.network.candidates import Candidate
from rerail.engine.network.costs import Costs
from rerail.engine.network.limits import Limits
from rerail.engine.problem import Problem
from rerail.railway.passengers import tickets
from rerail.railway.step import Step
from rerail.rules.money import sums_of


def constant_cost(problem: Problem, limits: Limits, costs: Costs) -> float:
    """Heads, tails and deviations. The extras' own maintenance counts for the least that it can."""
    policy, world = problem.policy, problem.world
    heads = problem.judge.heads(problem.span)
    sums = sums_of(world, heads, uncovered=())
    cost = sums.cost - sums.revenue + policy.unseated_cost * sums.unseated

    consists: dict[Step, list[str]] = defaultdict(list)
    alike: dict[tuple[Hashable, bool], Step] = {}
    for unit, parts in problem.parts.items():
        for step in parts.tail:
            consists[alike.setdefault((step.key, step.hauled), step)].append(unit)
    cost += _tails_cost(problem, consists, costs)
    inside = {trip.id for trip in problem.open_trips}
    provided = inside | {step.id for step in consists if step.kind == "trip"}
    for trip in sorted(world.trips.keys() - heads.trips.keys() - provided):
        cost += policy.uncovered_cost + policy.unseated_cost * tickets(world.trips[trip])

    cost += policy.hold_cost_per_minute * sum(minutes for trip, minutes in world.holds.items() if trip not in inside)
    cost += policy.excess_cost * limits.certain_daily_excess
    cost += sum(problem.deviation_cost(kind) * count for kind, count in limits.unkept.items())
    dropping = policy.deviation_cost.get("maintenance", 0)
    return cost + sum(min(s.cost, dropping) for x in problem.extras for s in problem.parts[x].middle if not s.moves)


def _tails_cost(problem: Problem, consists: dict[Step, list[str]], costs: Costs) -> float:
    cost = sum(step.cost * (len(units) if not step.moves else not step.hauled) for step, units in consists.items())
    alike: dict[tuple[tuple[str, ...], bool], list[Step]] = defaultdict(list)
    for step, units in consists.items():
        if step.moves:
            alike[tuple(sorted(map(problem.type_id, units))), step.hauled].append(step)
    for (types, hauled), steps in alike.items():
        consist = costs.consist(types)[np.newaxis]
        cost += costs.running([Candidate.of_movement(step) for step in steps], consist).sum()
        if not hauled:
            cost += costs.service([step.id for step in steps if step.kind == "trip"], consist).sum()

    return float(cost) + _shunting_in_tails(problem)


def _shunting_in_tails(problem: Problem) -> float:
    """A coupling for a movement that begins the tails of all its units is for the period to decide."""
    layout, stations = problem.judge.previous_layout, problem.world.stations
    tails = {step.key for parts in problem.parts.values() for step in parts.tail}
    later = {step.key for parts in problem.parts.values() for step in [s for s in parts.tail if s.moves][1:]}
    stops = [stop for stop in layout.shunting.uncouplings if stop.came_by and stop.came_by.step.key in tails]
    stops += [stop for stop in layout.shunting.couplings if stop.leaves_by and stop.leaves_by.step.key in later]
    return sum(stations[stop.station].shunt_cost for stop in stops)
