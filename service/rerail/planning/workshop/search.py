"""The search for the fewest movements: a bound, a first schedule, then better ones until the two meet."""

import math
import random
from collections.abc import Sequence
from functools import cached_property

from ortools.sat.python.cp_model import LinearExpr

from rerail.planning.workshop.budget import Budget
from rerail.planning.workshop.itinerary import Itineraries, Itinerary, count_movements
from rerail.planning.workshop.negotiation import HASTY, THRIFTY, Negotiation
from rerail.planning.workshop.network import Choices, Network, Node, build_networks
from rerail.planning.workshop.problem import Problem, Visit
from rerail.planning.workshop.routing import Routing
from rerail.planning.workshop.timing import Timing
from rerail.planning.workshop.workload import limit_workload

FIRST_EFFORT = 0.1
QUICK_ROUNDS = 15
ROUNDS_PER_EFFORT_AND_JOB = 120
NEIGHBOURHOODS_PER_EFFORT = 80
NEIGHBOURHOOD_EFFORT = 0.02
FREE_JOBS = 6
STOPS_SHARE = 0.2
MARGIN_SECONDS = 3600


class Search:
    """`best` is the best schedule so far and `bound` a true lower bound, infinite once there is proof of none."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem = problem
        self._seed = seed
        self.best: Itineraries | None = None
        self._pools = problem.yard.pooled()
        self._pooled = {visit: build_networks(visit, self._pools) for visit in problem.visits}
        self.bound = sum(min(each.fewest_moves() for each in networks) for networks in self._pooled.values())
        self._guide: set[tuple[Visit, int, Node]] = set()

    @property
    def impossible(self) -> bool:
        return self.bound == math.inf

    @property
    def finished(self) -> bool:
        return self.bound >= (count_movements(self.best) if self.best else math.inf)

    @cached_property
    def _full(self) -> Choices:
        return {visit: build_networks(visit, self.problem.yard) for visit in self.problem.visits}

    @cached_property
    def _direct(self) -> Choices:
        """Without stops the model is far smaller, and few good schedules have any."""
        direct = {visit: [network.without_stops() for network in networks] for visit, networks in self._full.items()}
        return {visit: [each for each in direct[visit] if each.arcs] or self._full[visit] for visit in direct}

    @cached_property
    def _negotiation(self) -> Negotiation:
        return Negotiation(self.problem, self._direct, self._full, self._seed)

    def find_bound(self, budget: Budget, *, tight: bool = True) -> None:
        """Routes the jobs through pools of tracks with no clock, only limits on work. The answer guides the search."""
        if not self._goes_on(budget):
            return
        routing = Routing(self._pooled)
        limit_workload(routing, self.problem, self._pools)
        if tight:
            routing.model.minimize(routing.movements)
        outcome = budget.solve(routing.model, effort=2, linear=True)
        if outcome.impossible:
            self.bound = math.inf
        elif outcome.found and tight:
            self.bound = max(self.bound, math.ceil(outcome.solver.best_objective_bound - 1e-6))
            self._guide = {
                (visit, path.network.route, Node(arc.head.slot, track))
                for visit, paths in routing.paths.items()
                for path in paths
                for arc, taken in path.arcs.items()
                if arc.head.place in self._pools.places and outcome.solver.boolean_value(taken)
                for track in self._pools.places[arc.head.place].tracks
            }

    def find_first(self, budget: Budget, most_effort: float = math.inf) -> None:
        """Looks for a schedule and for proof that there is none by turns, ever harder."""
        # Enough for most days, and so quick that it is tried even when the time is up.
        for _ in range(QUICK_ROUNDS):
            self.best = self.best or self._negotiation.bargain(HASTY)
        if not self.best:
            self.find_bound(budget.share(0.5), tight=False)
        effort = FIRST_EFFORT
        while not self.best and not self.impossible and budget.seconds_left and effort <= most_effort:
            for _ in range(round(effort * ROUNDS_PER_EFFORT_AND_JOB * len(self.problem.visits))):
                self.best = self._negotiation.bargain(HASTY)
                if self.best or not budget.seconds_left:
                    return
            self._settle(budget, effort)
            effort *= 1.5

    def improve(self, budget: Budget) -> None:
        """By turns: rounds of bidding, a few jobs solved exactly, and a try at a proof."""
        self.find_bound(budget.share(0.4))
        rng = random.Random(self._seed)
        effort = FIRST_EFFORT
        while self._goes_on(budget):
            for _ in range(round(effort * ROUNDS_PER_EFFORT_AND_JOB * len(self.problem.visits))):
                if self._goes_on(budget):
                    self._offer(self._negotiation.bargain(THRIFTY))
            for _ in range(round(effort * NEIGHBOURHOODS_PER_EFFORT)):
                if self._goes_on(budget) and len(self.problem.visits) > FREE_JOBS:
                    self._rework(_neighbours(self.problem.visits, rng), rng, budget)
            self._settle(budget, effort / 2)
            effort *= 1.5

    def widen_margins(self, budget: Budget) -> None:
        """Keeps the tracks, and looks for the order on them that lets each unit be late, by up to an hour."""
        if not self.best or not budget.seconds_left:
            return
        timing = Timing(self.problem, self.problem.yard, {v: self._kept(v, kept) for v, kept in self.best.items()})
        timing.hint(self.best)
        hour = -(-MARGIN_SECONDS // self.problem.tick_seconds)
        margins = []
        for visit, (path,) in timing.paths.items():
            margins.append(timing.model.new_int_var(0, hour, ""))
            timing.model.add(margins[-1] <= timing.times[path][0].leaves - visit.opens)
        timing.model.add(timing.movements <= count_movements(self.best))
        timing.model.maximize(LinearExpr.sum(margins))
        outcome = budget.solve(timing.model, FIRST_EFFORT)
        if outcome.found:
            self.best = timing.read(outcome.solver)

    def _settle(self, budget: Budget, effort: float) -> None:
        """Asks for a better schedule, of the pooled yard and then of the true one. A no from either is proof."""
        for yard in (self._pools, self.problem.yard):
            if self.finished or not budget.seconds_left:
                return
            pooled = yard is self._pools
            timing = Timing(self.problem, yard, self._pooled if pooled else self._full)
            if pooled:
                limit_workload(timing, self.problem, yard)
            if self.best:
                timing.model.add(timing.movements < count_movements(self.best))
            outcome = budget.solve(timing.model, effort, linear=pooled)
            if outcome.impossible:
                self.bound = count_movements(self.best) if self.best else math.inf
            elif outcome.found and not pooled:
                self.best = timing.read(outcome.solver)

    def _goes_on(self, budget: Budget) -> bool:
        return not self.finished and budget.seconds_left > 0

    def _offer(self, itineraries: Itineraries | None) -> None:
        if itineraries and (not self.best or count_movements(itineraries) <= count_movements(self.best)):
            self.best = itineraries

    def _rework(self, free: list[Visit], rng: random.Random, budget: Budget) -> None:
        """Routes some jobs afresh. The others keep their tracks but not their times."""
        best = self.best or {}
        with_stops = rng.random() < STOPS_SHARE
        choices = {visit: self._kept(visit, itinerary) for visit, itinerary in best.items()}
        for visit in free:
            stops = any(call.step is None for call in best[visit].calls[1:-1])
            choices[visit] = (self._full if with_stops or stops else self._direct)[visit]
        timing = Timing(self.problem, self.problem.yard, choices)
        timing.hint(best)
        timing.model.add(timing.movements <= count_movements(best))
        # Among equal schedules, move towards the pools that the bound chose: they leave room where it is scarce.
        guided = [
            taken
            for visit in free
            for path in timing.paths[visit]
            for arc, taken in path.arcs.items()
            if (visit, path.network.route, arc.head) in self._guide
        ]
        timing.model.minimize((len(guided) + 1) * timing.movements - LinearExpr.sum(guided))
        outcome = Budget(budget.deadline, rng.randrange(2**31)).solve(timing.model, NEIGHBOURHOOD_EFFORT)
        if outcome.found:
            self._offer(timing.read(outcome.solver))

    def _kept(self, visit: Visit, itinerary: Itinerary) -> list[Network]:
        nodes = {call.node for call in itinerary.calls}
        return [each.through(nodes.__contains__) for each in self._full[visit] if each.route == itinerary.route]


def _neighbours(visits: Sequence[Visit], rng: random.Random) -> list[Visit]:
    """Jobs drawn by lot, the likelier the nearer in time to one of them."""
    centre = rng.choice(visits)

    def distance(visit: Visit) -> float:
        apart = abs(visit.opens + visit.closes - centre.opens - centre.closes) / 2
        return rng.random() * (apart + (centre.closes - centre.opens) / 4)

    return sorted(visits, key=distance)[:FREE_JOBS]
