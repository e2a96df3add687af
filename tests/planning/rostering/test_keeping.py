"""Rosters and pins that the plan already has."""

import pytest

from rerail.model.errors import InputError, NoSolution
from tests.support.planning import planned, work
from tests.support.plans import at, car, empty_run, last_done, maintained, plan, ride, trip, unit, visit

TRIPS = [trip("out", "A", "B", 8), trip("back", "B", "A", 10), trip("late", "A", "B", 20)]
WASTEFUL = {"U1": [empty_run("C", "A", 1), "out"]}
UNITS = [unit("U1", "C"), unit("U2", "A")]


def test_rosters_stay_and_the_rest_is_planned_round_them():
    result = planned(plan(trips=[*TRIPS, trip("early", "B", "A", 4)], units=UNITS, rosters=WASTEFUL))
    assert work(result) == {"U1": ["C>A", "out"], "U2": ["A>B", "early", "A>B", "back", "late"]}
    assert result.plan.rosters["U2"][0].id != "E1"


def test_a_roster_is_continued_when_no_other_unit_can_help():
    given = plan(trips=TRIPS, units=UNITS[:1], rosters=WASTEFUL)
    assert work(planned(given)) == {"U1": ["C>A", "out", "back", "late"]}
    assert planned(given, keep=["U1"]).uncovered == ["back", "late"]


def test_rosters_carry_on_into_days_that_are_added():
    trips = [TRIPS[0], trip("tomorrow", "B", "A", 40)]
    assert work(planned(plan(trips=trips, units=UNITS, rosters=WASTEFUL))) == {"U1": ["C>A", "out", "tomorrow"]}


def test_planning_anew_forgets_all_but_the_past():
    assert work(planned(plan(trips=TRIPS, units=UNITS, rosters=WASTEFUL), keep=[])) == {"U2": ["out", "back", "late"]}
    result = planned(plan(trips=TRIPS, units=UNITS, rosters=WASTEFUL, now=at(9)), keep=[])
    assert work(result) == {"U1": ["C>A", "out", "back", "late"]}


def test_a_kept_visit_takes_its_room_in_the_workshop():
    units = [unit(name, last_maintenance=last_done(km_since=500)) for name in ("U1", "U2")]
    trips = [trip("one", "A", "B", 8), trip("two", "A", "B", 8)]
    result = planned(plan(trips=trips, units=units, rosters={"U1": [visit(6), "one"]}, **maintained(max_km=500)))
    assert result.plan.rosters["U2"][0].end.isoformat() == at(6)


def test_a_pinned_trip_goes_to_its_unit():
    result = planned(plan(trips=TRIPS[:1], units=[unit("U1", "C", pins=[ride("out")]), unit("U2")]))
    assert work(result) == {"U1": ["C>A", "out"]}


def test_a_pinned_visit_is_made():
    units = [unit("U1", last_maintenance=last_done(), pins=[visit(12)])]
    assert work(planned(plan(trips=TRIPS, units=units, **maintained()))) == {"U1": ["out", "back", "M", "late"]}


def test_planning_anew_keeps_what_leads_up_to_a_pinned_run():
    units = [unit("U1", "C", pins=WASTEFUL["U1"][:1]), unit("U2", "B")]
    result = planned(plan(trips=TRIPS, units=units, rosters=WASTEFUL), keep=[])
    assert work(result) == {"U1": ["C>A", "out", "back", "late"]}


def test_a_pin_that_cannot_be_kept_is_no_solution():
    with pytest.raises(NoSolution, match=r"found no rosters.*\n  U1, trip out"):
        planned(plan(trips=TRIPS, units=[unit("U1", "C", pins=[ride("out")])], empty_links=[]))


def test_extras_join_other_trains_but_leave_a_kept_roster_alone():
    trips = [trip(name, "A", "B", 8, demand={"second": 150}) for name in ("one", "two")]
    result = planned(plan(trips=trips, units=[unit("U1"), unit("U2"), car("X")], rosters={"U2": ["one"]}))
    assert (work(result)["U2"], work(result)["U1"], len(work(result)["X"])) == (["one"], ["two"], 1)


def test_broken_rosters_are_not_kept():
    with pytest.raises(NoSolution, match=r"--fresh:\n  U1, trip out: starts at A"):
        planned(plan(trips=TRIPS, units=UNITS, rosters={"U1": ["out"]}))


def test_an_unknown_unit_cannot_be_kept():
    with pytest.raises(InputError, match="U3"):
        planned(plan(trips=TRIPS, units=UNITS), keep=["U3"])
