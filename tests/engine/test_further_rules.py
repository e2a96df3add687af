"""Each of the rules that are off unless a plan names them, in a case where it changes the revision."""

import pytest

from tests.engine.answers import answer, hour
from tests.engine.shuttle import BACK, OUT, added, changed, fails, shuttle
from tests.support.plans import at, base_type, change, demand, last_done, maintained, plan, station, trip, unit

QUIET = {"trip": "out", "demand": {"second": 99}}


@pytest.mark.parametrize(("limit", "roster"), [({}, ["out", "back"]), ({"max_running_hours": 3}, ["M", "out", "back"])])
def test_max_running_hours(limit, roster):
    before = shuttle(**maintained(**limit), units=[unit("U1", last_maintenance=last_done(running_hours_since=1))])
    assert answer(before, change(3, changed("out", arrival=at(9.25)))).roster("U1") == roster


@pytest.mark.parametrize(
    ("limit", "rosters"),
    [
        ({}, (["M", "special"], [])),
        ({"min_running_hours": 3}, ([], ["C>A", "special"])),
        ({"min_km": 280}, ([], ["C>A", "special"])),
    ],
)
def test_maintenance_is_not_done_too_early(limit, rosters):
    units = [
        unit("U1", last_maintenance=last_done(km_since=250, running_hours_since=2.5)),
        unit("U2", "C", last_maintenance=last_done()),
        unit("U3", "B", last_maintenance=last_done(km_since=200)),
    ]
    before = plan(**maintained(max_km=300, cost=50, **limit), units=units, trips=[BACK], rosters={"U3": ["back"]})
    result = answer(before, change(3, added("special", "A", "B", 8)))
    assert (result.roster("U1"), result.roster("U2")) == rosters


@pytest.mark.parametrize(("price", "last", "cost"), [(0, [], 400), (100, ["B>A"], 600 + 50)])
def test_storage_cost(price, last, cost):
    stations = [station("A"), station("B", storage_cost_per_hour=price), station("C", storage_cost_per_hour=price / 5)]
    trips = [OUT, trip("late", "A", "C", 20)]
    before = shuttle(unit("U2"), stations=stations, trips=trips, rosters={"U1": ["out"], "U2": ["late"]})
    result = answer(before, demand(5, QUIET))
    assert result.roster("U1") == ["out", *last]
    assert result.figures.cost == cost


@pytest.mark.parametrize(("room", "moved"), [({}, 0), ({"storage_vehicles": 3}, 1)])
def test_storage_vehicles(room, moved):
    """U3 may not run the special, or it would cost no more to send U3 for it."""
    stations, types = [station("A"), station("B"), station("C", **room)], [base_type(), base_type("twin")]
    before = shuttle(unit("U2"), unit("U3", "C", type="twin"), stations=stations, unit_types=types)
    result = answer(before, change(3, added("special", "A", "C", 8, unit_types=["set"])))
    assert result.roster("U2") == ["special"]
    assert len(result.roster("U3")) == moved
    assert all(hour(run.departure) <= 9 for run in result.following.rosters.get("U3", []))
    assert result.figures.cost == 600 + 200 * moved


@pytest.mark.parametrize(
    ("policy", "roster"),
    [({}, ["B>A", "out", "back"]), ({"max_empty_runs": 1}, ["B>A", "out", "back"]), ({"max_empty_runs": 0}, ["back"])],
)
def test_max_empty_runs(policy, roster):
    assert answer(shuttle(unit("U2", "B"), policy=policy), change(4, fails("U1", 4))).roster("U2") == roster


@pytest.mark.parametrize(("needed", "stays", "goes"), [("set", "U1", "U2"), ("twin", "U2", "U1")])
def test_lookahead_keeps_back_the_unit_that_a_trip_after_the_period_needs(needed, stays, goes):
    """Within the period the two units are equally good."""
    before = plan(
        unit_types=[base_type(), base_type("twin")],
        units=[unit("U1"), unit("U2", type="twin")],
        trips=[trip("later", "A", "C", 12.5, unit_types=[needed])],
        policy={"horizon_hours": 6, "lookahead_hours": 4},
    )
    result = answer(before, change(6, added("special", "A", "B", 10.5)))
    assert (result.roster(stays), result.roster(goes)) == ([], ["special"])
    assert result.period == (7, 12)
    assert list(result.uncovered) == ["later"]


@pytest.mark.parametrize(("ranking", "chosen", "cost"), [({}, "U2", 600), ({"set": 500, "diesel": 20}, "D1", 720)])
def test_unit_type_cost(ranking, chosen, cost):
    types = [base_type(), base_type("diesel", cost_per_km=3)]
    before = shuttle(unit("U2", "C"), unit("D1", "C", type="diesel"), unit_types=types)
    result = answer(before, change(4, added("special", "C", "A", 8, unit_type_cost=ranking)))
    assert result.roster(chosen) == ["special"]
    assert result.figures.cost == cost


@pytest.mark.parametrize(
    ("max_bases", "couples_with", "second", "revenue"),
    [(1, ["set"], [], 2000), (2, [], [], 2000), (2, ["set"], ["out", "back"], 4000)],
)
def test_double_trainsets(max_bases, couples_with, second, revenue):
    trips = [OUT | {"max_bases": max_bases}, BACK | {"max_bases": max_bases}]
    before = shuttle(unit("U2"), trips=trips, unit_types=[base_type(couples_with=couples_with)])
    result = answer(before, demand(5, *({"trip": name, "demand": {"second": 200}} for name in ("out", "back"))))
    assert (result.roster("U1"), result.roster("U2")) == (["out", "back"], second)
    assert result.figures.revenue == revenue


@pytest.mark.parametrize("max_bases", [1, 2])
def test_a_hauled_base_reaches_a_station_that_no_empty_link_serves(max_bases):
    """Hauled, the diesel does not pay what it costs on this trip in service."""
    out = OUT | {"max_bases": max_bases, "unit_type_cost": {"diesel": 400}}
    back = BACK | {"unit_types": ["set"], "demand": {"second": 100}, "fare": {"second": 30}}
    types = [base_type(couples_with=["diesel"]), base_type("diesel")]
    before = shuttle(unit("D1", type="diesel"), trips=[out, back], unit_types=types, empty_links=[])
    result = answer(before, change(4, added("special", "B", "C", 10.25)))
    assert result.roster("U1") == ["out", "back"]
    if max_bases == 1:
        assert list(result.uncovered) == ["special"]
    else:
        assert result.roster("D1") == ["out", "special"]
        assert result.following.rosters["D1"][0].hauled
        assert result.figures.revenue == 5000
