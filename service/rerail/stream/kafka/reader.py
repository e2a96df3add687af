"""Reading committed records from given positions.

This is plain aiokafka: a FastStream subscriber starts where its group left off, and logs a failed fetch and goes on.
"""

from collections.abc import AsyncIterator, Callable, Collection, Mapping
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from rerail.model.errors import InputError, quote
from rerail.stream.kafka.batches import why_unreadable
from rerail.stream.kafka.connection import Connection, StartAgain
from rerail.stream.kafka.pieces import Joiner

POLL_MS = 1000

OnLoss = Callable[[TopicPartition, range], None]
"""Told of the offsets that retention deleted before they were read."""


class Reader:
    def __init__(
        self, consumer: AIOKafkaConsumer, starts: Mapping[TopicPartition, int], on_loss: OnLoss | None
    ) -> None:
        self.partitions = list(starts)
        self.held_back: dict[TopicPartition, int] = {}
        """By partition, the first offset that has been fetched but waits for other partitions' records."""
        self._consumer = consumer
        self._on_loss = on_loss
        self._stalled: TopicPartition | None = None
        consumer.assign(self.partitions)
        for partition, offset in starts.items():
            consumer.seek(partition, offset)

    async def take(self) -> list[ConsumerRecord]:
        """Wait for records, or until offsets without any are passed. Those of one partition come together, in order."""
        self.forget_stall()
        before = [await self.fetched_to(partition) for partition in self.partitions]
        while not (records := await self.poll(self.partitions, POLL_MS)):
            if before != [await self.fetched_to(partition) for partition in self.partitions]:
                break
        return records

    async def poll(self, partitions: Collection[TopicPartition], timeout_ms: int) -> list[ConsumerRecord]:
        self._consumer.resume(*partitions)
        try:
            fetched = await self._consumer.getmany(timeout_ms=timeout_ms)
        except OffsetOutOfRangeError as error:
            await self._skip_deleted(error.args[0])
            return []
        if fetched:
            self._stalled = None
            # Fetching ahead would hold records that the caller cannot see yet.
            self._consumer.pause(*self.partitions)
        elif self._stalled:
            raise StartAgain(f"stopped receiving from {self._stalled.topic}")
        return [record for records in fetched.values() for record in records]

    async def fetched_to(self, partition: TopicPartition) -> int:
        return int(await self._consumer.position(partition))

    async def position(self, partition: TopicPartition) -> int:
        """The offset before which all has been taken."""
        return self.held_back[partition] if partition in self.held_back else await self.fetched_to(partition)

    def is_at_open_transaction(self, partition: TopicPartition, position: int) -> bool:
        """As the latest fetch had it."""
        stable, end = self._consumer.last_stable_offset(partition), self._consumer.highwater(partition)
        return stable is not None and bool(stable <= position < end)

    def forget_stall(self) -> None:
        """Until now, records lay unread because the caller was busy."""
        self._stalled = None

    def fail_if_stalled(self, partition: TopicPartition) -> None:
        """Called when records lie unread. Unless we are busy or a transaction is open, the client has broken down."""
        if self._consumer.highwater(partition) == self._consumer.last_stable_offset(partition):
            self._stalled = partition

    async def _skip_deleted(self, positions: Mapping[TopicPartition, int]) -> None:
        for partition, first in (await self._consumer.beginning_offsets(list(positions))).items():
            if first <= positions[partition]:
                raise StartAgain(f"{partition.topic}, partition {partition.partition}, now ends before what was read")
            if self._on_loss:
                self._on_loss(partition, range(positions[partition], first))
            self._consumer.seek(partition, first)


@asynccontextmanager
async def read_from(
    connection: Connection, starts: Mapping[TopicPartition, int], on_loss: OnLoss | None = None, **options: Any
) -> AsyncIterator[Reader]:
    async with connection.consumer(isolation_level="read_committed", auto_offset_reset="none", **options) as consumer:
        yield Reader(consumer, starts, on_loss)


async def read_compacted(
    connection: Connection, partition: TopicPartition, end: int, joiner: Joiner | None = None
) -> dict[str, bytes]:
    """The latest committed value of each key, once every transaction that began before `end` is over."""
    latest: dict[str, bytes] = {}
    joiner = joiner or Joiner()
    if not end:
        return latest
    async with connection.consumer(isolation_level="read_committed", fetch_max_wait_ms=50) as consumer:
        consumer.assign([partition])
        while await consumer.position(partition) < end:
            fetched = (await consumer.getmany(timeout_ms=50)).get(partition, [])
            for record in filter(None, map(joiner.add, fetched)):
                if reason := why_unreadable(record):
                    raise InputError(
                        f"{partition.topic}, partition {partition.partition}, offset {record.offset}: {reason}"
                    )
                key = (record.key or b"").decode(errors="replace")
                if record.value is None:
                    latest.pop(key, None)
                else:
                    latest[key] = record.value
    if joiner.broken:
        raise InputError(
            f"{partition.topic}, partition {partition.partition}: the state under the key {quote(min(joiner.broken))} "
            "is damaged: one of its pieces is missing. It is left as it is"
        )
    return latest
