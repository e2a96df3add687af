from tests.support.answers import answer
from tests.support.plans import (
    base_type,
    car,
    change,
    demand,
    empty_run,
    last_done,
    maintained,
    ride,
    station,
    trip,
    unit,
    visit,
)

STATIONS = [station("A", name="Toronto"), station("B", name="Ottawa"), station("C")]
TRIPS = [trip("out", "A", "B", 15, train="68"), trip("back", "B", "A", 18, train="45")]
PAIR = {"stations": STATIONS, "trips": TRIPS, "units": [unit("S02"), unit("S11")], "rosters": {"S02": ["out", "back"]}}
NUDGE = demand(8, {"trip": "out", "demand": {"second": 140}})


def texts(fields, rosters, event=NUDGE):
    return [row.text for row in answer(fields, [event], rosters)[1].instructions]


def with_cars(*cars, **rosters):
    return PAIR | {"units": PAIR["units"] + list(cars), "rosters": PAIR["rosters"] | rosters}


def test_unchanged_rosters_need_no_instructions():
    assert texts(with_cars(car("X"), X=["out"]), {}) == []


def test_another_base_by_station_and_then_by_time():
    assert texts(PAIR, {"S02": [], "S11": ["out", "back"]}) == [
        "18:00 Ottawa: S11 takes train 45 instead of S02",
        "15:00 Toronto: S11 takes train 68 instead of S02",
    ]


def test_a_new_extra_is_coupled_before_the_train_leaves_and_uncoupled_when_it_arrives():
    rows = answer(with_cars(car("XE07")), [NUDGE], {"XE07": ["out"]})[1].instructions
    assert [(row.text, row.kind, row.station, row.units, row.trip) for row in rows] == [
        ("16:00 Ottawa: uncouple XE07 from S02 after train 68", "uncouple", "B", ["XE07", "S02"], "out"),
        ("14:40 Toronto: couple XE07 to S02 for train 68", "couple", "A", ["XE07", "S02"], "out"),
    ]


def test_only_the_extras_that_were_not_planned_are_named():
    fields = with_cars(car("X1"), car("X2"), car("X3"), X1=["out", "back"])
    both = ["out", "back"]
    assert texts(fields, {"X2": both, "X3": both}) == ["14:40 Toronto: couple X2 and X3 to S02 for train 68"]


def test_planned_shunting_is_called_off():
    fields = with_cars(car("X"), X=["out"])
    assert texts(fields, {"X": []}) == ["14:40 Toronto: do not couple X for train 68"]
    assert texts(fields, {"X": ["out", "back"]}) == ["16:00 Ottawa: keep X coupled to S02"]


def test_an_extra_that_has_stood_coupled_is_uncoupled_now_not_in_the_past():
    fields = with_cars(car("X", coupled_to="S02"), X=["out", "back"])
    assert texts(fields, {"X": []}) == ["08:00 Toronto: uncouple X from S02"]


def test_a_cancelled_train_and_the_empty_run_that_replaces_it():
    event = change(8, {"kind": "trip_cancelled", "trip": "out"})
    assert texts(PAIR, {"S02": [empty_run("A", "B", 12), "back"]}, event) == [
        "12:00 Toronto: run S02 empty to Ottawa as E1, arriving 13:00",
        "15:00 Toronto: train 68 to Ottawa is cancelled",
    ]


def test_an_added_train_replaces_an_empty_run():
    fields = PAIR | {"trips": TRIPS[1:], "rosters": {"S02": [empty_run("A", "B", 12), "back"]}}
    event = change(8, {"kind": "trip_added", "trip": TRIPS[0]})
    assert texts(fields, {"S02": ["out", "back"]}, event) == [
        "12:00 Toronto: drop empty run E1 to Ottawa for S02",
        "15:00 Toronto: S02 takes train 68",
    ]


def test_a_train_that_loses_its_unit():
    assert texts(PAIR, {"S02": ["out"]}) == ["18:00 Ottawa: train 45 to Toronto has no unit; it had S02"]


def test_maintenance_that_moves_or_changes_hands():
    units = [unit(name, last_maintenance=last_done()) for name in ("S02", "S11")]
    fields = PAIR | maintained() | {"units": units, "rosters": {"S02": ["out", "back"], "S11": [visit(10)]}}
    assert texts(fields, {"S11": [visit(12)]}) == [
        "10:00 Toronto: drop maintenance M at shop for S11",
        "12:00 Toronto: send S11 to maintenance M at shop until 14:00",
    ]
    assert texts(fields, {"S11": [], "S02": [visit(10), "out", "back"]}) == [
        "10:00 Toronto: send S02 to maintenance M at shop until 12:00, instead of S11"
    ]


def test_a_tail_that_changes_hands_is_one_instruction():
    tail = [trip(f"t{day}", *("AB" if day % 2 else "BA"), 24 * day + 12, train=str(day)) for day in range(1, 6)]
    names = [row["id"] for row in tail]
    fields = PAIR | {"trips": TRIPS + tail, "rosters": {"S02": ["out", "back", *names]}}
    assert texts(fields, {"S02": ["out", "back"], "S11": names}) == [
        "12:00 Toronto: S11 takes train 1 instead of S02, and the rest of that roster"
    ]


def test_a_second_base_in_service_or_hauled():
    fields = PAIR | {
        "trips": [row | {"max_bases": 2} for row in TRIPS],
        "unit_types": [base_type(couples_with=["set"])],
    }
    assert texts(fields, {"S11": [ride("out", hauled=True), "back"]}) == [
        "18:00 Ottawa: S11 takes train 45",
        "15:00 Toronto: haul S11 out of service on train 68",
    ]
