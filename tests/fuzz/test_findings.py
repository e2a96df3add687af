"""What fuzzing has found, and that the targets still run. These tests need no fuzzer."""

import gzip

import pytest
from aiokafka import TopicPartition
from aiokafka.conn import create_conn
from aiokafka.protocol.produce import ProduceRequest
from aiokafka.record.util import calc_crc32c

from rerail.formats.tables import Table
from rerail.model.errors import InputError
from rerail.stream.kafka.batches import DAMAGED, why_unreadable
from rerail.stream.kafka.connection import Connection
from rerail.stream.kafka.reader import read_from
from rerail.stream.settings import KafkaSettings
from rerail.stream.topics import Topic
from tests.fuzz.targets import TARGETS, batch_of, batch_seeds, decoded
from tests.support.service import Deployment

NONE, GZIP, SNAPPY, LZ4 = range(4)
BODIES = [seed[1:] for seed in batch_seeds()]
CHECKSUM = slice(17, 21)


@pytest.mark.parametrize("name", TARGETS)
def test_each_target_takes_its_first_seed_and_nothing(name):
    seeds = TARGETS[name].seeds()
    assert seeds
    for data in (seeds[0], b""):
        TARGETS[name].run(data)


@pytest.mark.parametrize(
    ("codec", "body"),
    [
        (SNAPPY, BODIES[SNAPPY][:30] + BODIES[SNAPPY][40:]),
        (NONE, BODIES[NONE][:-1]),
        (NONE, b"\xff" * 20),
        (NONE, BODIES[NONE][: len(BODIES[NONE]) // 2] * 2),
        (7, BODIES[NONE]),
    ],
    ids=["broken snappy", "cut short", "endless number", "an offset twice", "unknown codec"],
)
def test_each_record_of_a_damaged_batch_comes_out_as_unreadable(codec, body):
    records = decoded(batch_of(codec, 2, body))
    assert [(record.offset, why_unreadable(record)) for record in records] == [(0, DAMAGED), (1, DAMAGED)]


def test_odd_batches_that_a_broker_accepts_stop_no_reader_and_move_no_offset(kafka, tmp_path):
    odd = [
        (NONE, BODIES[NONE][:2] + b"\x80" + BODIES[NONE][3:], None),  # an attribute that is not defined
        (SNAPPY, BODIES[SNAPPY] + b"\0\0", None),
        (SNAPPY, BODIES[SNAPPY] + BODIES[SNAPPY][:16], None),  # a second series, without blocks
        (GZIP, gzip.compress(BODIES[NONE]) + b"more", DAMAGED),
        (LZ4, BODIES[LZ4] + b"more", DAMAGED),
    ]

    async def write_and_read(name):
        host, port = kafka.split(":")
        link, records = await create_conn(host, int(port)), []
        for codec, body, _ in odd:
            batch = bytearray(batch_of(codec, 2, body))
            batch[CHECKSUM] = calc_crc32c(bytes(batch[CHECKSUM.stop :])).to_bytes(4)
            response = await link.send(ProduceRequest(None, 1, 30_000, [(name, [(0, bytes(batch))])]))
            assert response.topics[0][1][0][1] == 0
        link.close()
        connection = Connection(KafkaSettings(kafka_bootstrap_servers=kafka))
        async with read_from(connection, {TopicPartition(name, 0): 0}) as reader:
            while len(records) < 2 * len(odd):
                records += await reader.take()
        return records

    with Deployment(kafka, tmp_path, partitions=1) as deployment:
        deployment.connect()
        records = deployment.run(write_and_read(deployment.name(Topic.PLANS)))
    expected = [(None if fault else b"key", fault) for _, _, fault in odd for _ in range(2)]
    assert [(record.offset, (record.key, why_unreadable(record))) for record in records] == list(enumerate(expected))


@pytest.mark.parametrize("encoding", ["utf-16", "utf-32"])
def test_an_encoding_that_needs_a_byte_order_mark_which_the_table_lacks(encoding):
    with pytest.raises(InputError, match=f"demand: not text in {encoding}"):
        Table("demand", "trip,class\n".encode(f"{encoding}-le"), ("trip", "class"), encoding=encoding)


@pytest.mark.parametrize("encoding", ["hex", "no-such"])
def test_an_empty_table_in_an_encoding_that_is_none(encoding):
    with pytest.raises(InputError, match=f"demand: not text in {encoding}"):
        Table("demand", b"", ("trip", "class"), encoding=encoding)


def test_a_very_long_cell_in_the_header():
    with pytest.raises(InputError, match="demand, line 2: not CSV"):
        Table("demand", b"Title\ntrip,class," + b"x" * 140_000, ("trip", "class"))
