"""The reader by itself, against a real broker."""

import asyncio
import time
from contextlib import AsyncExitStack

import pytest
from aiokafka import AIOKafkaProducer, TopicPartition

from rerail.stream.kafka.connection import Connection, StartAgain
from rerail.stream.kafka.merging import Merger
from rerail.stream.kafka.reader import read_from
from rerail.stream.settings import KafkaSettings
from rerail.stream.topics import Topic


@pytest.fixture
def lost():
    return []


@pytest.fixture
def reader(deployment, lost):
    """Of two partitions. The first holds two records, and is read from the second of them."""
    deployment.send_raw((Topic.PLANS, b"answered"), (Topic.PLANS, b"first"), partition=0)
    connection = Connection(KafkaSettings(kafka_bootstrap_servers=deployment.address))
    name = deployment.name(Topic.PLANS)
    stack = AsyncExitStack()
    starts = {TopicPartition(name, 0): 1, TopicPartition(name, 1): 0}
    yield deployment.run(stack.enter_async_context(read_from(connection, starts, lambda *loss: lost.append(loss))))
    deployment.run(stack.aclose())


@pytest.fixture
def merger(deployment, reader):
    """It has taken what there was."""
    consumer = Connection(KafkaSettings(kafka_bootstrap_servers=deployment.address)).consumer()
    stack = AsyncExitStack()
    probe = deployment.run(stack.enter_async_context(consumer))
    merger = Merger(reader, lambda places: probe.end_offsets(list(places)), "plans")
    assert values(deployment, merger) == [b"first"]
    yield merger
    deployment.run(stack.aclose())


def values(deployment, reader):
    return sorted(record.value for record in deployment.run(reader.take()))


def test_all_that_came_while_the_caller_was_busy_is_taken_together(deployment, reader):
    """Only then can the intake put it in the order of sending."""
    assert values(deployment, reader) == [b"first"]
    for partition, value in [(0, b"a"), (0, b"b"), (1, b"c")]:
        deployment.send_raw((Topic.PLANS, value), partition=partition)
        deployment.run(asyncio.sleep(0.3))
    assert [deployment.run(reader.position(place)) for place in reader.partitions] == [2, 0]
    assert values(deployment, reader) == [b"a", b"b", b"c"]


def test_a_stall_ends_a_reader_that_waits_but_not_one_whose_caller_was_busy(deployment, reader):
    assert values(deployment, reader) == [b"first"]

    async def stall_twice():
        reader.fail_if_stalled(reader.partitions[0])
        taking = asyncio.create_task(reader.take())
        assert not (await asyncio.wait([taking], timeout=2.5))[0]
        reader.fail_if_stalled(reader.partitions[0])
        await taking

    with pytest.raises(StartAgain, match=f"stopped receiving from {deployment.name(Topic.PLANS)}"):
        deployment.run(stall_twice())


def test_a_reader_that_retention_overtakes_says_so_and_goes_on(deployment, reader, lost):
    assert values(deployment, reader) == [b"first"]
    deployment.send_raw((Topic.PLANS, b"a"), (Topic.PLANS, b"b"), partition=0)
    deployment.expire(Topic.PLANS)
    deployment.send_raw((Topic.PLANS, b"c"), partition=0)
    assert take(deployment, reader, 1) == [b"c"]
    assert lost == [(reader.partitions[0], range(2, 4))]


def take(deployment, source, count):
    taken = []
    while len(taken) < count:
        taken += [record.value.strip() for record in deployment.run(source.take())]
    return taken


def test_the_order_of_sending_is_kept_where_a_partition_takes_several_fetches(deployment, merger):
    partitions, now_ms = [0, 0, 0, 1, 0, 1, 1, 1, 0], int(time.time() * 1000)
    for number, partition in enumerate(partitions):
        value = b"%d" % number + b" " * 700_000
        deployment.send_raw((Topic.PLANS, value), partition=partition, timestamp_ms=now_ms + number)
    assert take(deployment, merger, len(partitions)) == [b"%d" % number for number in range(len(partitions))]


def test_a_caller_that_gives_up_waiting_finds_no_position_past_what_it_has_not_had(deployment, reader):
    async def give_up_while_the_ends_are_asked_for():
        asked = asyncio.Event()

        async def silent_broker(_):
            asked.set()
            await asyncio.Future()

        taking = asyncio.create_task(Merger(reader, silent_broker, "plans").take())
        await asked.wait()
        taking.cancel()
        return await reader.position(reader.partitions[0])

    assert deployment.run(give_up_while_the_ends_are_asked_for()) == 1


def test_a_transaction_is_waited_for_but_not_for_good(deployment, merger, monkeypatch):
    monkeypatch.setattr("rerail.stream.kafka.merging.OPEN_TRANSACTION_SECONDS", 3600)

    async def overtake():
        slow = AIOKafkaProducer(bootstrap_servers=deployment.address, transactional_id=deployment.prefix)
        async with slow, slow.transaction():
            await slow.send_and_wait(deployment.name(Topic.PLANS), b"open", partition=0)
            await (await deployment.connect()[0].send(deployment.name(Topic.PLANS), b"later", partition=1))
            taking = asyncio.create_task(merger.take())
            assert not (await asyncio.wait([taking], timeout=0.5))[0]
            monkeypatch.setattr("rerail.stream.kafka.merging.OPEN_TRANSACTION_SECONDS", 0)
            return [record.value for record in await taking]

    assert deployment.run(overtake()) == [b"later"]
    assert take(deployment, merger, 1) == [b"open"]
