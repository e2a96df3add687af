"""Stage one for bases that run coupled, where routing each with its partners would not end."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from rerail.engine.budget import Budget
from rerail.engine.compositions.tidy import tidy_bases
from rerail.engine.counting.choices import Choices, all_choices, guide_of, known_mixes
from rerail.engine.counting.matching import Leg, circulation
from rerail.engine.counting.model import CountModel
from rerail.engine.counting.names import Names
from rerail.engine.counting.naming import steps_of, works_of
from rerail.engine.counting.rounding import Goal, solve_tight_program
from rerail.engine.counting.routing import PlaceModel
from rerail.engine.counting.shortlist import shortlist, used
from rerail.engine.counting.trains import possible_trains
from rerail.engine.duties import Duty, StepMaker, Work, holds_of, rosters_of
from rerail.engine.incumbent import Incumbent, Schedule
from rerail.engine.lagrangian.solve import Workers
from rerail.engine.network.upkeep import least_upkeep
from rerail.engine.params import SMALL
from rerail.engine.problem import CENT, Problem
from rerail.engine.proof import Proof
from rerail.engine.pruning import pruned
from rerail.engine.stage_one import with_a_route_for_each
from rerail.engine.waiting import settled
from rerail.railway.step import Step
from rerail.solving.deadline import Deadline, OutOfTime
from rerail.solving.programs import LinearProgram, Outcome


def is_counted(problem: Problem) -> bool:
    """Routing by name knows nothing of timed coupling, nor of through trains with several bases."""
    world, least = problem.world, problem.params.counting.least_trips
    shared = [trip for trip in problem.open_trips if world.trips[trip.id].max_bases > 1] if problem.is_coupled else []
    if world.times_coupling:
        portions = problem.judge.previous_layout.shunting.portions
        return bool(shared) or any(train[1:] for train in (*portions.arrivals.values(), *portions.departures.values()))
    if not shared or problem.horizon > problem.span.end:
        return False
    is_large = len(shared if problem.extras else problem.open_trips) > least
    is_through = any(trip.id in world.continues or trip.id in world.continued_by for trip in shared)
    return is_through or (
        is_large and possible_trains(problem, Counter(map(problem.type_id, problem.bases))) is not None
    )


def choices_for(
    problem: Problem,
    best: Schedule | None,
    deadline: Deadline,
    to_size: Mapping[str, tuple[float, float]] | None = None,
) -> Choices:
    """All of them, unless splits and joins make too many."""
    fleet = {name: most for name, (_, most) in to_size.items()} if to_size else None
    choices, known = all_choices(problem, best, deadline, fleet), known_mixes(problem, best)
    if problem.params.counting.keeps_trains:
        return {movement: known[movement.subject] for movement in choices if known.get(movement.subject)}
    is_few = sum(map(len, choices.values())) <= problem.params.counting.shortlisted
    if not problem.world.has_shunts or is_few or problem.profile.is_exhaustive:
        return choices
    names = Names(problem, choices, guide_of(problem, best))
    model = CountModel(problem, choices, names, deadline, is_relaxed=True, to_size=to_size)
    if (relaxed := LinearProgram(model.program, deadline).root) is None:
        raise OutOfTime
    return shortlist(model, relaxed, choices, known)


class Counting:
    """Counts, names and routes. Units that no routing suits are anchored, and the trains counted again."""

    def __init__(self, problem: Problem, best: Incumbent, workers: Workers, budget: Budget, deadline: Deadline) -> None:
        if problem.profile.is_exhaustive and len(problem.parts) > problem.params.counting.exhaustive_units:
            problem = Problem(problem.judge, problem.period, replace(problem.params, profile=SMALL))
        self._problem, self._best, self._workers, self._budget = problem, best, workers, budget
        self._deadline, self._time, self._params = deadline, problem.params.time, problem.params.counting
        profit = abs(best.schedule.verdict.period_profit) * (not problem.profile.is_exhaustive)
        self._tolerance = self._params.precision * profit + 2 * problem.most_ties + CENT
        self._guide, self._known = guide_of(problem, best.schedule), known_mixes(problem, best.schedule)
        self._is_finished = True
        self.misses_a_tail = False

    def run(self) -> Proof:
        """Offers its rosters to the incumbent."""
        problem, best, bound, has_weighed = self._problem, self._best, None, False
        choices = choices_for(problem, best.schedule, self._deadline.less(-self._time.network_seconds))
        anchored: set[str] = set()
        try:
            for number in range(self._params.rounds):
                model, found = self._count(choices, anchored)
                bound = bound if number else self._bound(found)
                self._budget.lap("counting", best.objective, bound)
                if found.values is None or (counts := model.counts(found.values)) is None:
                    self.misses_a_tail = number == 0 and found.values is not None
                    has_weighed |= self._is_finished
                    break
                has_weighed = True
                misfits = self._name(model, circulation(model, counts), found.objective)
                self._budget.lap("naming", best.objective, bound)
                if not (misfits := misfits.intersection(self._guide) - anchored):
                    break
                anchored |= misfits
                if len(problem.open_trips) > self._params.least_trips:
                    choices = used(model, found.values, choices, self._known)
        except OutOfTime:
            self._is_finished = False
        return Proof(problem, bound, self._tolerance, self._is_finished, has_weighed)

    def _count(self, choices: Choices, anchored: set[str]) -> tuple[CountModel, Outcome]:
        problem, deadline = self._problem, self._deadline
        names = Names(problem, choices, self._guide, anchored, is_ordered=problem.world.orders_bases)
        model = CountModel(problem, choices, names, deadline.less(-self._time.network_seconds))
        self._budget.lap("network", self._best.objective)
        allowed = deadline.share(self._time.counting_share if _names_matter(problem) else self._time.dive_share)
        constant, best = model.constant + least_upkeep(problem, [*problem.base_types, *problem.extra_types]), self._best
        to_beat = best.objective - constant if best.span == problem.period and not best.lost_pins else math.inf
        is_small = problem.world.has_shunts and len(model.program.cost) <= self._params.program_columns
        goal = Goal(self._tolerance / 2, self._workers.seed, self._params, to_beat, is_small)
        values, cost, bound = solve_tight_program(model.program, model.rank, goal, allowed, deadline)
        self._is_finished &= min(cost, to_beat) - bound <= self._tolerance
        return model, Outcome(values, cost + constant, bound + constant)

    def _bound(self, found: Outcome) -> float | None:
        """Hauling would save a type's cost on a trip, and is not counted."""
        problem = self._problem
        is_ranked = any(problem.world.trips[trip.id].unit_type_cost for trip in problem.open_trips)
        return found.bound - problem.most_ties if math.isfinite(found.bound) and not is_ranked else None

    def _name(self, model: CountModel, legs: Sequence[Leg], promised: float) -> set[str]:
        """Returns the units that stand in the way of valid rosters, if none were found."""
        problem, best = self._problem, self._best
        if best.cost_over(problem.period) <= promised + self._tolerance:
            return set()
        steps = steps_of(problem, legs, StepMaker(problem), {unit: problem.type_id(unit) for unit in problem.parts})
        misfits = self._offer(works_of(problem, legs, steps, self._guide))
        if best.cost_over(problem.period) <= promised + self._tolerance and not problem.counts("assignments"):
            return set()
        routed = self._route(model, legs, steps)
        return misfits if routed is None else routed and misfits | routed

    def _offer(self, works: Mapping[str, Work]) -> set[str]:
        """Returns the units at fault."""
        problem, each = self._problem, list(works.values())
        allowed = partial(self._deadline.at_least, self._time.naming_seconds)
        if not (problem.world.has_shunts or problem.world.continues):
            duties = [
                Duty(w.unit, w.steps, w.tail, [()] * len(w.movements), [()] * (len(w.movements) + 1)) for w in each
            ]
            each = [*tidy_bases(problem, duties, allowed())]
        judge = problem.judge.with_holds(holds_of(problem, each))
        schedule = settled(Schedule(judge, rosters_of(problem, each), problem.period))
        if schedule.is_valid:
            self._best.offer(pruned(schedule, allowed()))
        return {fault.unit for fault in schedule.verdict.violations}

    def _route(self, model: CountModel, legs: Sequence[Leg], steps: Mapping[Leg, list[Step]]) -> set[str] | None:
        """Returns the units at fault, or None if it leaves a place empty."""
        problem, deadline = self._problem, self._deadline.at_least(self._time.first_answer_seconds)
        deadline.require()
        units = [unit for leg in legs if leg.forming is None for unit in leg.units]
        places, solver = with_a_route_for_each(
            problem, units, partial(PlaceModel, model, legs, steps, deadline), self._workers
        )
        problem.unpinned.clear()
        if solver.stranded:
            return {units[unit] for unit in solver.stranded}
        result = solver.solve(deadline.share(self._time.routing_share))
        self._is_finished &= result.finished
        whole = next((found for found in result.solutions if places.is_whole(found.short)), None)
        return self._offer(places.works(whole.routes)) if whole else None


def _names_matter(problem: Problem) -> bool:
    return problem.counts("assignments") or any(
        problem.world.type_of(u).maintenance or problem.pins(u) for u in problem.parts
    )
