"""Integer programs against a deadline. No other module calls an integer solver.

Each solver is imported when it is first used, since that takes a noticeable part of a second.
"""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from rerail.solving.arrays import Floats, Ints, floats
from rerail.solving.deadline import Deadline

if TYPE_CHECKING:
    from ortools.math_opt.model_pb2 import ModelProto
    from ortools.sat.python.cp_model import CpModel, CpSolver

Variable = Any  # of pywraplp, which has no type annotations
Terms = Iterable[tuple[Variable, float]]


class IntegerProgram(NamedTuple):
    """Minimise `cost` over whole numbers from 0 to `limit`. Entries for the same row and column are added up."""

    cost: Floats  # by column
    limit: Floats
    least: Floats  # by row
    most: Floats
    row: Ints  # by entry
    column: Ints
    value: Floats


class Outcome(NamedTuple):
    values: Floats | None  # by column, if a solution was found
    objective: float
    bound: float


def solve_integer_program(
    program: IntegerProgram, deadline: Deadline, *, gap: float, seed: int, nodes: int, hint: Floats | None = None
) -> Outcome:
    """By SCIP, until the absolute `gap` is closed or `nodes` are searched. A hint gives the first columns' values."""
    from ortools.math_opt import parameters_pb2

    settings = parameters_pb2.SolveParametersProto(
        absolute_gap_tolerance=gap, relative_gap_tolerance=0.0, random_seed=seed % 2**31, node_limit=nodes
    )
    # These programs are all but integral, so SCIP's heavier machinery costs more than it finds.
    settings.gscip.presolve = settings.gscip.heuristics = settings.gscip.separating = settings.gscip.FAST
    settings.gscip.int_params["presolving/maxrestarts"] = 0
    result = _solve(_as_proto(program), parameters_pb2.SOLVER_TYPE_GSCIP, settings, deadline, hint)
    bound = result.termination.objective_bounds.dual_bound
    if not result.solutions or not result.solutions[0].HasField("primal_solution"):
        return Outcome(None, np.inf, bound)
    found = result.solutions[0].primal_solution
    return Outcome(np.rint(found.variable_values.values), found.objective_value, bound)


class Relaxed(NamedTuple):
    values: Floats  # by column
    reduced_costs: Floats
    objective: float


class LinearProgram:
    """The linear relaxation of a program. HiGHS solves it first; GLOP goes on from that basis under other limits.

    HiGHS cannot start from a basis, and is not used for integer programs, where it can pass its limit by minutes.
    """

    def __init__(self, program: IntegerProgram, deadline: Deadline) -> None:
        from ortools.math_opt import model_parameters_pb2, parameters_pb2

        self._model = _as_proto(program)
        self._model.variables.integers[:] = [False] * len(program.cost)
        self._limits, self._simplex = (np.zeros(len(program.cost)), program.limit), cast(Any, None)
        result = _solve(self._model, parameters_pb2.SOLVER_TYPE_HIGHS, parameters_pb2.SolveParametersProto(), deadline)
        self.root = _relaxed(result)
        """None if it is infeasible, or the time ran out."""
        self._start = model_parameters_pb2.ModelSolveParametersProto()
        if self.root and result.solutions[0].HasField("basis"):
            self._start.initial_basis.CopyFrom(result.solutions[0].basis)

    def within(self, floor: Floats, limit: Floats, deadline: Deadline) -> Relaxed | None:
        from ortools.math_opt import callback_pb2, model_update_pb2, parameters_pb2
        from ortools.math_opt.core.python import solver

        if self._simplex is None:
            self._simplex = solver.new(
                parameters_pb2.SOLVER_TYPE_GLOP, self._model, parameters_pb2.SolverInitializerProto()
            )
        update = model_update_pb2.ModelUpdateProto()
        bounds = (update.variable_updates.lower_bounds, update.variable_updates.upper_bounds)
        for changes, old, new in zip(bounds, self._limits, (floor, limit), strict=True):
            changed = np.flatnonzero(old != new)
            changes.ids.extend(changed.tolist())
            changes.values.extend(new[changed].tolist())
        self._simplex.update(update)
        self._limits = (floor, limit)
        settings = parameters_pb2.SolveParametersProto(
            presolve=parameters_pb2.EMPHASIS_OFF, lp_algorithm=parameters_pb2.LP_ALGORITHM_DUAL_SIMPLEX
        )
        settings.time_limit.FromMilliseconds(max(1, int(1000 * deadline.remaining)))
        result = self._simplex.solve(settings, self._start, None, callback_pb2.CallbackRegistrationProto(), None, None)
        self._start.ClearField("initial_basis")
        return _relaxed(result)


def _relaxed(result: Any) -> Relaxed | None:
    from ortools.math_opt import result_pb2

    if result.termination.reason != result_pb2.TERMINATION_REASON_OPTIMAL:
        return None
    primal, dual = result.solutions[0].primal_solution, result.solutions[0].dual_solution
    return Relaxed(floats(primal.variable_values.values), floats(dual.reduced_costs.values), primal.objective_value)


def _solve(model: "ModelProto", kind: Any, settings: Any, deadline: Deadline, hint: Floats | None = None) -> Any:
    from ortools.math_opt import callback_pb2, model_parameters_pb2, parameters_pb2
    from ortools.math_opt.core.python import solver

    settings.time_limit.FromMilliseconds(max(1, int(1000 * deadline.remaining)))
    guidance = model_parameters_pb2.ModelSolveParametersProto()
    if hint is not None:
        values = guidance.solution_hints.add().variable_values
        values.ids.extend(range(len(hint)))
        values.values.extend(hint.tolist())
    initializer, callbacks = parameters_pb2.SolverInitializerProto(), callback_pb2.CallbackRegistrationProto()
    return solver.solve(model, kind, initializer, settings, guidance, None, callbacks, None, None)


def _as_proto(program: IntegerProgram) -> "ModelProto":
    from ortools.math_opt import model_pb2

    model, count = model_pb2.ModelProto(), len(program.cost)
    model.variables.ids.extend(range(count))
    model.variables.lower_bounds.extend([0.0] * count)
    model.variables.upper_bounds.extend(program.limit.tolist())
    model.variables.integers.extend([True] * count)
    model.objective.linear_coefficients.ids.extend(range(count))
    model.objective.linear_coefficients.values.extend(program.cost.tolist())
    model.linear_constraints.ids.extend(range(len(program.least)))
    model.linear_constraints.lower_bounds.extend(program.least.tolist())
    model.linear_constraints.upper_bounds.extend(program.most.tolist())
    cells, cell = np.unique(program.row.astype(np.int64) * count + program.column, return_inverse=True)
    model.linear_constraint_matrix.row_ids.extend((cells // count).tolist())
    model.linear_constraint_matrix.column_ids.extend((cells % count).tolist())
    model.linear_constraint_matrix.coefficients.extend(np.bincount(cell, program.value).tolist())
    return model


class IntegerModel:
    """A program for SCIP that is built row by row, and may be solved again with another objective or other bounds."""

    def __init__(self) -> None:
        from ortools.linear_solver import pywraplp

        self._solver = pywraplp.Solver.CreateSolver("SCIP")
        # SCIP would take Ctrl-C for a wish to end this one solve, and the program would go on.
        self._solver.SetSolverSpecificParametersAsString("misc/catchctrlc = FALSE")

    def variable(self, most: int | None = None) -> Variable:
        """A whole number from 0 up."""
        return self._solver.IntVar(0, math.inf if most is None else most, "")

    def row(self, terms: Terms, least: float = -math.inf, most: float = math.inf) -> None:
        row = self._solver.Constraint(least, most)
        for variable, factor in terms:
            if factor:
                row.SetCoefficient(variable, row.GetCoefficient(variable) + factor)

    def total(self, terms: Terms, most: int | None = None) -> Variable:
        """A variable that equals this sum."""
        total = self.variable(most)
        self.row([*terms, (total, -1)], 0, 0)
        return total

    def minimise(self, total: Variable, deadline: Deadline) -> tuple[int | None, bool]:
        """A lower bound, or None if there is no solution; and whether the variables now hold a solution."""
        solver = self._solver
        solver.Minimize(total)
        solver.SetTimeLimit(max(1, round(1000 * deadline.remaining)))
        status = solver.Solve()
        if status not in (solver.OPTIMAL, solver.FEASIBLE):
            return None if status == solver.INFEASIBLE else 0, False
        return max(0, math.ceil(solver.Objective().BestBound() - 1e-4)), True


class Effort(NamedTuple):
    """For one of many small solves. `seconds` are CP-SAT's deterministic ones, which do not depend on the load."""

    seconds: float
    seed: int
    linear: bool = False  # whether the linear relaxation is used


class Answer(NamedTuple):
    solver: "CpSolver"  # holds the values, if a solution was `found`
    found: bool
    impossible: bool


def solve_constraint_model(model: "CpModel", deadline: Deadline, effort: Effort | None = None) -> Answer:
    """By CP-SAT, on one thread."""
    from ortools.sat.python import cp_model

    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.max_time_in_seconds = deadline.remaining
    parameters.num_workers = 1
    parameters.catch_sigint_signal = False
    if effort:
        parameters.max_deterministic_time = effort.seconds
        parameters.random_seed = effort.seed % 2**31
        parameters.linearization_level = 2 if effort.linear else 0
        # Thorough presolving and probing would take longer than the search.
        parameters.cp_model_probing_level = 0
        parameters.symmetry_level = 0
        parameters.use_sat_inprocessing = False
        parameters.max_presolve_iterations = 1
    status = solver.solve(model)
    if status == cp_model.MODEL_INVALID:
        raise RuntimeError(f"the constraint model is invalid: {model.validate()}")
    return Answer(solver, status in (cp_model.OPTIMAL, cp_model.FEASIBLE), status == cp_model.INFEASIBLE)


def minimise_cost(model: IntegerModel, costs: Terms, deadline: Deadline) -> bool | None:
    """For an objective in money. Whether the variables now hold a solution, or None if there can be none."""
    solver = model._solver
    objective = solver.Objective()
    objective.Clear()
    for variable, cost in costs:
        objective.SetCoefficient(variable, objective.GetCoefficient(variable) + cost)
    solver.SetTimeLimit(max(1, round(1000 * deadline.remaining)))
    status = solver.Solve()
    return None if status == solver.INFEASIBLE else status in (solver.OPTIMAL, solver.FEASIBLE)


def relax(model: IntegerModel, costs: Terms, deadline: Deadline) -> tuple[float, list[float]] | None:
    """By GLOP, the least cost if fractions are allowed, and each variable's value by `index()`. None if not found."""
    from ortools.linear_solver import linear_solver_pb2, pywraplp

    request = linear_solver_pb2.MPModelRequest(solver_time_limit_seconds=max(1e-3, deadline.remaining))
    request.solver_type = request.GLOP_LINEAR_PROGRAMMING
    model._solver.ExportModelToProto(request.model)
    for column in request.model.variable:
        column.is_integer = False
        column.objective_coefficient = 0
    for variable, cost in costs:
        request.model.variable[variable.index()].objective_coefficient += cost
    response = linear_solver_pb2.MPSolutionResponse()
    pywraplp.Solver.SolveWithProto(request, response)
    if response.status != linear_solver_pb2.MPSOLVER_OPTIMAL:
        return None
    return response.objective_value, list(response.variable_value)


def least_assignment(cost: Floats) -> float:
    return float(sum(int(cost[row, column]) for row, column in enumerate(assignment(cost))))


def assignment(cost: Floats) -> list[int]:
    """For each row of a square matrix its column, with the least sum. Entries are rounded down to whole numbers."""
    from ortools.graph.python.linear_sum_assignment import SimpleLinearSumAssignment

    solver, (rows, columns) = SimpleLinearSumAssignment(), np.indices(cost.shape).reshape(2, -1)
    solver.add_arcs_with_cost(rows, columns, cost.ravel().astype(np.int64))
    return [solver.right_mate(row) for row in range(len(cost))] if solver.solve() == solver.OPTIMAL else []
