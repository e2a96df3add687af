"""What one live feed says, the next may repeat, alter or withdraw."""

import itertools

import pytest

from rerail.cli import main
from rerail.formats.gtfs.realtime import import_trip_updates
from rerail.model.parsing import dump
from rerail.rules.admission import accept
from tests.support.gtfs import (
    CANCELED,
    FILES,
    NO_DATA,
    OUT,
    SKIPPED,
    Railway,
    at,
    call,
    late,
    stops,
    timetable,
    write_live,
)

ON_TIME = "A 08:00 D 09:00 60"
EXTRA = {"trip_id": "extra", "start_date": "20260415", "schedule_relationship": "NEW"}
COPY = {
    "trip": {"trip_id": "out", "schedule_relationship": "DUPLICATED"},
    "trip_properties": {"trip_id": "extra", "start_date": "20260415", "start_time": "10:00:00"},
}
NEWS = [
    [],
    [{"trip": OUT}],
    [{"trip": OUT | CANCELED}],
    [{"trip": {"trip_id": "out"} | CANCELED}],
    [{"trip": OUT, "delay": 420}],
    [stops(OUT, late("A", 10))],
    [stops(OUT, late("D", 5))],
    [stops(OUT, {"stop_id": "A", **NO_DATA})],
    [stops(OUT, {"stop_id": "A", **SKIPPED}, call("B", "08:12", departure={"time": at("08:15"), "delay": 180}))],
    [stops(OUT, call("C", "08:45"), {"stop_id": "D", **SKIPPED})],
    [stops(OUT | {"schedule_relationship": "REPLACEMENT"}, call("B", "08:30"), call("C", "09:10"))],
    [stops(EXTRA, call("A", "10:00"), call("D", "11:00"))],
    [stops(EXTRA, call("B", "10:20"), call("C", "10:55"))],
]


def forget_patterns(railway):
    railway.plan = railway.plan.model_copy(update={"gtfs": None})


@pytest.mark.parametrize("has_patterns", [True, False])
def test_before_the_trains_leave_only_the_last_feed_counts(railway, has_patterns):
    if not has_patterns:
        forget_patterns(railway)
    published = railway.plan
    for earlier, last in itertools.product(NEWS, repeat=2):
        railway.plan = published
        railway.poll("07:10", *last)
        expected = timetable(railway)
        railway.plan = published
        railway.poll("07:00", *earlier)
        assert not railway.poll("07:10", *last).unmatched
        assert timetable(railway) == expected, (earlier, last)
        railway.poll("07:20")
        assert {trip.id: trip for trip in railway.plan.trips} == {trip.id: trip for trip in published.trips}


@pytest.mark.parametrize("has_patterns", [True, False])
def test_a_cancellation_without_a_date_is_repeated_all_day_and_spares_tomorrow(railway, has_patterns):
    if not has_patterns:
        forget_patterns(railway)
    cancellation = {"trip": {"trip_id": "out"} | CANCELED}
    railway.poll("07:00", cancellation)
    for clock, day in [("07:01", 15), ("08:30", 15), ("14:00", 15), ("23:00", 15), ("03:00", 16)]:
        result = railway.poll(clock, cancellation, day=day)
        assert (result.events, result.unmatched) == ([], [])
    assert (railway.trip(), railway.trip(day=16)) == (None, ON_TIME)
    railway.poll("06:00", cancellation, day=16)
    assert railway.trip(day=16) is None


@pytest.mark.parametrize("has_patterns", [True, False])
def test_a_feed_that_confirms_a_controllers_cancellation_spares_tomorrow(railway, has_patterns):
    if not has_patterns:
        forget_patterns(railway)
    railway.send("07:00", changes=[{"kind": "trip_cancelled", "trip": "out@2026-04-15"}])
    assert railway.poll("20:00", {"trip": {"trip_id": "out"} | CANCELED}).events == []


def test_a_new_cancellation_in_the_evening_is_tomorrows_and_says_so(railway):
    cancellation = {"trip": {"trip_id": "out"} | CANCELED}
    (note,) = railway.poll("22:00", cancellation).notes
    assert "tomorrow's run: out@2026-04-16" in note
    railway.poll("22:01", cancellation)
    assert (railway.trip(), railway.trip(day=16)) == (ON_TIME, None)


def test_a_delay_that_lingers_in_the_feed_spares_tomorrow(railway):
    for clock in ("07:30", "20:00"):
        railway.poll(clock, stops({"trip_id": "out"}, late("A", 10)))
    assert (railway.trip(), railway.trip(day=16)) == ("A 08:10 D 09:10 60", ON_TIME)


@pytest.mark.parametrize("news", [*NEWS, [COPY]])
def test_a_train_that_has_left_may_drop_out_of_the_feed(railway, news):
    railway.poll("07:00", *news)
    expected = timetable(railway)
    assert railway.poll("10:30").events == []
    assert timetable(railway) == expected


def test_a_reinstated_trip_has_all_that_it_had_and_the_demand_that_came_meanwhile(railway):
    name = "out@2026-04-15"
    railway.send("06:00", changes=[{"kind": "trip_changed", "trip": name, "max_vehicles": 4}])
    railway.poll("06:10", stops(OUT, late("A", 20)))
    railway.send("06:20", "demand_update", updates=[{"trip": name, "sold": {"economy": 80, "business": 7}}])
    railway.poll("06:30", {"trip": OUT | CANCELED})
    railway.send("06:40", "demand_update", updates=[{"trip": name, "sold": {"economy": 60}}])
    railway.poll("06:50", stops(OUT, late("A", 5)))
    (trip,) = (trip for trip in railway.plan.trips if trip.id == name)
    assert (trip.train, trip.max_vehicles, trip.sold) == ("101", 4, {"economy": 60, "business": 7})
    assert railway.trip() == "A 08:05 D 09:05 60"


def test_the_last_train_of_the_plan_can_be_reinstated(railway):
    railway.poll("20:00", {"trip": {"trip_id": "back", "start_date": "20260416"} | CANCELED}, day=16)
    assert railway.poll("21:00", day=16).withdrawn == ["back@2026-04-16"]
    assert railway.trip("back", 16) == "D 23:30 A 00:30 60"


@pytest.mark.parametrize("news", [[], [{"trip": OUT | CANCELED}], [stops(OUT, late("A", 10))]])
def test_the_feed_does_not_undo_a_controllers_cancellation(railway, news):
    railway.poll("06:00", *news)
    railway.send("06:30", changes=[{"kind": "trip_cancelled", "trip": "out@2026-04-15"}])
    assert railway.poll("07:00").events == []
    (unmatched,) = railway.poll("07:10", stops(OUT, late("A", 0))).unmatched
    assert "not from the feed cancelled it" in unmatched.reason
    assert railway.trip() is None


def test_silence_leaves_a_controllers_delay_and_extra_train(railway):
    times = {"departure": "2026-04-15T08:30:00+02:00", "arrival": "2026-04-15T09:30:00+02:00"}
    extra = {"id": "extra@2026-04-15", "origin": "A", "destination": "D", "km": 60, **times}
    railway.poll("06:00", stops(OUT, late("A", 10)))
    changes = [{"kind": "trip_changed", "trip": "out@2026-04-15", **times}, {"kind": "trip_added", "trip": extra}]
    railway.send("06:30", changes=changes)
    railway.poll("06:40", {"trip": OUT | CANCELED})
    railway.poll("07:00")
    assert railway.trip() == railway.trip("extra") == "A 08:30 D 09:30 60"


@pytest.mark.parametrize(
    ("updates", "options"),
    [
        ([], {"incrementality": "DIFFERENTIAL"}),
        ([], {"partial": True}),
        ([{"id": "train", "vehicle": {"trip": OUT}}], {}),
        ([stops(OUT, {"stop_id": "Z", "arrival": {"delay": 5}})], {}),
        ([stops({"trip_id": "out"}, {"stop_id": "A", "arrival": {"time": 1000 * at("08:00")}})], {}),
    ],
)
def test_what_is_not_a_full_feeds_silence_withdraws_nothing(railway, updates, options):
    railway.poll("07:00", stops(OUT, late("A", 10)))
    railway.poll("07:10", *updates, **options)
    assert railway.trip() == "A 08:10 D 09:10 60"


@pytest.mark.parametrize("entity", [{"id": "7", "trip_update": {"trip": OUT}}, {"id": "out"}])
def test_a_differential_feed_withdraws_by_deleting(railway, entity):
    railway.poll("07:00", {"trip": OUT | CANCELED}, COPY, incrementality="DIFFERENTIAL")
    railway.poll("07:10", entity | {"is_deleted": True}, incrementality="DIFFERENTIAL")
    assert (railway.trip(), railway.trip("extra")) == (ON_TIME, "A 10:00 D 11:00 60")


def test_an_older_feed_does_not_withdraw_what_a_newer_one_said(railway):
    railway.poll("07:10", stops(OUT, late("A", 10)), COPY, {"trip": OUT | CANCELED | {"start_date": "20260416"}})
    expected = timetable(railway)
    railway.poll("07:00")
    assert timetable(railway) == expected


@pytest.mark.parametrize(
    ("skipped", "still_listed", "expected"),
    [("ABCD", "CD", None), ("CD", "D", "A 08:00 B 08:10 12"), ("AB", "B", "C 08:46 D 09:00 12")],
)
def test_skipped_stops_stay_skipped_when_the_feed_drops_them(railway, skipped, still_listed, expected):
    for clock, listed in (("07:00", skipped), ("08:50", still_listed)):
        assert not railway.poll(clock, stops(OUT, *({"stop_id": stop, **SKIPPED} for stop in listed))).unmatched
        assert railway.trip() == expected


def test_a_late_start_stays_when_the_feed_drops_the_origin(railway):
    railway.poll("07:50", stops(OUT, late("A", 10)))
    railway.poll("08:30", stops(OUT, late("C", 4)))
    assert railway.trip() == "A 08:10 D 09:04 60"


def test_a_train_may_leave_sooner_than_was_feared(railway):
    railway.poll("07:50", stops(OUT, late("A", 90)))
    railway.poll("08:10", stops(OUT, late("B", 5)))
    assert railway.trip() == "A 08:05 D 09:05 60"


def test_the_plan_remembers_only_what_the_feed_could_take_back(railway):
    railway.poll("07:00", stops(OUT, late("A", 0)))
    assert "before_feed" not in dump(railway.plan)
    railway.poll("07:10", stops(OUT, late("A", 5)))
    assert list(railway.plan.before_feed) == ["out@2026-04-15"]
    railway.poll("07:20")
    assert "before_feed" not in dump(railway.plan)


def test_the_plan_forgets_a_trip_some_days_after_it_ran(railway):
    railway.poll("07:00", stops(OUT, late("A", 5)), stops(EXTRA, call("A", "10:00", 25), call("D", "11:00", 25)))
    railway.poll("07:00", stops(EXTRA, call("A", "10:05", 25), call("D", "11:05", 25)), day=20)
    assert len(railway.plan.before_feed) == 2, "one leap of days may be a wrong date"
    railway.poll("07:01", stops(EXTRA, call("A", "10:06", 25), call("D", "11:06", 25)), day=20)
    assert list(railway.plan.before_feed) == ["extra@2026-04-15"]


@pytest.mark.parametrize(("flags", "events"), [([], 1), (["--partial"], 0)])
def test_the_command_names_what_it_withdraws(railway, tmp_path, capsys, flags, events):
    railway.poll("07:00", COPY)
    (tmp_path / "plan.json").write_text(dump(railway.plan))
    files = [tmp_path / "plan.json", write_live(tmp_path, [], at("07:10")), "--out", tmp_path / "events.jsonl"]
    assert main(["import", "gtfs-rt", *map(str, files), *flags]) == 0
    assert capsys.readouterr().out.count("no longer has them: extra@2026-04-15") == events
    assert len((tmp_path / "events.jsonl").read_text().splitlines()) == events


def test_events_of_the_released_importer_add_no_field_to_the_plan(railway, tmp_path):
    (event,) = import_trip_updates(railway.plan, write_live(tmp_path, [COPY], at("07:00"))).events
    released = event.model_copy(update={"id": "gtfs-rt-0123456789abcdef0123"})
    assert "before_feed" not in dump(accept(railway.plan, [released]).plan)


def test_silence_leaves_a_delay_that_a_controller_has_confirmed(railway):
    railway.poll("07:00", stops(OUT, late("A", 10)))
    change = {"kind": "trip_changed", "trip": "out@2026-04-15", "departure": "2026-04-15T08:10:00+02:00"}
    railway.send("07:05", changes=[change])
    railway.poll("07:10")
    assert railway.trip() == "A 08:10 D 09:10 60"


def test_an_event_that_came_too_late_to_count_does_not_stop_a_withdrawal(railway):
    railway.poll("07:00", COPY)
    railway.send("06:00", changes=[{"kind": "trip_cancelled", "trip": "extra@2026-04-15"}])
    assert railway.poll("07:10").withdrawn == ["extra@2026-04-15"]


def test_a_delayed_trip_that_is_taken_out_of_the_plan_by_hand_stays_out(railway):
    railway.poll("07:00", stops(OUT, late("A", 10)))
    others = [trip for trip in railway.plan.trips if trip.id != "out@2026-04-15"]
    railway.plan = railway.plan.model_copy(update={"trips": others})
    assert railway.poll("07:10").events == []


def test_a_plan_that_is_sent_again_still_knows_what_the_feed_cancelled(railway):
    railway.poll("07:00", {"trip": OUT | CANCELED})
    railway.send("07:05", "plan", plan=railway.plan.model_dump(mode="json"))
    railway.poll("07:10")
    assert railway.trip() == ON_TIME


def test_a_trip_that_serves_only_its_last_stop_stays_cancelled_when_the_feed_drops_the_first(railway):
    for clock, listed in (("07:00", "ABC"), ("08:05", "BC")):
        railway.poll(clock, stops(OUT, *({"stop_id": stop, **SKIPPED} for stop in listed), call("D", "09:00")))
        assert railway.trip() is None


def moved_end(field, station, clock, km):
    time = {"departure" if field == "origin" else "arrival": f"2026-04-15T{clock}:00+02:00"}
    return {"kind": "trip_changed", "trip": "out@2026-04-15", field: station, "km": km, **time}


@pytest.mark.parametrize(
    ("change", "update", "expected"),
    [
        (moved_end("destination", "C", "08:45", 48), stops(OUT, late("A", 5)), "A 08:05 C 08:50 48"),
        (moved_end("destination", "C", "08:45", 48), stops(OUT, late("D", 5)), "A 08:00 D 09:05 60"),
        (moved_end("destination", "E", "09:20", 80), stops(OUT, late("D", 5)), "A 08:00 E 09:25 80"),
        (moved_end("origin", "B", "08:12", 48), {"trip": OUT, "delay": 300}, "B 08:17 D 09:05 48"),
        (moved_end("origin", "E", "07:40", 80), stops(OUT, late("A", 5)), "E 07:40 D 09:05 80"),
    ],
)
def test_a_delay_leaves_a_controllers_terminal_unless_it_is_at_a_stop_beyond(tmp_path, change, update, expected):
    stop_times = FILES["stop_times"] + "branch,6:00:00,6:00:00,D,1,0\nbranch,6:20:00,6:20:00,E,2,20\n"
    stations = "stop_id,stop_name\n" + "".join(f"{stop},{stop}\n" for stop in "ABCDE")
    trips = "trip_id,route_id,service_id\nout,R,daily\nbranch,R,daily\n"
    railway = Railway(tmp_path, stops=stations, trips=trips, stop_times=stop_times)
    railway.send("06:00", changes=[change])
    controllers = railway.trip()
    for clock in ("07:00", "07:10"):
        assert not railway.poll(clock, update).unmatched
        assert railway.trip() == expected
    railway.poll("07:20")
    assert railway.trip() == controllers
