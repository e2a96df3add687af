"""The price steps on the crew instances of the Italian railways (J. E. Beasley's OR-Library)."""

import gzip

import numpy as np
import pytest

from rerail.engine.flow.arrays import floats, ints
from rerail.engine.flow.core import Core
from rerail.engine.flow.mixture import Mixture
from rerail.engine.flow.relaxation import dual_value
from rerail.engine.flow.rows import RowsBuilder
from rerail.engine.flow.task import Task
from rerail.engine.flow.tuning import Gait
from rerail.engine.warm_up import one_job_task
from tests.support.shared import shared_path


def covering_task(name):
    """Each column is a loose variable; the network is beside the point, and none of its units is routed."""
    numbers = iter(map(int, gzip.decompress(shared_path(f"set-covering/{name}.gz").read_bytes()).split()))
    row_count, column_count = next(numbers), next(numbers)
    rows = RowsBuilder()
    for _ in range(row_count):
        rows.add(1, under_cost=10, over_cost=0)
    for _ in range(column_count):
        cost, size = next(numbers), next(numbers)
        rows.add_loose(cost, 1, {next(numbers) - 1: 1.0 for _ in range(size)})
    other = one_job_task()
    return Task(other.network, rows.build(), floats([]), other.habit, other.link_time, 0.0)


def restricted(task, columns, target):
    rows, kept = task.rows, RowsBuilder()
    for left in target:
        kept.add(left, under_cost=10, over_cost=0)
    for column in columns:
        entries = rows.loose_row[rows.loose_first[column] : rows.loose_first[column + 1]]
        kept.add_loose(rows.loose_cost[column], 1, dict.fromkeys(entries.tolist(), 1.0))
    return Task(task.network, kept.build(), task.job_time, task.habit, task.link_time, 0.0)


def step(mixture, batches):
    network = mixture.task.network
    core = Core(network.arcs, ints(np.arange(len(network.link))), network.fleet.source, np.inf)
    mixture.improve(core, Gait(0.03, rounds=5, most_boost=1.0), batches)


def greedy_cover(task, prices):
    """Fix the heaviest columns among those of least reduced cost, and let the others adapt, until all is covered."""
    rows = task.rows
    reduced = rows.loose_cost - np.add.reduceat(prices[rows.loose_row], rows.loose_first[:-1])
    core = restricted(task, np.argsort(reduced, kind="stable")[: 12 * len(prices)], rows.target)
    mixture, rows, chosen = Mixture(core, ints([]), prices, rows.target), core.rows, []
    covered, costs = np.zeros(len(prices), bool), rows.loose_cost.copy()
    while not covered.all():
        assert len(chosen) < len(prices)
        step(mixture, 3)
        weight = mixture.state.loose * (np.add.reduceat(~covered[rows.loose_row], rows.loose_first[:-1]) > 0)
        for column in {weight.argmax(), *np.flatnonzero(weight > 0.99)[:5]}:
            chosen.append(column)
            covered[rows.loose_row[rows.loose_first[column] : rows.loose_first[column + 1]]] = True
            rows.loose_cost[column] = -10
    return costs[chosen].sum()


@pytest.mark.parametrize(
    ("name", "lp_value", "best_known"), [("rail507", 172.15, 174), ("rail516", 182.0, 182), ("rail582", 209.72, 211)]
)
def test_bound_and_cover_are_close_to_the_known_values(name, lp_value, best_known):
    task = covering_task(name)
    mixture = Mixture(task, ints([]), np.zeros(len(task.rows.target)), task.rows.target)
    step(mixture, 15)

    bound = dual_value(task.rows, mixture.prices, floats([]))
    cover = greedy_cover(task, mixture.prices)

    print(f"{name}: bound {bound:.2f}, cover {cover:.0f}")
    assert 0.99 * lp_value <= bound <= lp_value
    assert best_known <= cover <= 1.03 * best_known
