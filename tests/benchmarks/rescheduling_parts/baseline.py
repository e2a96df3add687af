"""Solve the baseline's program from the rosters as they are, and have the rules judge what comes out."""

import time
from collections import Counter, defaultdict
from datetime import timedelta
from itertools import pairwise
from typing import NamedTuple

from ortools.math_opt.python import mathopt

from tests.benchmarks.rescheduling_parts.graph import Graph
from tests.benchmarks.rescheduling_parts.program import Program

SOLVERS = {"scip": mathopt.SolverType.GSCIP, "highs": mathopt.SolverType.HIGHS, "cp-sat": mathopt.SolverType.CP_SAT}


class Outcome(NamedTuple):
    objective: float
    seconds: float
    variables: int
    is_optimal: bool


def solve_baseline(judge, solver, seconds, target=None):
    """Stop at the time limit, or at an objective of `target` or less. Building the program is not timed."""
    program = Program(Graph(judge))
    kept = _as_planned(program)
    # The program leaves out what no choice changes.
    offset = _judged(program, kept.variable_values()) - kept.objective_value()
    limit = None if target is None else target - offset

    parameters, callbacks = mathopt.SolveParameters(time_limit=timedelta(seconds=seconds), relative_gap_tolerance=0), {}
    if solver == "cp-sat":
        parameters.threads = 8  # it runs all its kinds of search only with this many
    if limit is not None and solver == "highs":  # which has no callbacks here
        parameters.highs.double_options["objective_target"] = limit
    elif limit is not None:
        callbacks = _stop_at(program, limit)
    hint = mathopt.ModelSolveParameters(solution_hints=[mathopt.SolutionHint(variable_values=kept.variable_values())])
    began = time.monotonic()
    result = mathopt.solve(program.model, SOLVERS[solver], params=parameters, model_params=hint, **callbacks)
    elapsed = time.monotonic() - began

    best = result if result.has_primal_feasible_solution() else kept
    objective = _judged(program, best.variable_values())
    assert objective <= best.objective_value() + offset + 1, "the program understates the objective"
    is_optimal = result.termination.reason == mathopt.TerminationReason.OPTIMAL
    return Outcome(objective, elapsed, program.model.get_num_variables(), is_optimal)


def _stop_at(program, limit):
    objective = program.model.objective.as_linear_expression()

    def on_solution(data):
        return mathopt.CallbackResult(terminate=mathopt.evaluate_expression(objective, data.solution) <= limit)

    registration = mathopt.CallbackRegistration(events={mathopt.Event.MIP_SOLUTION})
    return {"callback_reg": registration, "cb": on_solution}


def _as_planned(program):
    """Fix the planned connections and compositions, and let a solver fill in the rest."""
    graph, units = program.graph, program.world.units
    owners = {pair: base for base, chain in graph.planned.items() for pair in pairwise(chain)}
    fixed = {
        taken: (base := owners.get((c.before, c.after))) is not None and units[base].type == kind
        for c, takes in program.takes.items()
        for kind, taken in takes.items()
    }
    for node, choices in program.consists.items():
        planned = sorted(units[unit].type for unit, parts in graph.parts.items() if node.step in parts.middle)
        fixed |= {chosen: sorted((kind, *extras)) == planned for (kind, extras), chosen in choices.items()}
    for variable, value in fixed.items():
        variable.lower_bound = variable.upper_bound = float(value)
    result = mathopt.solve(program.model, mathopt.SolverType.HIGHS)
    for variable in fixed:
        variable.lower_bound, variable.upper_bound = 0, 1
    return result


def _judged(program, values):
    verdict = program.graph.judge.verdict(_Naming(program, values).rosters, program.graph.span)
    assert not verdict.violations, verdict.violations[0].message
    return verdict.money.objective


class _Naming:
    """Follows the chosen connections in order of time, and gives the counted extras their names."""

    def __init__(self, program, values):
        self._program, self._graph, self._units = program, program.graph, program.world.units
        self._chosen = lambda variables: [key for key, variable in variables.items() if values[variable] > 0.5]
        graph = self._graph
        self.rosters = {unit: [step.activity for step in parts.head] for unit, parts in graph.parts.items()}
        self._stock = defaultdict(list)
        for extra, station, free in graph.loose:
            self._stock[self._units[extra].type, station].append((free, extra))
        self._onward = {c.before: c for c, takes in program.takes.items() if self._chosen(takes)}
        self._coming = {}
        for base, node in graph.starts.items():
            self._leave(node, base, node.extras)
        calls = [(node.start - (graph.shunt(node.origin) or 0), node) for node in self._nodes() if node.origin]
        for _, call in sorted([*calls, *((row[2], row) for row in graph.called)], key=lambda pair: pair[0]):
            if isinstance(call, tuple):
                self._take_tail(self._draw(self._units[call[0]].type, call[1]), call[0])
            else:
                self._work(call)

    def _nodes(self):
        return [connection.after for connection in self._onward.values()]

    def _work(self, node):
        base, carried = self._coming[node]
        if node.kind == "tail":
            wanted = [self._units[owner].type for owner in node.extras]
        else:
            ((_, wanted),) = self._chosen(self._program.consists[node])
        aboard = [self._pick(carried, kind) or self._draw(kind, node.origin) for kind in wanted]
        if node.kind == "tail":
            for unit, owner in zip([base, *aboard], [node.base, *node.extras], strict=True):
                self._take_tail(unit, owner)
            return
        for unit in (base, *aboard):
            self.rosters[unit].append(node.step.activity)
        self._leave(node, base, aboard)

    def _leave(self, node, base, aboard):
        connection, left = self._onward[node], list(aboard)
        counts = Counter(kind for kind, _ in self._chosen(self._program.carries[connection]))
        carried = [self._pick(left, kind) for kind in counts.elements()]
        for extra in left:
            self._stock[self._units[extra].type, node.destination].append(
                (node.end + self._graph.shunt(node.destination), extra)
            )
        self.rosters[base] += (visit.activity for _, visit in self._chosen(self._program.visits[node]))
        for unit in (base, *carried) if connection.empty_run else ():
            self.rosters[unit].append(connection.empty_run.activity.model_copy(update={"id": f"new-{base}"}))
        self._coming[connection.after] = base, carried

    def _pick(self, extras, kind):
        extra = next((extra for extra in extras if self._units[extra].type == kind), None)
        if extra:
            extras.remove(extra)
        return extra

    def _draw(self, kind, station):
        stock = self._stock[kind, station]
        return stock.pop(stock.index(min(stock)))[1]

    def _take_tail(self, unit, owner):
        self.rosters[unit] += (step.activity for step in self._graph.parts[owner].tail)
