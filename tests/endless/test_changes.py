"""Readings, visits that went otherwise, and a fleet and a network that change."""

import pytest

import rerail
from tests.engine.answers import answer
from tests.support.plans import at, change, last_done, maintained, plan, station, tick, trip, unit, visit


def fleet(rosters=None, **limits):
    return plan(
        **maintained(**limits or {"max_km": 1000}),
        trips=[trip("out", "A", "B", 8), trip("back", "B", "A", 10), trip("again", "A", "B", 16)],
        units=[unit("U1", last_maintenance=last_done())],
        rosters=rosters or {"U1": ["out", "back", "again"]},
    )


def read(hour, km):
    return {"kind": "unit_read", "unit": "U1", "time": at(hour), "last_maintenance": last_done(km_since=km)}


def refusal(start, *changes, hour=13):
    with pytest.raises(rerail.InputError) as error:
        answer(start, change(hour, *changes))
    return str(error.value)


def test_a_high_reading_brings_a_visit():
    assert answer(fleet(), change(12, read(11.5, 950))).roster("U1") == ["out", "back", "M", "again"]


def test_a_low_reading_saves_one():
    start = fleet({"U1": ["out", "back", visit(13), "again"]}, max_km=250)

    assert answer(start, change(11.5, read(11.5, 120))).roster("U1") == ["out", "back", "again"]


@pytest.mark.parametrize(("km", "visits"), [(850, 0), (851, 1)])
def test_a_reading_on_the_way_counts_the_rest_of_that_trip(km, visits):
    assert answer(fleet(), change(10.75, read(10.5, km))).roster("U1").count("M") == visits


def test_the_later_reading_counts_whichever_arrives_first():
    first = answer(fleet(), change(11.5, read(11.5, 300))).following

    assert "M" not in answer(first, change(12, read(11.25, 990))).roster("U1")


def test_a_reading_must_fit():
    assert "changes[0].time" in refusal(fleet(), read(14, 5))
    assert "unknown maintenance type 'X'" in refusal(fleet(), read(12, 5) | {"last_maintenance": {"X": {"at": at(0)}}})


def visited():
    return fleet({"U1": ["out", "back", visit(11.5), "again"]}, max_km=250)


def changed(**fields):
    return {"kind": "visit_changed", "unit": "U1", "start": at(11.5), **fields}


def test_a_skipped_visit_is_made_up_for():
    result = answer(visited(), change(12, changed(skipped=True)))

    assert result.roster("U1") == ["out", "back", "M", "again"]
    assert result.only("U1", "maintenance").start.isoformat() >= at(12)


def test_a_visit_that_ends_early_breaks_no_rule():
    result = answer(visited(), change(13, changed(end=at(12.5))))

    assert result.only("U1", "maintenance").end.isoformat() == at(12.5)
    assert result.revision.conflicts == rerail.check(result.following) == []


def test_a_visit_that_overruns_holds_the_next_train():
    result = answer(visited(), change(13, changed(end=at(16.25)), policy={"max_hold_minutes": 20}))

    assert (result.revision.holds, result.revision.conflicts) == ({"again": 15}, [])


def test_only_a_visit_that_has_begun_can_have_gone_otherwise():
    assert "has not begun" in refusal(visited(), changed(skipped=True), hour=9)
    assert f"the nearest begin at {at(11.5)}" in refusal(visited(), changed(start=at(12), skipped=True))


def added(name="U2", **fields):
    return {"kind": "unit_added", "unit": unit(name, last_maintenance=last_done(), **fields)}


def test_a_new_unit_takes_over_from_a_withdrawn_one():
    gone = answer(fleet(), change(12, {"kind": "unit_withdrawn", "unit": "U1", "from": at(12)}))
    assert list(gone.uncovered) == ["again"]

    result = answer(gone.following, change(13, added()))

    assert (result.roster("U1"), result.roster("U2"), result.uncovered) == (["out", "back"], ["again"], {})


def test_a_withdrawn_unit_can_come_back():
    gone = answer(fleet(), change(12, {"kind": "unit_withdrawn", "unit": "U1", "from": at(12)})).following

    result = answer(gone, change(13, {"kind": "unit_available", "unit": "U1", "from": at(13)}))

    assert (result.uncovered, result.following.units[0].withdrawn) == ({}, None)


def test_a_new_station_is_served_over_new_links():
    link = {"origin": "B", "destination": "D", "minutes": 30, "km": 40}
    changes = [
        {"kind": "station_added", "station": station("D")},
        {"kind": "link_added", "link": link},
        {"kind": "trip_added", "trip": trip("branch", "D", "A", 20)},
    ]

    result = answer(fleet(), change(12, *changes, policy={"release_minutes": 60}))

    assert result.roster("U1")[-2:] == ["B>D", "branch"]
    assert rerail.check(rerail.parse_plan(rerail.dump(result.following))) == []


def test_a_refused_event_adds_nothing():
    bad = change(
        12, added(), {"kind": "station_added", "station": station("D")}, {"kind": "trip_cancelled", "trip": "x"}
    )
    admission = rerail.rules.admission.admit(fleet(), [bad, change(13, added(station="D")), tick(14)])

    assert "unknown station 'D'" in admission.refused[1].reason
    assert (admission.situation.plan.units, admission.situation.ungrown) == (fleet().units, None)


def test_rows_that_exist_are_not_replaced():
    assert answer(fleet(), change(12, added("U1"))).revision.notices[0].message == "unit 'U1' existed already"
    assert "exists already, with other fields" in refusal(fleet(), added("U1", station="B"))
    assert "exists already" in refusal(fleet(), {"kind": "station_added", "station": station("A", turn_minutes=1)})
    assert "unknown unit type 'tram'" in refusal(fleet(), added(type="tram"))
