"""Revisions are repeatable, change nothing without a reason, and can follow each other for good."""

import json
import os
import subprocess
import sys
from datetime import timedelta
from itertools import count

import pytest

import rerail
from rerail.demo.events import Scene, morning
from rerail.demo.generator import Shape, generate_plan
from rerail.rules.admission import admit
from tests.engine.answers import AMPLE_SECONDS, answer
from tests.engine.shuttle import BACK, OUT, fails, shuttle
from tests.support.plans import car, change, demand, trip, unit


def test_the_same_input_and_seed_give_the_same_revision_in_another_process(tmp_path):
    plan = generate_plan(Shape(trips_per_day=20, days=3, seed=4))
    scene = Scene(plan, morning(plan), seed=4)
    rerail.write_document(tmp_path / "plan.json", plan)
    rerail.write_events(tmp_path / "events.jsonl", [scene.surge(), scene.failure()])

    def revise(hash_seed):
        words = f"reschedule plan.json events.jsonl --out out.json --seed 7 --time-limit {AMPLE_SECONDS}".split()
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        subprocess.run([sys.executable, "-m", "rerail", *words], cwd=tmp_path, env=environment, check=True)
        revision = json.loads((tmp_path / "out.json").read_text())
        assert revision.pop("solve")["stopped"] != "time_limit"
        return revision

    first = revise("1")
    assert first["rosters"]
    assert revise("2") == first


def twins():
    """Two units that could swap their work at no cost, with two extras and two spares that could too."""
    crowded = {"demand": {"second": 150}}
    trips = [
        OUT | crowded,
        BACK | crowded,
        trip("out2", "A", "B", 8.25, **crowded),
        trip("back2", "B", "A", 10.25, **crowded),
    ]
    others = unit("U2"), unit("U3"), unit("U4"), car("X1", coupled_to="U1"), car("X2", coupled_to="U2"), car("X3")
    first, second = ["out", "back"], ["out2", "back2"]
    return shuttle(*others, trips=trips, rosters={"U1": first, "X1": first, "U2": second, "X2": second})


@pytest.mark.parametrize("seed", range(3))
def test_no_unit_is_swapped_for_its_equal(seed):
    result = answer(twins(), demand(5, {"trip": "out", "demand": {"second": 149}}), seed=seed)
    assert result.revision.rosters == {}


@pytest.mark.parametrize("seed", range(3))
def test_a_failure_changes_only_the_failed_unit_and_its_replacement(seed):
    result = answer(twins(), change(5, fails("U1", 5)), seed=seed)
    assert result.roster("U2") == result.roster("X2") == ["out2", "back2"]
    assert result.uncovered == {}
    assert result.figures.revenue == 6000
    assert len({"U3", "U4"} & set(result.revision.rosters)) == 1


def is_refused_pin(plan, event):
    return any("cannot be kept" in reason for _, reason in admit(plan, [event]).refused)


def test_a_chain_of_200_random_events():
    shape = Shape(trips_per_day=12, days=6, seed=1, km_limits=True, extras_need_maintenance=True)
    plan = generate_plan(shape)
    now, kinds, seeds = morning(plan, day=0), set(), count()
    for _ in range(200):
        drawn = (Scene(plan, now, seed).anything() for seed in seeds)
        event = next(event for event in drawn if not is_refused_pin(plan, event))
        result = answer(plan, event, time_limit=0.25)
        assert result.revision.revision == plan.revision + 1
        assert result.revision.events == [event.id]
        # Read back from its file, the plan breaks only what is past mending.
        plan = rerail.parse_plan(rerail.dump(result.following))
        assert [v.message for v in rerail.check(plan) if v.at >= result.revision.period.start.timestamp()] == []
        kinds.update(change.kind for change in getattr(event, "changes", []))
        now += timedelta(minutes=36)
    assert plan.revision == 200
    assert kinds >= {"trip_cancelled", "trip_added", "trip_changed", "unit_unavailable", "unit_located", "pin"}
