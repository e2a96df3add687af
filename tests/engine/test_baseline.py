"""The benchmark's integer program is a second opinion on generated problems of a middle size."""

import pytest

from tests.benchmarks.rescheduling_parts.baseline import solve_baseline
from tests.benchmarks.rescheduling_parts.problems import Group, Problem
from tests.engine.answers import AMPLE_SECONDS, answer


@pytest.mark.parametrize("limited", [False, True])
def test_the_engine_is_as_good_as_the_baseline_at_its_optimum(limited):
    problem = Problem(Group("small", trips_per_day=16, days=1, seed=2, least_units=0), limited=limited)
    baseline = solve_baseline(problem.judge, "highs", AMPLE_SECONDS)
    figures = answer(problem.plan, *problem.events).figures
    assert baseline.is_optimal
    assert baseline.objective < problem.keep_objective
    assert figures.objective <= baseline.objective + 0.01
