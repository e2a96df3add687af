"""Whatever producers send, one replica answers or rejects it and goes on."""

import gzip
import json
import shutil
import subprocess
from datetime import timedelta

import pytest
from aiokafka import AIOKafkaProducer

from rerail.model.events import PlanEvent, TimetableChange, TripAdded
from rerail.model.limits import MAX_ID_LENGTH, MAX_UNITS
from rerail.model.parsing import dump
from rerail.stream.limits import EVENT_BYTES, KAFKA_BATCH_BYTES, MIB
from rerail.stream.topics import Topic
from tests.stream.wrapping import BINARY_MODE, WRAPPINGS
from tests.support.audit import audit
from tests.support.browser import chromium, find_chromium
from tests.support.fleets import Fleet
from tests.support.released import released_schema
from tests.support.service import PATIENCE_SECONDS, eventually
from tests.support.shared import as_json

CODECS = ["gzip", "snappy", "lz4", "zstd"]


@pytest.fixture(scope="module")
def replica(shared):
    return shared.start(max_waiting_events=5, max_fleet_series=3, time_limit=0.5).wait_ready()


@pytest.fixture
def fleet(shared, replica):
    fleet = Fleet()
    shared.ask(fleet.plan_event())
    return fleet


def demand_of(plan, trip_id):
    return set(next(trip for trip in plan.trips if trip.id == trip_id).demand.values())


def send_compressed(deployment, codec, values, **batching):
    async def publish():
        options = {"compression_type": codec, "max_request_size": 200 * MIB, "linger_ms": 20} | batching
        async with AIOKafkaProducer(bootstrap_servers=deployment.address, **options) as producer:
            sends = [await producer.send(deployment.name(Topic.DEMAND_UPDATES), value, partition=0) for value in values]
            return [await send for send in sends]

    return deployment.run(publish())


def kcat(deployment, events, *options):
    if shutil.which("kcat") is None:
        pytest.skip("kcat is not installed")
    deployment.note(*events)
    command = ["kcat", "-P", "-b", deployment.address, "-t", deployment.name(Topic.DEMAND_UPDATES), *options]
    subprocess.run(command, input="\n".join(map(dump, events)).encode(), check=True, timeout=60)


def test_a_repeated_event_has_no_effect(shared, replica, fleet):
    event = fleet.demand()
    repeats = replica.metric("rerail_events_total", outcome="duplicate")
    shared.send(event, event)
    shared.answer(event)
    shared.send(event)
    eventually(lambda: replica.metric("rerail_events_total", outcome="duplicate") == repeats + 2)
    assert shared.ask(fleet.demand())["revision"] == 3
    audit(shared, fleet.id)


def test_a_stale_event_is_answered_and_loses_to_the_newer(shared, fleet):
    trip = fleet.coming[1]
    older, newer = fleet.demand(trip=trip, passengers=1), fleet.demand(trip=trip, passengers=900)
    first, second = shared.ask(newer), shared.ask(older)
    assert second["time"] == first["time"]
    assert second["figures"]["keep"]["revenue"] == first["figures"]["revenue"]
    assert demand_of(audit(shared, fleet.id)[fleet.id], trip.id) == {900}


def test_events_before_their_plan_wait_for_it_within_a_bound(shared, replica):
    fleet = Fleet()
    plan, early = fleet.plan_event(), [fleet.demand() for _ in range(7)]
    shared.send(*early, partition=0)
    assert "no plan" in shared.rejection(fleet_id=fleet.id, event_id=early[1].id)["reason"]
    assert replica.metric("rerail_events_waiting_for_plan") == 5
    assert shared.ask(plan)["events"] == [plan.id]
    assert shared.answer(early[-1])["events"] == [event.id for event in early[2:]]
    audit(shared, fleet.id)
    assert replica.metric("rerail_events_waiting_for_plan") == 0


def test_demand_counts_once_its_trip_is_added(shared, fleet):
    trip = fleet.coming[2].model_copy(update={"id": "relief"})
    assert "relief" in shared.ask(fleet.demand(trip=trip, passengers=5000))["notices"][0]["message"]
    revision = shared.ask(TimetableChange(**fleet.header("add", time=fleet.start), changes=[TripAdded(trip=trip)]))
    assert "relief" in [row["trip"] for row in revision["shortages"] + revision["uncovered"]]
    assert demand_of(audit(shared, fleet.id)[fleet.id], "relief") == {5000}


def test_an_event_after_the_last_arrival_is_refused_and_does_not_move_now(shared, fleet):
    mistyped = fleet.demand(time=fleet.start + timedelta(days=3650))
    (place,) = shared.send_raw((Topic.DEMAND_UPDATES, dump(mistyped).encode()))
    rejection = shared.rejection(fleet_id=fleet.id)
    assert "last arrival" in rejection["reason"]
    assert rejection["source"] == {"topic": place.topic, "partition": place.partition, "offset": place.offset}
    assert json.loads(rejection["message"]) == as_json(mistyped)
    mended = fleet.demand(id=mistyped.id)
    assert shared.ask(mended)["time"] == mended.time.isoformat()
    audit(shared, fleet.id)


def test_any_key_and_any_partition(shared, fleet):
    for partition, key in [(0, None), (1, None), (0, b"\xff\xfe"), (1, b"another fleet")]:
        shared.note(event := fleet.demand())
        headers = [("trace", b"\xff\x00\xfe"), ("empty", None), ("reply_to", b"nowhere")]
        shared.send_raw((Topic.DEMAND_UPDATES, dump(event).encode()), partition=partition, key=key, headers=headers)
    kcat(shared, [fleet.demand()], "-k", fleet.id)
    kcat(shared, [fleet.demand()])
    audit(shared, fleet.id)
    assert shared.values(Topic.REJECTED, fleet_id=fleet.id) == []


def test_a_header_name_that_is_not_utf8(shared, fleet):
    kcat(shared, [fleet.demand(), fleet.demand()], "-H", b"\xff\xfename=value")
    audit(shared, fleet.id)
    assert shared.values(Topic.REJECTED, fleet_id=fleet.id) == []


@pytest.mark.parametrize("codec", CODECS)
def test_every_codec(shared, fleet, codec):
    events = [fleet.demand() for _ in range(5)]
    shared.note(*events)
    send_compressed(shared, codec, [dump(event).encode() for event in events])
    kcat(shared, [fleet.demand() for _ in range(5)], "-z", codec)
    audit(shared, fleet.id)
    assert shared.values(Topic.REJECTED, fleet_id=fleet.id) == []


def test_values_as_editors_save_them(shared, fleet):
    encodings = [
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: json.dumps(json.loads(text), indent=2).replace("\n", "\r\n").encode(),
        lambda text: gzip.compress(text.encode("utf-16")),
    ]
    for encode in encodings:
        shared.note(event := fleet.demand())
        shared.send_raw((Topic.DEMAND_UPDATES, encode(dump(event))))
    audit(shared, fleet.id)
    assert shared.values(Topic.REJECTED, fleet_id=fleet.id) == []


def test_schema_registry_headers_and_cloud_events(shared, fleet):
    for wrap, headers in [*((wrap, []) for wrap in WRAPPINGS.values()), (bytes, BINARY_MODE)]:
        shared.note(event := fleet.demand())
        shared.send_raw((Topic.DEMAND_UPDATES, wrap(dump(event).encode())), headers=headers)
    audit(shared, fleet.id)
    assert shared.values(Topic.REJECTED, fleet_id=fleet.id) == []


def test_an_event_of_exactly_the_largest_size_and_with_the_longest_ids_is_answered(shared, replica):
    fleet = Fleet("\N{STEAM LOCOMOTIVE}" * MAX_ID_LENGTH)
    event = fleet.plan_event(id=fleet.id)
    shared.send_raw((Topic.PLANS, dump(event).encode().ljust(EVENT_BYTES)))
    assert shared.answer(event)["revision"] == 1


def test_bad_messages_are_rejected_with_place_and_reason_and_the_next_is_served(shared, fleet):
    def changed(**fields):
        return json.dumps(as_json(fleet.demand()) | fields).encode()

    unit = as_json(fleet.plan.units[0])
    too_many_units = {"units": [unit | {"id": f"U{number}"} for number in range(MAX_UNITS + 1)]}
    reasons = {
        None: "tombstone",
        b"": "empty",
        b"\xc3\x28\xa0\xa1 caf\xe9": "not UTF-8",
        b"{nope": "not valid JSON",
        b"[" * 100_000: "nested deeper",
        b"\x1f\x8b broken": "damaged gzip",
        dump(fleet.plan).encode(): "bare plan",
        json.dumps(as_json(fleet.plan_event()) | {"plan": as_json(fleet.plan) | too_many_units}).encode(): "20,000",
        changed(schema_version=2): "newer",
        changed(type=["demand_update"]): "type",
        changed(id="\ud800", fleet_id="\udfff"): "id",
        changed(updates=[{"trip": fleet.coming[0].id, "demand": {"royal": 3}}]): "royal",
        b" " * (EVENT_BYTES + 1): "limit of 16 MiB",
        gzip.compress(b" " * (20 * EVENT_BYTES), 1): "limit of 16 MiB",
    }
    places = shared.send_raw(*((Topic.DEMAND_UPDATES, value) for value in reasons), key=b"key")
    (stray,) = shared.send_raw((Topic.EVENTS, b"{}"))
    for place, reason in zip([*places, stray], [*reasons.values(), "internal"], strict=True):
        source = {"topic": place.topic, "partition": place.partition, "offset": place.offset}
        assert reason in shared.rejection(source=source)["reason"]
    assert shared.ask(fleet.demand())["revision"] == 2
    audit(shared, fleet.id)


@pytest.mark.parametrize("codec", CODECS)
def test_a_batch_that_expands_past_the_limit_is_rejected(shared, fleet, codec):
    (place,) = send_compressed(shared, codec, [b" " * (KAFKA_BATCH_BYTES + MIB)])
    source = {"topic": place.topic, "partition": place.partition, "offset": place.offset}
    assert "limit of 64 MiB" in shared.rejection(source=source)["reason"]
    assert shared.ask(fleet.demand())["revision"] == 2


def test_a_new_plan_deletes_the_units_and_trips_that_are_gone(shared, fleet):
    shared.ask(fleet.cancellation())
    smaller = Fleet(fleet.id, trips_per_day=4, days=2, seed=1).plan
    assert {unit.id for unit in fleet.plan.units} - {unit.id for unit in smaller.units}
    assert shared.ask(fleet.plan_event(smaller))["revision"] == 3
    audit(shared, fleet.id)
    keys = {key for key in shared.compacted(Topic.SEATS) if key.startswith(f"{fleet.id}/")}
    assert keys == {f"{fleet.id}/{trip.id}" for trip in smaller.trips}


def test_a_dry_run_is_answered_with_a_proposal_and_changes_nothing(shared, fleet):
    real, question = fleet.cancellation(), fleet.cancellation(dry_run=True)
    shared.send(real, question, partition=0)
    (proposal,) = shared.wait(lambda: shared.values(Topic.PROPOSALS, fleet_id=fleet.id))
    assert (proposal["events"], proposal["revision"], proposal["dry_run"]) == ([question.id], 3, True)
    trip = question.changes[0].trip
    assert {"trip": trip, "status": "cancelled"}.items() <= next(
        r for r in proposal["trips"] if r["trip"] == trip
    ).items()
    assert trip in {trip.id for trip in audit(shared, fleet.id)[fleet.id].trips}

    del shared.sent[fleet.id, question.id]
    assert shared.ask(question.model_copy(update={"dry_run": False}))["revision"] == 3
    audit(shared, fleet.id)


def test_a_dry_run_without_a_plan_is_refused(shared, replica):
    fleet = Fleet()
    shared.send(fleet.demand(dry_run=True))
    assert "no plan" in shared.rejection(fleet_id=fleet.id)["reason"]


def test_a_burst_is_answered_by_a_few_solves(shared, replica, fleet):
    shared.send(*(fleet.demand(time=fleet.start) for _ in range(3000)))
    assert audit(shared, fleet.id)[fleet.id].revision < 100
    eventually(lambda: replica.metric("rerail_consumer_lag_messages") == 0)


def test_fleet_ids_cannot_multiply_series(shared, replica):
    fleets = [Fleet(f'a "quoted"\n/ {number}') for number in range(4)]
    shared.send(*(fleet.plan_event() for fleet in fleets))
    audit(shared, *(fleet.id for fleet in fleets))
    eventually(lambda: replica.fleets() == {fleet.id for fleet in fleets[:3]})
    assert replica.metric("rerail_fleets") >= 4


def test_logs_are_json_and_name_fleet_and_events(shared, replica, fleet):
    shared.ask(event := fleet.demand())
    assert replica.wait_for_log("revision published", fleet=fleet.id, revision=2)["event_ids"] == [event.id]
    assert all(json.loads(line)["level"] for line in replica.log.read_text().splitlines())


def test_no_route_changes_anything(replica):
    for method in ("POST", "PUT", "PATCH", "DELETE"):
        assert {replica.get(path, method).status for path in ("/", "/metrics", "/fleets/a", "/asyncapi")} == {405}
    assert replica.get("/healthz").status == replica.get("/readyz", "HEAD").status == 200
    assert replica.get("/asyncapi").status == replica.get("/fleets/unknown").status == 404


def test_a_fleets_page_follows_its_revisions(shared, replica):
    fleet = Fleet("<b>north/east</b> 100%")
    path = "/fleets/%3Cb%3Enorth%2Feast%3C%2Fb%3E%20100%25"
    shared.ask(fleet.plan_event())
    eventually(lambda: replica.get(path).status != 404)
    index, page, data = replica.get("/"), replica.get(path), replica.get(f"{path}/data")
    assert (index.status, page.status, data.status) == (200, 200, 200)
    assert path[1:] in index.text
    assert fleet.id not in index.text + page.text
    assert fleet.plan.units[0].id in page.text
    unchanged = {"If-None-Match": data.headers["etag"]}
    assert replica.get(f"{path}/data", headers=unchanged).status == 304
    shared.ask(fleet.cancellation())
    eventually(lambda: replica.get(f"{path}/data", headers=unchanged).status == 200)
    assert json.loads(replica.get(f"{path}/data").text) != json.loads(data.text)


def test_a_page_in_a_browser_shows_a_new_revision_by_itself(shared, replica, fleet):
    if not find_chromium():
        pytest.skip("Chromium is not on PATH")
    eventually(lambda: fleet.id in replica.get("/").text)
    with chromium() as browser:
        tab = browser.new_page()
        tab.set_default_timeout(PATIENCE_SECONDS * 1000)
        tab.goto(f"http://127.0.0.1:{replica.port}/")
        tab.get_by_role("link", name=fleet.id).click()
        eventually(lambda: tab.locator("h1").inner_text() == f"{fleet.id}, revision 1")
        shared.ask(fleet.cancellation())
        eventually(lambda: tab.locator("h1").inner_text() == f"{fleet.id}, revision 2")


def test_a_plan_past_kafkas_default_size_plain_and_gzipped(shared, replica):
    plan = Fleet(trips_per_day=780, days=5).plan
    time = min(unit.start.time for unit in plan.units)
    for number, pack in enumerate((bytes, gzip.compress), 1):
        shared.note(event := PlanEvent(id=f"plan-{number}", fleet_id=plan.fleet_id, time=time, plan=plan))
        value = dump(event).encode()
        assert len(value) > MIB
        shared.send_raw((Topic.PLANS, pack(value)))
        assert len(shared.answer(event)["trips"]) == len(plan.trips)
    audit(shared, plan.fleet_id)


def test_a_fleet_that_uses_nothing_new_gets_messages_that_fit_the_released_schemas(shared, replica):
    fleet = Fleet(trips_per_day=24)
    for event in (fleet.plan_event(), fleet.demand(passengers=2000), *(fleet.disruption() for _ in range(3))):
        shared.ask(event)
    shared.send(fleet.cancellation(dry_run=True))
    shared.send(fleet.demand(time=fleet.start + timedelta(days=365)))
    schemas = {
        Topic.REVISIONS: "revision",
        Topic.METRICS: "metrics",
        Topic.ROSTERS: "roster",
        Topic.SEATS: "seats",
        Topic.PROPOSALS: "proposal",
        Topic.REJECTED: "rejected",
    }
    shared.wait(lambda: all(shared.values(topic, fleet_id=fleet.id) for topic in schemas))
    audit(shared, fleet.id)
    for topic, name in schemas.items():
        for message in shared.values(topic, fleet_id=fleet.id):
            released_schema(name).validate(message)
