from datetime import time

import pytest

from rerail.model.rotations import Rotations
from rerail.planning.cyclic.check import check_rotations
from tests.support.plans import maintained, plan, trip

TRIPS = [trip("out", "A", "B", 8), trip("back", "B", "A", 17)]
LIMITS = {"min_km": 150, "max_km": 250}


def leg(kind, start, origin, destination, minutes=60, **fields):
    return {
        "kind": kind,
        "day": 1,
        "start": start,
        "minutes": minutes,
        "origin": origin,
        "destination": destination,
        **fields,
    }


OUT = leg("trip", time(8), "A", "B", km=100, trip="out")
BACK = leg("trip", time(17), "B", "A", km=100, trip="back")
VISIT = leg("maintenance", time(20), "A", "A", 120, type="M", workshop="shop")


def rotations(*legs, units=1, empty_runs=0, **fields):
    counts = {"units": units, "units_bound": 1, "empty_runs": empty_runs, "empty_runs_bound": 0, "trips": 2}
    return Rotations(
        fleet_id="tiny",
        timezone="Europe/Berlin",
        first_day="2026-06-01",
        timetable_days=1,
        rotations=[{"id": "R1", "unit_type": "set", "units": 1, "km": 200, "legs": legs}],
        figures=counts
        | {"km": 200, "empty_km": 0, "maintenance_visits": 1, "km_between_visits": 200, "maintenance": {}},
        solve={"seconds": 0, "stopped": "optimal", "stages": {}},
        **fields,
    )


def faults(answer, shop=None, **limits):
    return "; ".join(check_rotations(plan(trips=TRIPS, **maintained(shop, **LIMITS | limits)), answer))


def test_sound_rotations_pass():
    assert faults(rotations(OUT, BACK, VISIT)) == ""


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        (rotations(OUT, VISIT), "no rotation works trip back"),
        (rotations(OUT, BACK, BACK, VISIT), "once too often"),
        (rotations(OUT | {"start": time(9)}, BACK, VISIT), "no rotation works trip out at 08:00"),
        (rotations(OUT | {"km": 1}, BACK, VISIT), "no such trip"),
        (rotations(BACK, OUT, VISIT), "in order"),
        (rotations(OUT, BACK, VISIT | {"day": 2}), "within 1 days"),
        (rotations(OUT, BACK), "never has maintenance M"),
        (rotations(OUT, BACK, VISIT | {"workshop": "other"}), "no such maintenance"),
        (rotations(OUT, BACK, VISIT, units=2), "should say 1 units"),
        (rotations(OUT, VISIT | {"start": time(12)}, BACK), "is at B"),
        (rotations(OUT, BACK, VISIT | {"minutes": 60}), "120"),
        (rotations(VISIT | {"start": time(6, 30)}, OUT, BACK), "leaves"),
        (rotations(VISIT | {"start": time(2)}, OUT, BACK, VISIT), "min_km"),
    ],
)
def test_damaged_rotations_are_caught(answer, fault):
    assert fault in faults(answer)


def test_limits_are_followed_across_the_end_of_the_cycle():
    sound = rotations(OUT, BACK, VISIT)
    assert "max_km" in faults(sound, max_km=199)
    assert "max_hours" in faults(sound, max_hours=19.9)
    assert faults(sound, max_hours=20) == ""
    assert "open" in faults(sound, {"open": [{"from": "21:00", "until": "06:00"}]})


def test_the_cap_on_empty_runs_is_checked():
    away, home = leg("empty_run", time(10), "B", "C", km=100), leg("empty_run", time(13), "C", "B", km=100)
    answer = rotations(OUT, away, home, BACK, VISIT, empty_runs=2, max_empty_runs=1)
    assert faults(answer, max_km=400) == "2 empty runs are more than the cap of 1"
