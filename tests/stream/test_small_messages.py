"""Topics that take only small messages, and a state topic that Kafka has really compacted."""

import gzip
import random

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.conn import create_conn
from aiokafka.protocol.fetch import FetchRequest

from rerail.formats.files import write_events
from rerail.model.parsing import dump
from rerail.stream.client import current_plan
from rerail.stream.kafka.batches import FRAME, HEADER
from rerail.stream.kafka.pieces import cut
from rerail.stream.settings import KafkaSettings
from rerail.stream.topics import Topic
from tests.support.audit import audit
from tests.support.fleets import Fleet
from tests.support.service import eventually

LIMIT = 12_000
CONTROL = 0x20  # among a batch's attributes
EAGER = {"segment_ms": 100, "min_cleanable_dirty_ratio": 0, "delete_retention_ms": 0}


def keys(deployment, topic, start):
    latest = {record.key: record.value for record in deployment.uncommitted(topic)}
    return {key for key, value in latest.items() if value and key.startswith(start)}


def pieces_of(event):
    return [(Topic.PLANS, piece.encode()) for piece in cut(gzip.compress(dump(event).encode(), mtime=0), 500)]


async def abandon_a_transaction(deployment):
    """Its successor writes nothing, so the marker that aborts it stays the last word of that producer."""
    options = {"bootstrap_servers": deployment.address, "transactional_id": f"{deployment.prefix}.gone"}
    async with AIOKafkaProducer(**options) as first:
        await first.begin_transaction()
        await first.send_and_wait(deployment.name(Topic.STATE), b"never committed", key=b"fleet/ghost")
        async with AIOKafkaProducer(**options):
            pass


async def has_an_empty_control_batch(deployment):
    host, port = deployment.address.split(":")
    link, offset, found = await create_conn(host, int(port)), 0, False
    while True:
        wanted = [(deployment.name(Topic.STATE), [(0, offset, 2**24)])]
        data = (await link.send(FetchRequest(0, 0, 2**24, 0, wanted))).topics[0][1][0][-1]
        if not data:
            link.close()
            return found
        while data:
            first, length, _, _, _, attributes, last, *_, records = HEADER.unpack_from(data)
            found |= bool(attributes & CONTROL) and records == 0
            data, offset = data[FRAME.size + length :], first + last + 1


def compact(deployment):
    def is_done():
        deployment.send_raw((Topic.STATE, None), key=b"closes the segment")
        return deployment.run(has_an_empty_control_batch(deployment))

    deployment.run(abandon_a_transaction(deployment))
    deployment.configure(Topic.STATE, **EAGER)
    eventually(is_done)
    assert [record.key for record in deployment.uncommitted(Topic.STATE)].count(b"worker") == 1


@pytest.fixture(scope="module")
def fleet():
    return Fleet(trips_per_day=60)


@pytest.fixture(scope="module")
def interrupted(fleet):
    """A plan of which the first replica gets all pieces but the last."""
    return Fleet().plan_event()


@pytest.fixture(scope="module")
def replica(shared, fleet, interrupted):
    """It has restored what another one wrote."""
    shared.partitions = 1
    shared.create(Topic.STATE, max_message_bytes=LIMIT, cleanup_policy="compact")
    for topic in (Topic.PLANS, Topic.EVENTS, Topic.REJECTED):
        shared.create(topic, max_message_bytes=LIMIT)
    first = shared.start(time_limit=0.3)
    shared.note(*(events := [fleet.plan_event(), fleet.cancellation()]))
    write_events(shared.folder / "events.jsonl", events)
    assert shared.command("send", shared.folder / "events.jsonl").returncode == 0
    shared.send_raw(*pieces_of(interrupted)[:-1])
    shared.ask(fleet.demand())
    assert first.stop() == 0
    compact(shared)
    shared.send_raw(pieces_of(interrupted)[-1])
    return shared.start(time_limit=0.3, plan_wait_seconds=1).wait_ready()


def test_a_plan_goes_through_in_pieces_and_is_restored(shared, replica, fleet):
    assert len(shared.uncommitted(Topic.PLANS)[0].value) < LIMIT
    assert shared.uncommitted(Topic.PLANS)[0].value.startswith(b'{"version":3,"piece":1,')
    assert keys(shared, Topic.EVENTS, b"piece/")
    assert keys(shared, Topic.STATE, b"piece/")
    shared.ask(fleet.cancellation())
    plan = audit(shared, fleet.id)[fleet.id]
    settings = KafkaSettings(kafka_bootstrap_servers=shared.address, topic_prefix=shared.prefix)
    assert shared.run(current_plan(settings, fleet.id)).rosters == plan.rosters
    assert "ghost" not in replica.fleets()


def test_a_rejection_quotes_as_much_as_its_topic_takes(shared, replica):
    noise = random.Random(0).randbytes(30_000).hex()
    (place,) = shared.send_raw((Topic.DEMAND_UPDATES, noise.encode()))
    rejection = shared.rejection(source={"topic": place.topic, "partition": 0, "offset": place.offset})
    assert rejection["truncated"]
    assert noise.startswith(rejection["message"])
    assert 1000 < len(rejection["message"]) < LIMIT


def test_a_smaller_plan_leaves_no_stale_piece(shared, replica, fleet):
    def pieces():
        return {key for key in keys(shared, Topic.STATE, b"piece/") if key.endswith(fleet.id.encode())}

    before = pieces()
    shared.ask(fleet.plan_event(Fleet(fleet.id, trips_per_day=4, days=2).plan))
    assert pieces() < before
    audit(shared, fleet.id)


def test_pieces_outlive_a_replica_and_those_that_stay_alone_are_rejected(shared, replica, interrupted):
    assert shared.answer(interrupted)["revision"] == 1
    first, *_ = shared.send_raw(*pieces_of(Fleet().plan_event())[:2])
    rejection = shared.rejection(source={"topic": first.topic, "partition": 0, "offset": first.offset})
    assert "only 2 of its" in rejection["reason"]
    assert keys(shared, Topic.STATE, b"intake-piece/") == set()
