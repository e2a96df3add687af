"""The model of stage one: bases are routed by name, and extras are counted as they ride along or stand loose."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from rerail.engine.duties import Duty, StepMaker
from rerail.engine.incumbent import Schedule
from rerail.engine.lagrangian.core import Route
from rerail.engine.lagrangian.network import reduced_costs
from rerail.engine.lagrangian.task import AS_PLANNED, FILLED, OFF_PLAN, RoutingTask, Solution
from rerail.engine.network.assembly import Blueprint, assemble
from rerail.engine.network.base_arcs import BaseArcs
from rerail.engine.network.base_rows import BaseRows
from rerail.engine.network.compositions import Compositions
from rerail.engine.network.constant import constant_cost
from rerail.engine.network.costs import Costs
from rerail.engine.network.layout import BaseLayout
from rerail.engine.network.skeleton import Kind
from rerail.engine.network.upkeep import least_upkeep
from rerail.engine.problem import Composition, Problem, first_movement
from rerail.railway.step import Step
from rerail.solving.arrays import Floats, floats
from rerail.solving.deadline import Deadline


class StageOneModel:
    def __init__(self, problem: Problem, deadline: Deadline, best: Schedule | None = None) -> None:
        self.problem = problem
        layout = self.layout = BaseLayout(problem, best, deadline)
        self.shared = BaseRows(problem, layout)
        self.costs = Costs(problem)
        self.groups = {name: Compositions(problem, name) for name in problem.base_types}
        blueprint = Blueprint(
            layout.skeleton,
            layout.source,
            layout.tails,
            states=lambda name: len(self.groups[name]),
            add_arcs=lambda block: BaseArcs(
                block, layout, self.shared, self.costs, self.groups[block.unit_type]
            ).add_all(),
            assignment_cost=problem.deviation_cost("assignments") if problem.counts("assignments") else None,
            assignment_row=self.shared.deviation["assignments"],
        )
        packed = assemble(problem, blueprint, deadline)
        self.network, self.tag = packed.network, packed.tag
        self.rows = self.shared.builder.build()
        deadline.require()
        self.constant = constant_cost(problem, self.shared.limits, self.costs) + layout.orders.constant
        orders = problem.params.search.enough_orders
        self.task = RoutingTask(
            self.network,
            self.rows,
            job_time=floats(self.shared.job_time),
            warm_start=self._warm_start(),
            link_time=layout.skeleton.link_times(),
            precision=0.0 if problem.profile.is_exhaustive else problem.params.network.precision,
            is_small=problem.profile.fits_one_program,
            params=problem.params,
            least_gain=0.0 if problem.profile.chains_empty_runs else orders * problem.policy.order_cost,
        )

    @cached_property
    def least_left_out(self) -> float:
        """What the extras' own maintenance adds to any solution, at the least."""
        return least_upkeep(self.problem, self.problem.extra_types)

    def _warm_start(self) -> Floats:
        """Arc costs under which each base's cheapest path is its previous roster, as far as that still works."""
        multipliers = np.zeros(len(self.rows.target))
        multipliers[[*self.shared.cover.values(), *self.shared.tail.values()]] = FILLED
        skeleton, open_trips = self.layout.skeleton, set(self.problem.open_trips)
        straying = np.zeros(len(skeleton.from_node))
        straying[self.layout.open_links] = OFF_PLAN
        straying[self.layout.planned_links] = -AS_PLANNED
        retimed = (link for link, done in skeleton.candidate.items() if done.trip and done.step not in open_trips)
        straying[list(retimed)] += AS_PLANNED
        arc_costs = reduced_costs(self.network.arcs, multipliers) + straying[self.network.link]
        planned = planned_compositions(self.layout)
        first_arcs = self.network.arcs.first[self.network.blocks].tolist()
        for groups, first, stop in zip(self.groups.values(), first_arcs, first_arcs[1:], strict=False):
            tags = np.full(len(straying), -1)
            tags[list(planned)] = [groups.index.get(group, -1) for group in planned.values()]
            arc_costs[first:stop] -= AS_PLANNED * (tags[self.network.link[first:stop]] == self.tag[first:stop])
        return arc_costs

    def tails_missed(self, solution: Solution) -> Iterator[float]:
        """When each tail begins that the solution has no base for, or too few extras."""
        problem, shared = self.problem, self.shared
        yield from (problem.parts[base].tail[0].start for base, row in shared.tail.items() if solution.short[row])
        for stock in shared.stock.values():
            if solution.short[stock.first_row : stock.last_row + 1].any():
                yield problem.span.end

    def duties(self, routes: Sequence[Route]) -> list[Duty]:
        skeleton, maker, duties = self.layout.skeleton, StepMaker(self.problem), []
        for route in sorted(routes, key=lambda route: route.unit):
            duty = Duty(self.problem.bases[route.unit])
            groups = self.groups[self.problem.type_id(duty.unit)].groups
            for link, tag in zip(self.network.link[route.path].tolist(), self.tag[route.path].tolist(), strict=True):
                kind = skeleton.kind[link]
                if link in skeleton.candidate:
                    duty.steps.append(maker.step(skeleton.candidate[link], kind is Kind.HAULED))
                if kind in (Kind.RIDE, Kind.ASSIST, Kind.HAULED):
                    duty.aboard.append(groups[tag])
                if kind in (Kind.START, Kind.RIDE, Kind.ASSIST, Kind.HAULED):
                    duty.staying.append(groups[tag])
                elif kind is Kind.UNCOUPLE:
                    duty.staying[-1] = groups[tag]
                elif kind is Kind.TAIL:
                    duty.tail = self.layout.tails[link]
            duties.append(duty)
        return duties


def planned_compositions(layout: BaseLayout) -> dict[int, Composition]:
    """By link, the extras that a base had after it in the previous rosters."""
    problem, skeleton = layout.problem, layout.skeleton
    pulled: dict[Step | str, Composition] = {}
    left_with: dict[Step | str, Composition] = {}
    for base in problem.bases:
        parts, aboard = problem.parts[base], problem.hosted[base]
        last: Step | str = base
        for step in [*(step for step in parts.middle if step.moves), first_movement(parts.tail)]:
            staying = [extra for extra in aboard if _is_same(_next_movement(problem, extra, last), step)]
            if last == base or len(staying) < len(aboard):
                left_with[last] = problem.composition(staying)
            if step is not None:
                last, aboard = step, problem.extras_with(base, step)
                pulled[step] = problem.composition(aboard)
    planned = {link: pulled[done.step] for link, done in skeleton.candidate.items() if done.step in pulled}
    planned |= {link: left_with[start.base] for link, start in layout.starts.items()}
    for link, shunt in layout.shunts.items():
        if skeleton.kind[link] is Kind.UNCOUPLE and shunt.movement.step in left_with:
            planned[link] = left_with[shunt.movement.step]
    return planned


def _next_movement(problem: Problem, extra: str, last: Step | str) -> Step | None:
    """After this one or, given a base's name, after its head. It may be with another base, and come back later."""
    parts = problem.parts[extra]
    after = -math.inf if isinstance(last, str) else last.start
    return first_movement(step for step in (*parts.middle, *parts.tail) if step.start > after)


def _is_same(one: Step | None, other: Step | None) -> bool:
    return (one and one.key) == (other and other.key)
