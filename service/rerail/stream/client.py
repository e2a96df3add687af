"""Sending events to the service and reading its answers, with FastStream."""

import asyncio
import gzip
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRecord
from aiokafka import TopicPartition as Place
from aiokafka.errors import KafkaError, MessageSizeTooLargeError
from faststream import AckPolicy
from faststream.kafka import TopicPartition

from rerail.model.errors import InputError, quote, unknown
from rerail.model.events import Event
from rerail.model.parsing import dump
from rerail.model.plan import Plan
from rerail.stream.kafka.admin import Cluster
from rerail.stream.kafka.connection import Connection, StartAgain, raise_if_lasting
from rerail.stream.kafka.pieces import Piece, cut
from rerail.stream.kafka.reader import read_compacted
from rerail.stream.kafka.scope import task_scope
from rerail.stream.kafka.writer import producing
from rerail.stream.limits import EVENT_BYTES, MIB
from rerail.stream.settings import KafkaSettings
from rerail.stream.state import FLEET_KEY, FleetState
from rerail.stream.topics import INPUT_TOPICS, INPUTS, Outgoing, Topic, Topics

DELIVERY_SECONDS = 60


async def send_events(settings: KafkaSettings, events: Sequence[Event], connection: Connection | None = None) -> None:
    """Publish the events in this order. If one is too large, none is sent."""
    async with _connected(settings, INPUT_TOPICS, connection) as (connection, topics):
        records = [record for event in events for record in _records(event, topics)]
        async with connection.broker(**producing(topics), enable_idempotence=True) as broker:
            sent_ms = 0
            # Kafka keeps no order between topics, so each run on one topic is delivered before the next is sent.
            for topic, run in groupby(records, lambda record: record.topic):
                sent_ms = max(sent_ms + 1, int(time.time() * 1000))
                publish = partial(broker.publish, topic=topics.name(topic), timestamp_ms=sent_ms, no_confirm=True)
                async with asyncio.timeout(DELIVERY_SECONDS):
                    deliveries = [
                        await publish(record.value, key=(record.key or "").encode(), headers=_headers(record))
                        for record in run
                    ]
                    await asyncio.gather(*deliveries)


def _records(event: Event, topics: Topics) -> list[Outgoing]:
    """One, unless its topic is too small even for the gzipped event."""
    value = dump(event).encode()
    if len(value) > EVENT_BYTES:
        raise InputError(f"event {quote(event.id)}: larger than the service's limit of {EVENT_BYTES // MIB} MiB")
    record = Outgoing(INPUTS[event.type], event.fleet_id, value)
    if not topics.why_too_large(record):
        return [record]
    pieces = cut(gzip.compress(value), topics.room(record.topic))
    return [record._replace(value=piece.encode()) for piece in pieces]


def _headers(record: Outgoing) -> dict[str, str]:
    return {"content-type": "application/octet-stream" if Piece.decode(record.value) else "application/json"}


@asynccontextmanager
async def answers(
    settings: KafkaSettings, wanted: Collection[Topic], *, since: float | None
) -> AsyncIterator[AsyncIterator[tuple[Topic, bytes]]]:
    """The committed messages of these topics, from this time (in seconds since 1970) on, or else from now on."""
    async with _connected(settings, wanted) as (connection, topics), connection.broker(consumer_only=True) as broker:
        names = {topics.name(topic): topic for topic in wanted}
        subscriber = broker.subscriber(
            partitions=[TopicPartition(name, n) for name in names for n in range(topics.partitions[names[name]])],
            isolation_level="read_committed",
            auto_offset_reset="earliest",
            ack_policy=AckPolicy.MANUAL,
            parser=_without_headers,
        )
        await subscriber.start()
        await _seek_to_time(subscriber.consumer, since)
        records: AsyncIterator[ConsumerRecord] = (message.raw_message async for message in subscriber)
        yield ((names[record.topic], record.value) async for record in records if record.value is not None)


async def current_plan(settings: KafkaSettings, fleet_id: str | None) -> Plan:
    """As the service last stored it. A fleet needs no naming if it is the only one."""
    stored: dict[str, bytes] = {}
    async with _connected(settings, INPUT_TOPICS) as (connection, topics), connection.consumer() as consumer:
        name = topics.name(Topic.STATE)
        async with asyncio.timeout(DELIVERY_SECONDS):
            # Only the service may create it, as the number of its partitions can never change.
            if name not in await consumer.topics():
                raise InputError(f"cannot read {name}: the service has not run yet, or an ACL is missing in Kafka")
            partitions = (await Cluster(connection).prepare([Topic.STATE])).partitions[Topic.STATE]
            ends = await consumer.end_offsets([Place(name, number) for number in range(partitions)])
            for place, end in ends.items():
                stored |= await read_compacted(connection, place, end)
    fleets = sorted(key.removeprefix(FLEET_KEY) for key in stored if key.startswith(FLEET_KEY))
    if fleet_id is None and len(fleets) != 1:
        raise InputError(f"give --fleet, one of {', '.join(fleets[:20])}" if fleets else "the service has no plan yet")
    if fleet_id is not None and fleet_id not in fleets:
        raise InputError(unknown("fleet", fleet_id, fleets))
    key = FLEET_KEY + (fleet_id or fleets[0])
    return FleetState.decode(key, stored[key]).plan()


async def _without_headers(record: ConsumerRecord, parse: Callable[[ConsumerRecord], Awaitable[Any]]) -> Any:
    """FastStream reads headers as text, but a tool that copies topics may add binary ones."""
    return await parse(replace(record, headers=()))


async def _seek_to_time(consumer: AIOKafkaConsumer, seconds: float | None) -> None:
    places = list(consumer.assignment())
    ends = await consumer.end_offsets(places)
    firsts = {} if seconds is None else await consumer.offsets_for_times(dict.fromkeys(places, int(seconds * 1000)))
    for place in places:
        consumer.seek(place, first.offset if (first := firsts.get(place)) else ends[place])


@asynccontextmanager
async def _connected(
    settings: KafkaSettings, wanted: Collection[Topic], connection: Connection | None = None
) -> AsyncIterator[tuple[Connection, Topics]]:
    """Every fault of Kafka's becomes an `InputError`: a command does not try again."""
    async with task_scope():
        try:
            connection = connection or Connection(settings)
            await connection.check()
            yield connection, await Cluster(connection).prepare(wanted)
        except StartAgain as error:
            raise InputError(str(error)) from None
        except MessageSizeTooLargeError:
            raise InputError(
                "Kafka refuses a message as too large, and does not say what it allows: grant DescribeConfigs on the "
                "input topics, or set RERAIL_KAFKA_MAX_MESSAGE_BYTES. The events before it have been sent"
            ) from None
        except (KafkaError, TimeoutError) as error:
            raise_if_lasting(error)
            raise InputError(f"Kafka at {settings.kafka_bootstrap_servers}: {str(error) or 'no answer'}") from None
