"""Cases with a right answer that can be worked out by hand.

A trip earns 1,000. Moving costs a base 200 and an extra 100, so a trip's profit is 800.
"""

from datetime import timedelta

import pytest

from tests.engine.answers import answer, hour
from tests.engine.shuttle import BACK, OUT, added, cancelled, changed, fails, shuttle
from tests.support.plans import (
    at,
    base_type,
    car,
    change,
    demand,
    empty_run,
    last_done,
    maintained,
    plan,
    spell,
    trip,
    unit,
    visit,
)


def test_a_unit_that_fails_just_before_departure_is_replaced():
    result = answer(shuttle(unit("U2")), change(7.5, fails("U1", 7.5)))
    assert result.period == (7.5, 31.5)
    assert (result.roster("U1"), result.roster("U2")) == ([], ["out", "back"])
    assert result.figures.profit == 1600


def test_the_extras_of_a_failed_unit_stay_behind_when_no_time_is_left_to_shunt():
    busy = [trip("out", "A", "B", 8, demand={"second": 150}), trip("back", "B", "A", 10, demand={"second": 150})]
    rosters = {"U1": ["out", "back"], "X1": ["out", "back"]}
    before = shuttle(unit("U2"), car("X1", coupled_to="U1"), trips=busy, rosters=rosters)

    in_time = answer(before, change(7.25, fails("U1", 7.25)))
    assert in_time.roster("X1") == ["out", "back"]
    assert in_time.figures.profit == 3000 - 600 - 2 * 50

    too_late = answer(before, change(7.75, fails("U1", 7.75)))
    assert (too_late.roster("U2"), too_late.roster("X1")) == (["out", "back"], [])


def test_a_late_train_loses_its_next_frozen_departure_to_another_unit():
    before = shuttle(unit("U2", "B"), trips=[OUT, trip("back", "B", "A", 9.5)])
    result = answer(before, change(8.75, changed("out", arrival=at(9.25))))
    assert result.period[0] == 8.75
    assert (result.roster("U1"), result.roster("U2")) == (["out"], ["back"])
    assert result.revision.conflicts == []


def test_a_late_train_loses_its_next_frozen_departure_with_no_other_unit():
    before = shuttle(
        trips=[OUT, trip("back", "B", "A", 9.5), trip("later", "A", "B", 14)], rosters={"U1": ["out", "back", "later"]}
    )
    result = answer(before, change(8.75, changed("out", arrival=at(9.25))))
    assert result.roster("U1") == ["out", "B>A", "later"]
    assert list(result.uncovered) == ["back"]
    assert result.figures.objective == 500_000 - 1400


def test_a_cancellation_inside_the_freeze_is_bridged_after_it():
    result = answer(shuttle(), change(7.5, cancelled("out")))
    assert result.period[0] == 8.5
    assert result.roster("U1") == ["A>B", "back"]
    assert hour(result.only("U1", "empty_run").departure) == 8.5
    assert result.figures.profit == 600


def test_a_cancellation_that_strands_a_frozen_departure_opens_the_freeze():
    before = shuttle(unit("U2", "B"), trips=[OUT, trip("back", "B", "A", 9.5)], policy={"freeze_minutes": 120})
    result = answer(before, change(7.75, cancelled("out")))
    assert result.period[0] == 7.75
    assert (result.roster("U1"), result.roster("U2")) == ([], ["back"])


def test_a_cancellation_days_past_the_horizon_widens_the_period_to_that_day_and_no_further():
    trips = [
        row
        for day in range(7)
        for row in (trip(f"out{day}", "A", "B", 24 * day + 8), trip(f"back{day}", "B", "A", 24 * day + 12))
    ]
    names = [row["id"] for row in trips]
    result = answer(shuttle(trips=trips, rosters={"U1": names}), change(6, cancelled("out3")))
    assert 2 * 24 + 13.5 <= hour(result.only("U1", "empty_run").departure) == result.period[1] - 0.5 < 3 * 24 + 12
    assert result.roster("U1") == ["A>B" if name == "out3" else name for name in names]


def test_the_period_ends_as_soon_as_the_empty_run_for_a_distant_cancellation_has_left():
    later = [trip("out3", "A", "B", 56), trip("back3", "B", "A", 58), trip("out4", "A", "B", 80)]
    trips = [OUT, BACK, *later, trip("back4", "B", "A", 84)]
    result = answer(shuttle(trips=trips, rosters={"U1": [row["id"] for row in trips]}), change(6, cancelled("out4")))
    assert result.roster("U1") == ["out", "back", "out3", "back3", "A>B", "back4"]
    assert 59.5 < result.period[1] == hour(result.only("U1", "empty_run").departure) + 0.5 <= 83


def test_an_extra_can_come_to_its_tail_with_the_base_where_it_could_not_be_coupled():
    trips = [trip("out", "A", "C", 8), trip("back", "C", "A", 32)]
    before = shuttle(car("X1"), trips=trips, rosters={"U1": ["out", "back"], "X1": ["out", "back"]})
    result = answer(before, change(5, cancelled("out")))
    assert result.roster("U1") == result.roster("X1") == ["A>C", "back"]
    assert result.period == (6, 29)


def test_a_cancellation_past_the_horizon_that_can_be_mended_within_it_widens_nothing():
    trips = [OUT, BACK, trip("out4", "A", "B", 80), trip("back4", "B", "A", 84)]
    result = answer(shuttle(trips=trips, rosters={"U1": [row["id"] for row in trips]}), change(6, cancelled("out4")))
    assert result.period == (7, 30)
    assert result.roster("U1") == ["out", "back", "A>B", "back4"]


def test_an_extra_stays_on_at_a_short_turn_without_shunting():
    before = shuttle(car("X1", coupled_to="U1"), rosters={"U1": ["out", "back"], "X1": ["out"]})
    result = answer(before, change(8.5, changed("out", destination="C"), changed("back", origin="C")))
    assert result.roster("U1") == result.roster("X1") == ["out", "back"]
    assert result.figures.profit == 2000 - 600
    assert result.revision.conflicts == []


def test_a_visit_moves_when_its_workshop_closes():
    trips = [OUT, BACK, trip("next", "A", "B", 26)]
    before = shuttle(
        **maintained(max_hours=24),
        units=[unit("U1", last_maintenance=last_done())],
        trips=trips,
        rosters={"U1": ["out", "back", visit(14), "next"]},
    )
    result = answer(before, change(7, {"kind": "workshop_closed", "workshop": "shop", **spell(7, 22)}))
    assert result.roster("U1") == ["out", "back", "M", "next"]
    assert 22 <= hour(result.only("U1", "maintenance").start) <= 24
    assert result.figures.profit == 2400 - 300


@pytest.mark.parametrize(("closed", "way"), [((5, 9.5), ["A>B"]), ((5, 20), ["A>C", "C>B"])])
def test_an_empty_run_waits_or_goes_round_when_its_link_closes(closed, way):
    before = shuttle(trips=[trip("back", "B", "A", 12)], rosters={"U1": [empty_run("A", "B", 8), "back"]})
    result = answer(before, change(5, {"kind": "link_closed", "origin": "A", "destination": "B", **spell(*closed)}))
    assert result.roster("U1") == [*way, "back"]
    assert result.figures.profit == 800 - 200 * len(way)


@pytest.mark.parametrize(("km", "roster"), [(100, ["out", "back"]), (101, ["M", "out", "back"])])
def test_a_diversion_past_the_km_limit_brings_a_visit(km, roster):
    before = shuttle(**maintained(max_km=300), units=[unit("U1", last_maintenance=last_done(km_since=100))])
    assert answer(before, change(3, changed("out", km=km))).roster("U1") == roster


def test_a_fleet_of_locomotives_alone():
    hauls = [trip("out", "A", "B", 8, demand={}, fare={}), trip("back", "B", "A", 10, demand={}, fare={})]
    locomotives = [{"id": "set", "role": "base", "cost_per_km": 2}]
    result = answer(shuttle(unit("U2", "C"), trips=hauls, unit_types=locomotives), change(4, fails("U1", 4)))
    assert result.roster("U2") == ["C>A", "out", "back"]
    assert (result.figures.revenue, result.figures.cost) == (0, 600)


def test_a_unit_with_no_roster_takes_a_new_trip_and_nothing_else_changes():
    result = answer(shuttle(unit("U2", "C"), unit("U3", "B")), change(4, added("special", "C", "A", 8.5)))
    assert list(result.revision.rosters) == ["U2"]
    assert result.roster("U2") == ["special"]


def test_a_unit_found_at_another_station_is_brought_back():
    result = answer(shuttle(), change(5, {"kind": "unit_located", "unit": "U1", "station": "C", "time": at(5)}))
    assert result.roster("U1") == ["C>A", "out", "back"]
    assert result.figures.profit == 1400


def test_a_unit_found_too_far_away_is_replaced():
    found = {"kind": "unit_located", "unit": "U1", "station": "C", "time": at(7.5)}
    result = answer(shuttle(unit("U2")), change(7.5, found))
    assert (result.roster("U1"), result.roster("U2")) == ([], ["out", "back"])


def test_a_period_across_a_clock_change_counts_elapsed_time():
    # On the night of 25 October the clocks go back, so the workshop's four hours last five.
    night = 146 * 24
    fields = maintained(shop={"open": [{"from": "00:00", "until": "04:00"}]}, minutes=300, max_hours=48)
    before = plan(
        **fields, units=[unit("U1", last_maintenance=last_done())], trips=[trip("sunday", "A", "B", night + 9)]
    )
    result = answer(before, demand(night - 4, {"trip": "sunday", "demand": {"second": 90}}))
    period, stay = result.revision.period, result.only("U1", "maintenance")
    assert (period.start.isoformat(), period.end.isoformat()) == (
        "2026-10-24T21:00:00+02:00",
        "2026-10-25T19:00:00+01:00",
    )
    assert (stay.start.isoformat(), stay.end.isoformat()) == ("2026-10-25T00:00:00+02:00", "2026-10-25T04:00:00+01:00")
    assert stay.end - stay.start == timedelta(hours=5)
    assert result.roster("U1") == ["M", "sunday"]


def test_every_base_of_a_type_out_of_service():
    trips = [OUT, BACK, trip("electric", "A", "C", 14, unit_types=["set"])]
    before = shuttle(
        unit("U2"),
        unit("D1", type="diesel"),
        unit_types=[base_type(), base_type("diesel", cost_per_km=3)],
        trips=trips,
        rosters={"U1": ["out", "back"], "U2": ["electric"]},
    )
    result = answer(before, change(5, fails("U1", 5), fails("U2", 5)))
    assert [result.roster(name) for name in ("U1", "U2", "D1")] == [[], [], ["out", "back"]]
    assert list(result.uncovered) == ["electric"]
    assert result.figures.objective == 500_000 - 1400


def test_every_base_of_a_type_out_of_service_with_tails_to_work():
    trips = [OUT, BACK, trip("out2", "A", "B", 32), trip("back2", "B", "A", 34), trip("out3", "A", "B", 56)]
    before = shuttle(
        unit("D1", type="diesel"),
        unit_types=[base_type(), base_type("diesel", cost_per_km=3)],
        trips=trips,
        rosters={"U1": [row["id"] for row in trips]},
    )
    result = answer(before, change(5, fails("U1", 5, until=40)))
    assert 34 < result.period[1] <= 56
    assert (result.roster("U1"), result.roster("D1")) == (["out3"], ["out", "back", "out2", "back2"])


class TestReasons:
    def test_no_unit_can_reach_the_station_in_time(self):
        result = answer(shuttle(), change(6.5, added("special", "C", "A", 7)))
        assert list(result.uncovered) == ["special"]
        assert "reach" in result.uncovered["special"]

    def test_those_that_can_are_due_for_maintenance(self):
        fields = maintained(shop={"open": [{"from": "20:00", "until": "23:00"}]}, max_km=300)
        worn = unit("U2", "C", last_maintenance=last_done(km_since=250))
        before = shuttle(**fields, units=[unit("U1", last_maintenance=last_done()), worn])
        result = answer(before, change(6.5, added("special", "C", "A", 7)))
        assert list(result.uncovered) == ["special"]
        assert "maintenance" in result.uncovered["special"]

    def test_covering_it_would_uncover_other_trips(self):
        result = answer(shuttle(), change(5, added("special", "A", "C", 8.25)))
        assert list(result.uncovered) == ["special"]
        assert "uncover" in result.uncovered["special"]
        assert "out" in result.uncovered["special"].replace(",", " ").split()


def test_a_coupling_under_way_takes_no_stand_in_for_an_extra_that_stays_with_its_base():
    """X1 could stay with U3 and save two shunts, but only if X2, which was not planned, took its place on "out"."""
    busy = {"demand": {"second": 150}}
    trips = [trip("out", "A", "B", 8, **busy), trip("later", "A", "B", 12, **busy), trip("soon", "A", "B", 8.1)]
    units = [unit("U2"), unit("U3"), unit("U4"), car("X1", coupled_to="U3"), car("X2")]
    rosters = {"U1": ["out"], "X1": ["out"], "U2": ["soon"], "U3": ["later"], "X2": ["later"]}

    result = answer(shuttle(*units, trips=trips, rosters=rosters), change(7.95, fails("U2", 7.95)))

    assert (result.roster("X1"), result.roster("X2")) == (["out"], ["later"])
    assert result.revision.solve.stopped == "optimal"


@pytest.mark.parametrize("spares", [0, 12])  # more than 12 bases get the coarser network
def test_a_connection_is_kept_over_a_detour_that_is_cheaper_than_the_direct_link(spares):
    km = {("B", "C"): 500, ("B", "A"): 100, ("A", "C"): 100}
    before = plan(
        trips=[OUT, trip("across", "B", "C", 10), trip("home", "C", "A", 15)],
        units=[unit("U1"), *(unit(f"S{number}") for number in range(spares))],
        rosters={"U1": ["out", "across", "home"]},
        empty_links=[{"origin": a, "destination": b, "minutes": 60, "km": length} for (a, b), length in km.items()],
        policy={"deviation_cost": {"connections": 500}},
    )
    result = answer(before, change(6, cancelled("across")))
    assert result.roster("U1") == ["out", "B>A", "A>C", "home"]
    assert result.figures.objective == -1600 + 400
    assert result.figures.bound == pytest.approx(result.figures.objective, abs=1)
