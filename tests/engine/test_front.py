"""A period that is too large for the time limit."""

import math

import pytest

from rerail.demo.events import Scene, morning
from rerail.demo.generator import Shape, generate_plan
from rerail.engine import front
from tests.engine.answers import AMPLE_SECONDS, answer


@pytest.fixture(scope="module")
def day():
    plan = generate_plan(Shape(trips_per_day=40, days=4, seed=2))
    return plan, Scene(plan, morning(plan), 2).demand_shift()


def test_its_first_hours_are_solved_and_the_period_stays_as_asked(day, monkeypatch):
    whole = answer(*day)
    monkeypatch.setattr(front, "MOST_NORMAL_TRIPS", 0)
    monkeypatch.setattr(front, "TRIPS_IN_A_SECOND", 25 / math.sqrt(AMPLE_SECONDS))

    hurried = answer(*day)

    assert hurried.period == whole.period
    assert whole.figures.objective < hurried.figures.objective < hurried.figures.keep.objective
    assert (hurried.figures.bound, hurried.revision.solve.stopped) == (None, "time_limit")
