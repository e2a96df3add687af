"""Further days are joined on to the rosters, and count as published."""

import json

import pytest

import rerail
from rerail.rules.admission import answered_by
from rerail.rules.judge import Judge
from tests.engine.answers import AMPLE_SECONDS, Answer
from tests.support.plans import (
    at,
    base_type,
    change,
    demand,
    event_json,
    last_done,
    maintained,
    plan,
    plan_json,
    spell,
    tick,
    trip,
    unit,
)

TOMORROW = [trip("a2", "A", "B", 32), trip("b2", "B", "A", 33)]


def today(**fields):
    units = [unit("U1"), unit("U2", "B")]
    trips, policy = [trip("a1", "A", "B", 8), trip("b1", "B", "A", 9)], {"release_minutes": 6000}
    return plan(**{"trips": trips, "units": units, "rosters": {"U1": ["a1"], "U2": ["b1"]}, "policy": policy} | fields)


def extension(hour, trips=TOMORROW, **rosters):
    given = {"rosters": plan_json(rosters=rosters)["rosters"]} if rosters else {}
    return rerail.parse_event(json.dumps(event_json("plan_extension", hour, trips=trips, **given)))


def send(start, *events):
    revision = rerail.reschedule(start, events, rerail.Options(time_limit=AMPLE_SECONDS))
    revision = type(revision).model_validate_json(rerail.dump(revision))
    following = rerail.parse_plan(rerail.dump(rerail.apply_revision(start, events, revision)))
    judge = Judge(answered_by(start, events, revision))
    assert judge.verdict(following.rosters, judge.asked_span).money.objective == revision.figures.objective
    assert rerail.check(following) == []
    return Answer(revision, following)


@pytest.mark.parametrize("rosters", [{"U1": ["a2"], "U2": ["b2"]}, {}])
def test_each_day_goes_to_the_unit_that_stands_there_and_needs_no_order(rosters):
    result = send(today(), extension(7, **rosters))

    assert (result.roster("U1"), result.roster("U2")) == (["a1", "b2"], ["b1", "a2"])
    assert [(row.trip, row.units) for row in result.revision.trips] == [("a2", ["U2"]), ("b2", ["U1"])]
    assert result.revision.orders == result.revision.instructions == []
    assert result.following.published.rosters == {}


def test_all_that_is_known_stays():
    known = send(
        today(),
        change(
            5,
            {"kind": "unit_unavailable", "unit": "U1", **spell(40, 50)},
            {"kind": "trip_changed", "trip": "a1", "km": 7},
        ),
        demand(6, {"trip": "b2", "demand": {"second": 11}}),
    ).following

    result = send(known, extension(7, [trip("a1", "A", "B", 8), *TOMORROW], U1=["a1", "b2"], U2=["a2"]))

    trips = {row.id: row for row in result.following.trips}
    assert (trips["a1"].km, trips["b2"].demand, result.roster("U1")) == (7, {"second": 11}, ["a1", "b2"])
    assert result.following.units == known.units
    assert "1 of its trips are known already" in result.revision.notices[0].message


def test_open_orders_stay_and_the_seam_adds_none():
    start = today(units=[unit("U1"), unit("U2", "B"), unit("U3")])
    swapped = send(start, change(5, {"kind": "unit_unavailable", "unit": "U1", **spell(7, 12)}))
    assert swapped.roster("U3") == ["a1"]

    extended = send(swapped.following, extension(6, U1=["b2"], U2=["a2"]))

    assert extended.roster("U3") == ["a1", "b2"]
    assert extended.revision.orders == send(extended.following, tick(6.5)).revision.orders == swapped.revision.orders


def test_a_roster_that_no_unit_stands_ready_for_is_repaired_with_an_order():
    result = send(today(), extension(7, [trip("c2", "C", "A", 40)], U1=["c2"]))

    assert result.roster("U1") == ["a1", "B>C", "c2"]
    assert "empty_run" in [order.kind for order in result.revision.orders]


def test_a_roster_goes_to_the_unit_with_the_reserve_for_it():
    units = [unit("U1", last_maintenance=last_done(km_since=150)), unit("U2", last_maintenance=last_done())]
    start = today(**maintained(max_km=200), units=units, trips=[], rosters={})

    assert send(start, extension(7, TOMORROW[:1], U1=["a2"])).roster("U2") == ["a2"]


def test_a_unit_that_loses_what_it_was_given_is_in_the_revision():
    units, rosters = [unit("U1"), unit("U2", "B")], {"U1": ["a1"]}
    start = today(units=units, trips=[trip("a1", "A", "B", 8)], rosters=rosters, unit_types=[base_type(fixed_cost=900)])

    result = send(start, extension(12, TOMORROW[1:], U2=["b2"]))

    assert (list(result.revision.joined), result.roster("U1"), result.revision.rosters["U2"]) == (
        ["U2"],
        ["a1", "b2"],
        [],
    )


def test_planned_days_leave_each_unit_able_to_go_on():
    days = [trip(f"{way}{day}", *way, 24 * day + hour) for day in (1, 2, 3) for way, hour in (("BA", 8), ("AB", 18))]
    start = today(
        **maintained(max_km=300),
        units=[unit("U1", last_maintenance=last_done())],
        trips=[trip("a1", "A", "B", 8)],
        rosters={"U1": ["a1"]},
    )

    first = send(start, extension(7, days[:2]))
    second = send(first.following, extension(9, days[2:]))

    assert first.uncovered == second.uncovered == {}
    assert second.revision.orders == []


def test_a_plan_that_has_run_out_can_be_extended():
    assert send(today(), extension(20)).uncovered == {}


def test_news_of_the_new_days_may_come_in_the_same_batch():
    result = send(today(), extension(6, U1=["a2"], U2=["b2"]), change(7, {"kind": "trip_cancelled", "trip": "a2"}))

    assert (result.roster("U1"), result.roster("U2")) == (["a1", "b2"], ["b1"])


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (extension(7, [trip("x", "A", "Z", 30)]), "trips[0].destination (id 'x'): unknown station 'Z'"),
        (extension(7, TOMORROW * 2), "duplicate id 'a2'"),
        (extension(7, U9=["a2"]), "unknown unit 'U9'"),
        (extension(7, U1=["b2", "a2"]), "trip a2 starts before trip b2"),
        (extension(7, [trip("x", "A", "B", 30, follows="a1")]), "trip 'a1' ends at 'B'"),
        (extension(60), f"is after the plan's last arrival, {at(34)}"),
    ],
)
def test_bad_extensions_are_refused(event, words):
    with pytest.raises(rerail.InputError) as error:
        send(today(), event)

    assert words in str(error.value)
