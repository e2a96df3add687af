"""Runs CP-SAT against the clock."""

import time
from dataclasses import dataclass
from typing import NamedTuple

from ortools.sat.python import cp_model


class Outcome(NamedTuple):
    solver: cp_model.CpSolver
    found: bool
    proven: bool

    @property
    def impossible(self) -> bool:
        return self.proven and not self.found


@dataclass(frozen=True)
class Budget:
    deadline: float
    seed: int

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def share(self, fraction: float) -> "Budget":
        return Budget(time.monotonic() + fraction * self.seconds_left, self.seed)

    def solve(self, model: cp_model.CpModel, effort: float, *, linear: bool = False) -> Outcome:
        """`effort` is in CP-SAT's deterministic seconds, so a busy machine takes the same steps, only later."""
        solver = cp_model.CpSolver()
        parameters = solver.parameters
        parameters.max_time_in_seconds = self.seconds_left
        parameters.max_deterministic_time = effort
        parameters.random_seed = self.seed % 2**31
        parameters.num_workers = 1
        parameters.catch_sigint_signal = False
        parameters.linearization_level = 2 if linear else 0
        # The models are small and many: thorough presolving and probing would take longer than the search.
        parameters.cp_model_probing_level = 0
        parameters.symmetry_level = 0
        parameters.use_sat_inprocessing = False
        parameters.max_presolve_iterations = 1
        status = solver.solve(model)
        if status == cp_model.MODEL_INVALID:
            raise RuntimeError(f"the workshop model is invalid: {model.validate()}")
        return Outcome(
            solver,
            found=status in (cp_model.OPTIMAL, cp_model.FEASIBLE),
            proven=status in (cp_model.OPTIMAL, cp_model.INFEASIBLE),
        )
