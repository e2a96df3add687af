"""Sending events to the service and reading its answers."""

import asyncio
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import asynccontextmanager
from itertools import groupby

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError

from rerail.model.errors import InputError, quote
from rerail.model.events import Event
from rerail.model.parsing import dump
from rerail.stream.kafka.admin import Cluster
from rerail.stream.kafka.connection import Connection, StartAgain, raise_if_lasting
from rerail.stream.kafka.scope import briefly, task_scope
from rerail.stream.kafka.writer import PRODUCING, send
from rerail.stream.limits import EVENT_BYTES, MIB
from rerail.stream.settings import KafkaSettings
from rerail.stream.topics import INPUTS, Outgoing, Topic, Topics

DELIVERY_SECONDS = 60


async def send_events(settings: KafkaSettings, events: Sequence[Event]) -> None:
    """Publish the events in this order. If one is too large, none is sent."""
    records = [Outgoing(INPUTS[event.type], event.fleet_id, dump(event).encode()) for event in events]
    async with _connected(settings, INPUTS.values()) as (connection, topics):
        for event, record in zip(events, records, strict=True):
            if len(record.value or b"") > EVENT_BYTES:
                raise InputError(
                    f"event {quote(event.id)}: larger than the service's limit of {EVENT_BYTES // MIB} MiB"
                )
            if reason := topics.why_too_large(record):
                raise InputError(f"event {quote(event.id)}: {reason}")
        producer = AIOKafkaProducer(**connection.client_options, **PRODUCING, enable_idempotence=True)
        try:
            async with asyncio.timeout(DELIVERY_SECONDS):
                await producer.start()
            # Kafka keeps no order between topics, so each run on one topic is delivered before the next is sent.
            for _, run in groupby(records, lambda record: record.topic):
                async with asyncio.timeout(DELIVERY_SECONDS):
                    await asyncio.gather(*[await send(producer, topics, record) for record in run])
        finally:
            await briefly(producer.stop())


@asynccontextmanager
async def answers(
    settings: KafkaSettings, wanted: Collection[Topic], *, since: float
) -> AsyncIterator[AsyncIterator[tuple[Topic, bytes]]]:
    """The committed messages of these topics, from this time (in seconds since 1970) on."""
    async with (
        _connected(settings, wanted) as (connection, topics),
        connection.consumer(isolation_level="read_committed") as consumer,
    ):
        places = [TopicPartition(topics.name(topic), n) for topic in wanted for n in range(topics.partitions[topic])]
        consumer.assign(places)
        ends = await consumer.end_offsets(places)
        for place, first in (await consumer.offsets_for_times(dict.fromkeys(places, int(since * 1000)))).items():
            consumer.seek(place, first.offset if first else ends[place])
        yield _messages(consumer, {topics.name(topic): topic for topic in wanted})


async def _messages(consumer: AIOKafkaConsumer, topics: dict[str, Topic]) -> AsyncIterator[tuple[Topic, bytes]]:
    async for message in consumer:
        if message.value is not None:
            yield topics[message.topic], message.value


@asynccontextmanager
async def _connected(settings: KafkaSettings, wanted: Collection[Topic]) -> AsyncIterator[tuple[Connection, Topics]]:
    """Every fault of Kafka's becomes an `InputError`: a command does not try again."""
    async with task_scope():
        try:
            connection = Connection(settings)
            await connection.check()
            yield connection, await Cluster(connection).prepare(wanted)
        except StartAgain as error:
            raise InputError(str(error)) from None
        except (KafkaError, TimeoutError) as error:
            raise_if_lasting(error)
            raise InputError(f"Kafka at {settings.kafka_bootstrap_servers}: {str(error) or 'no answer'}") from None
