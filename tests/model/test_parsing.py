import json
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from rerail.model import InputError, Period, Plan, limits
from rerail.model.parsing import dump, parse_document, parse_event, parse_events, parse_plan
from rerail.model.workshop import WorkshopJobs
from tests.support import plans
from tests.support.plans import at, car, empty_run, event_json, last_done, maintained, plan_json, trip, unit, visit

GONE = object()


def sound():
    return plan_json(
        **maintained({"open": [{"from": "21:00", "until": "07:00"}]}, max_km=1000),
        trips=[trip("out", "A", "B", 8), trip("back", "B", "A", 10)],
        units=[unit("U1", last_maintenance=last_done()), car("X1", coupled_to="U1")],
        rosters={"U1": ["out", empty_run("B", "A", 10), visit(22)]},
    )


def edited(path, value):
    document = holder = sound()
    *way, last = [int(part) if part.isdigit() else part for part in path.split("/")]
    for part in way:
        holder = holder[part]
    if value is GONE:
        del holder[last]
    else:
        holder[last] = value
    return json.dumps(document)


def refusal(parse, data):
    with pytest.raises(InputError) as caught:
        parse(data)
    message = str(caught.value)
    assert message.replace("\n", "").isprintable()
    return message


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("trips/1/origin", "Z", "trips[1].origin (id 'back'): unknown station 'Z'"),
        ("trips/1/origin", "b", "unknown station 'b'; did you mean 'B'?"),
        ("trips/1/id", "out", "trips[1].id (id 'out'): duplicate id 'out', as in trips[0]"),
        ("trips/0/arrival", at(7), f"trips[0] (id 'out'): arrival {at(7)} is before departure {at(8)}"),
        ("trips/0/arrival", at(8), "is the same as departure"),
        ("trips/0/km", float("nan"), "trips[0].km (id 'out'): must be a finite number, not NaN"),
        ("trips/0/km", float("inf"), "must be a finite number, not Infinity"),
        ("trips/0/km", -1, "trips[0].km (id 'out'): must not be negative, but is -1"),
        ("trips/0/km", "100", "must be a number, not the text '100'"),
        ("trips/0/km", True, "must be a number, not true"),
        ("trips/0/km", None, "must be a number, not null"),
        ("trips/0/km", 1e300, "is past the limit of 1,000,000,000,000"),
        ("trips/0/km", 10**400, "trips[0].km (id 'out')"),
        ("trips/0/km", GONE, "trips[0].km (id 'out'): is missing"),
        ("trips/0/max_vehicles", 2.5, "must be a whole number, not 2.5"),
        ("trips/0/max_vehicles", True, "must be a whole number, not true"),
        ("trips/0/max_bases", 0, "must be at least 1, but is 0"),
        ("trips/0/departure", "2026-06-01T08:00:00", "departure (id 'out'): 2026-06-01T08:00:00 has no offset"),
        ("trips/0/departure", 1780000000, "must be an RFC 3339 time in quotes"),
        ("trips/0/departure", "1780000000", "'1780000000' is not an RFC 3339 time"),
        ("trips/0/departure", "2026-02-30T08:00:00Z", "is not a real time: day is out of range"),
        ("trips/0/departure", "0001-01-01T00:00:00+10:00", "the year 1 is outside 1971 to 2199"),
        ("trips/0/demand/frist", 5, "trips[0].demand (id 'out'): unknown class 'frist'"),
        ("trips/0/demand/second", -5, "trips[0].demand.second (id 'out'): must not be negative"),
        ("trips/0/unit_types", ["tram"], "unknown unit type 'tram'"),
        ("trips/0/max_vehicle", 5, "unknown field 'max_vehicle'; did you mean 'max_vehicles'?"),
        ("trips/0/id", "", "trips[0].id (id ''): must not be empty"),
        ("trips/0/id", "x" * 201, "is longer than the limit of 200 characters"),
        ("trips/0/id", 7, "must be text in quotes, not 7"),
        ("trips/0/train", "\ud800", "trips[0].train (id 'out'): holds a lone surrogate"),
        ("trips/0/\ud800", 1, "lone surrogate"),
        ("trips/0/origin", "\x1b[2J", "unknown station '\\x1b[2J'"),
        ("trips", {}, "trips: must be a list, not an object"),
        (
            "timezone",
            "Europe/Berlim",
            "timezone: unknown IANA time zone 'Europe/Berlim'; did you mean 'Europe/Berlin'?",
        ),
        ("timezone", "Europe", "unknown IANA time zone"),
        ("timezone", "../UTC", "unknown IANA time zone"),
        ("currency", "euro", "currency: 'euro' is not an ISO 4217 code"),
        ("schema_version", 2, "schema_version: is newer than this Rerail"),
        ("schema_version", True, "schema_version: must be the number 1"),
        (
            "policy",
            {"deviation_limit": {"composition": 1}},
            "policy.deviation_limit.composition: must be 'compositions'",
        ),
        ("policy", {"horizon_hours": 1e9}, "policy.horizon_hours: 1000000000.0 is past the limit of 1,000,000"),
        ("maintenance_types/0/includes", ["M"], "maintenance_types[0].includes (id 'M'): a cycle: 'M' includes 'M'"),
        ("maintenance_types/0/includes", ["N"], "unknown maintenance type 'N'"),
        ("maintenance_types/0/min_km", 2000, "min_km (id 'M'): 2000 is above max_km, 1000"),
        ("workshops/0/station", "Z", "workshops[0].station (id 'shop'): unknown station 'Z'"),
        ("workshops/0/open/0/from", 21, "workshops[0].open[0].from (id 'shop'): must be a local time of day"),
        ("workshops/0/open/0/from", "21:00Z", "must be a local time of day without an offset"),
        ("empty_links/1/destination", "B", "empty_links[1]: duplicate link from 'A' to 'B'"),
        ("unit_types/0/role", "loco", "must be 'base' or 'extra', not the text 'loco'"),
        ("units/0/type", "sett", "units[0].type (id 'U1'): unknown unit type 'sett'; did you mean 'set'?"),
        ("units/0/last_maintenance", {}, "'M' is missing, which unit type 'set' needs"),
        ("units/0/unavailable", [plans.spell(5, 4)], "units[0].unavailable[0] (id 'U1'): until"),
        ("units/0/unavailable", [{"start": at(1), "until": at(2)}], "unknown field 'start'"),
        ("units/0/start/coupled_to", "U1", "only an extra can be coupled"),
        ("units/1/start/coupled_to", "X1", "units[1].start.coupled_to (id 'X1'): 'X1' is not a base"),
        ("units/1/start/coupled_to", "U9", "unknown unit 'U9'"),
        ("rosters/U9", [], "rosters: unknown unit 'U9'"),
        ("rosters/U1/0/trip", "gone", "rosters.U1[0].trip (trip 'gone'): unknown trip 'gone'"),
        ("rosters/U1/0/kind", "ride", "rosters.U1[0].kind (trip 'out'): must be one of 'trip', 'empty_run'"),
        ("rosters/U1/0/kind", GONE, "rosters.U1[0].kind (trip 'out'): is missing"),
        ("rosters/U1/0/hauled", 1, "rosters.U1[0].hauled (trip 'out'): must be true or false"),
        ("rosters/U1/1/arrival", at(9), "rosters.U1[1] (id 'E1'): arrival"),
        ("rosters/U1/2/workshop", "yard", "rosters.U1[2].workshop: unknown workshop 'yard'"),
        ("ledger", {"seen": "abc"}, "ledger.seen: is damaged"),
    ],
    ids=lambda value: ascii(value)[:24] if value is not GONE else "gone",
)
def test_a_bad_field_is_named_with_its_cause(path, value, message):
    assert message in refusal(parse_plan, edited(path, value))


def test_a_misspelt_field_is_not_also_reported_as_missing():
    text = json.dumps(sound()).replace('"turn_minutes"', '"turn_minuets"', 1)
    assert refusal(parse_plan, text) == (
        "stations[0].turn_minuets (id 'A'): unknown field 'turn_minuets'; did you mean 'turn_minutes'?"
    )


@pytest.mark.parametrize("depth", [0, 1])
def test_a_fault_inside_a_union_without_tags_is_reported_once(depth):
    task = {"task": "cleaning", "minuts": 10}
    text = json.dumps({"jobs": [{"routes": [[[task] if depth else task]]}]})
    lines = refusal(lambda data: parse_document(WorkshopJobs, data), text).split("\n")
    assert lines[0] == f"jobs[0].routes[0][0]{'[0]' * depth}.minuts: unknown field 'minuts'; did you mean 'minutes'?"
    assert not any("routes" in line for line in lines[1:])


def test_a_long_cycle_is_spelt_out():
    kinds = [{"id": name, "minutes": 1, "includes": [then]} for name, then in ("MN", "NO", "OM")]
    assert "'M' includes 'N' includes 'O' includes 'M'" in refusal(parse_plan, edited("maintenance_types", kinds))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"trip,demand\n", "not valid JSON: expecting value at line 1, column 1"),
        (b'{\r\n"a": 1,\r\n}', "at line 3, column 1"),
        (b'{"trips": [', "not valid JSON: it ends too soon"),
        (b"{}\n{}", "more follows it in line 2"),
        (b"[]", "must be an object, not a list"),
        (b"null", "must be an object, not null"),
        ('{\n"fleet_id": "Montréal"}'.encode("cp1252"), "line 2: byte 0xe9 is not UTF-8 text"),
        ('{"a": 1}'.encode("utf-16")[:-1], "is not UTF-16 text"),
        (b'{"trips": [{"id": "out", "km": 1, "km": 2}]}', "trips[0] (id 'out'): duplicate key 'km'"),
        (b'{"trips": ' + b"9" * 5000 + b"}", "thousands of digits"),
        (b"[" * 100_000, "nested deeper than the limit of 32 levels"),
        (b"[" * 33 + b"]" * 33, "nested deeper than the limit of 32 levels"),
    ],
    ids=lambda value: ascii(value)[:24],
)
def test_bad_json(data, message):
    assert message in refusal(parse_plan, data)


@pytest.mark.parametrize(("table", "limit"), [("trips", limits.MAX_TRIPS), ("units", limits.MAX_UNITS)])
def test_too_many_rows_are_refused_before_any_is_read(table, limit):
    assert refusal(parse_plan, edited(table, [0] * (limit + 1))).endswith(f"past the limit of {limit:,}")


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (event_json("delay", 7), "type: must be one of 'plan', 'demand_update', 'timetable_change'"),
        ({**event_json("novelty", 7), "schema_version": 2}, "schema_version: is newer"),
        ({"id": "1"}, "type: is missing"),
        (event_json("demand_update", 7), "updates: is missing"),
        (
            event_json("demand_update", 7, updates=[{"trip": "out", "sold": {"a": 1.5}}]),
            "updates[0].sold.a (trip 'out')",
        ),
        (event_json("demand_update", 7, updates=[], period={"start": at(9), "end": at(9)}), "period.end"),
        (
            event_json("timetable_change", 7, changes=[{"kind": "unit_available", "unit": "U1"}]),
            "changes[0].from (unit",
        ),
        (
            event_json("timetable_change", 7, changes=[{"kind": "trip_changed", "trip": "a", "id": "b"}]),
            "cannot change",
        ),
        (
            event_json(
                "timetable_change", 7, changes=[{"kind": "trip_added", "trip": trip("new", "A", "B", 9, kms=1)}]
            ),
            "changes[0].trip.kms: unknown field 'kms'; did you mean 'km'?",
        ),
        (event_json("plan", 7, plan={**sound(), "fleet_id": "other"}), "plan.fleet_id: is 'other'"),
        (event_json("plan", 7, plan=json.loads(edited("trips/0/origin", "Z"))), "plan.trips[0].origin (id 'out')"),
    ],
)
def test_a_bad_event(event, message):
    assert message in refusal(parse_event, json.dumps(event))


def test_every_value_can_be_replaced_by_nonsense_without_a_crash():
    def paths(value, way):
        children = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
        for part, child in children:
            yield f"{way}{part}"
            yield from paths(child, f"{way}{part}/")

    for path in paths(sound(), ""):
        for nonsense in ([[{"kind": []}]], {"kind": {"type": 1}, "type": "plan"}, -1):
            assert path.split("/")[0] in refusal(parse_plan, edited(path, nonsense))


def test_events_keep_their_line_numbers():
    good = json.dumps(event_json("demand_update", 7, updates=[], id="one\u2028line"), ensure_ascii=False)
    spread = json.dumps(event_json("demand_update", 7, updates=[]), indent=1)
    assert [line for line, _ in parse_events(f"\n{good}\r\n\r\n\ufeff{good}\n{spread}\n")] == [2, 4, 5]
    assert refusal(lambda text: list(parse_events(text)), f'{good}\n\n{{"type": 5}}').startswith("line 3: type:")
    assert refusal(lambda text: list(parse_events(text)), f"{good[:-9]}\n{good}").startswith("line 1: not valid JSON")


def test_harmless_spellings_are_accepted():
    assert parse_plan(edited("trips/0/max_vehicles", 7.0)).trips[0].max_vehicles == 7
    assert parse_plan(edited("trips/0/departure", "2026-06-01 06:00:00z")) == parse_plan(json.dumps(sound()))
    assert parse_plan(edited("workshops/0/open/0/until", "24:00")).workshops[0].open[0].until.hour == 0


def test_output_has_no_nulls_and_no_further_rules_that_are_off():
    text = dump(parse_plan(json.dumps(sound())))
    assert not [word for word in ("null", "hauled", "max_bases", "storage", "running_hours", "ledger") if word in text]
    assert parse_plan(text) == Plan.model_validate(sound())


def test_an_event_names_the_same_policy_keys_after_a_round_trip():
    event = plans.demand(7, policy={"horizon_hours": 24, "max_empty_runs": None})
    assert parse_event(dump(event)).policy.named() == {"horizon_hours": 24, "max_empty_runs": None}


def test_times_in_a_named_zone_subtract_as_elapsed_time():
    zone = ZoneInfo("Europe/Berlin")
    night = Period(start=datetime(2026, 10, 25, 0, tzinfo=zone), end=datetime(2026, 10, 25, 6, tzinfo=zone))
    assert night.end - night.start == timedelta(hours=7)
