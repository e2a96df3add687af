"""Reading committed records from given positions."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from faststream import AckPolicy
from faststream import kafka as faststream_kafka
from faststream.message import StreamMessage

from rerail.stream.kafka.connection import Connection, StartAgain
from rerail.stream.kafka.scope import briefly

# FastStream sleeps this long after a poll that brought nothing, so a poll must not end until it brings something.
POLL_MS = 10**12


class Reader:
    """A FastStream subscriber whose batches are taken one by one: while none is taken, none is fetched."""

    def __init__(self, connection: Connection, starts: Mapping[TopicPartition, int]) -> None:
        self.partitions = list(starts)
        self._starts = starts
        self._batches: asyncio.Queue[list[ConsumerRecord] | BaseException] = asyncio.Queue()
        self._untaken: list[ConsumerRecord] = []
        self._broker = faststream_kafka.KafkaBroker(
            **connection.options,
            security=connection.security,
            consumer_only=True,
            graceful_timeout=None,
            apply_types=False,
            logger=_ErrorTrap(self._batches),
        )
        self._subscriber = self._broker.subscriber(
            partitions=[faststream_kafka.TopicPartition(*partition) for partition in starts],
            batch=True,
            batch_timeout_ms=POLL_MS,
            isolation_level="read_committed",
            auto_offset_reset="earliest",
            ack_policy=AckPolicy.MANUAL,
            no_reply=True,
            parser=_keep_raw,
            decoder=_as_one_argument,
        )
        self._subscriber(self._hand_over)

    @asynccontextmanager
    async def started(self) -> AsyncIterator["Reader"]:
        try:
            await self._broker.start()
            # Nothing may be awaited before these: the subscriber's first poll is already scheduled.
            for partition, offset in self._starts.items():
                self._consumer.seek(partition, offset)
            yield self
        finally:
            await briefly(self._broker.stop())

    async def take(self) -> list[ConsumerRecord]:
        batch = await self._batches.get()
        self._untaken = []
        self._batches.task_done()
        if isinstance(batch, BaseException):
            raise batch
        return batch

    async def position(self, partition: TopicPartition) -> int:
        """The offset before which all has been taken."""
        untaken = (record.offset for record in self._untaken if (record.topic, record.partition) == partition)
        return int(next(untaken, await self._consumer.position(partition)))

    def fail_if_stalled(self, partition: TopicPartition) -> None:
        """Called when records lie unread. Unless we are busy or a transaction is open, the client has broken down."""
        consumer = self._consumer
        if not self._untaken and consumer.highwater(partition) == consumer.last_stable_offset(partition):
            self._batches.put_nowait(StartAgain(f"stopped receiving from {partition.topic}"))

    @property
    def _consumer(self) -> AIOKafkaConsumer:
        return self._subscriber.consumer

    async def _hand_over(self, message: StreamMessage[tuple[ConsumerRecord, ...]]) -> None:
        self._untaken = list(message.raw_message)
        self._batches.put_nowait(self._untaken)
        await self._batches.join()


class _ErrorTrap:
    """FastStream logs an error and goes on, which could skip records. As its logger, this passes the error on."""

    def __init__(self, batches: asyncio.Queue[list[ConsumerRecord] | BaseException]) -> None:
        self._batches = batches

    def log(self, level: int, msg: Any, /, *, exc_info: Any = None, extra: Mapping[str, Any] | None = None) -> None:
        if isinstance(exc_info, Exception):
            self._batches.put_nowait(exc_info)


async def _keep_raw(records: Any) -> StreamMessage[Any]:
    """The stock parser decodes headers, and drops the whole batch if one is not UTF-8."""
    return StreamMessage(raw_message=records, body=b"")


async def _as_one_argument(message: StreamMessage[Any]) -> Any:
    return message


async def read_compacted(connection: Connection, partition: TopicPartition, end: int) -> dict[str, bytes]:
    """The latest committed value of each key, once every transaction that began before `end` is over."""
    latest: dict[str, bytes] = {}
    if not end:
        return latest
    async with connection.consumer(isolation_level="read_committed", fetch_max_wait_ms=50) as consumer:
        consumer.assign([partition])
        while await consumer.position(partition) < end:
            for record in (await consumer.getmany(timeout_ms=50)).get(partition, []):
                key = (record.key or b"").decode(errors="replace")
                if record.value is None:
                    latest.pop(key, None)
                else:
                    latest[key] = record.value
    return latest
