"""Files that version 1 wrote. They are never regenerated: every later Rerail must read them as they are."""

import json
from pathlib import Path

import pytest

from rerail.formats.files import read_plan, read_revision
from rerail.model.parsing import dump
from rerail.rules.admission import admit
from rerail.rules.judge import check
from tests.support.plans import change, demand, trip
from tests.support.revisions import revision_of

STORED = Path(__file__).parent / "stored"


def holds(written, stored):
    """Later versions may add fields."""
    if isinstance(stored, dict):
        return all(key in written and holds(written[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(written) == len(stored) and all(map(holds, written, stored))
    return written == stored


@pytest.mark.parametrize(("name", "read"), [("plan.v1.json", read_plan), ("revision.v1.json", read_revision)])
def test_nothing_is_lost_in_reading_and_writing(name, read):
    assert holds(json.loads(dump(read(STORED / name))), json.loads((STORED / name).read_text()))


def test_a_stored_plan_still_means_the_same():
    plan = read_plan(STORED / "plan.v1.json")
    repeat = demand(7, id="sales-1")
    stale = demand(5, {"trip": "back", "demand": {"second": 1}})
    overtaken = change(5, {"kind": "trip_added", "trip": trip("late", "A", "B", 18)})
    awaited = change(7, {"kind": "trip_added", "trip": trip("special", "A", "B", 15)})
    admission = admit(plan, [repeat, stale, overtaken, awaited])
    trips = {row.id: row for row in admission.situation.plan.trips}

    assert check(plan) == []
    assert admission.duplicates == [repeat]
    assert (trips["back"].demand, trips["special"].sold, "late" in trips) == ({"second": 190}, {"second": 12}, False)
    assert revision_of(admission.situation).revision == 2
