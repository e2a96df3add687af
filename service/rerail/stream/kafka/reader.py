"""Reading committed records from given positions.

This is plain aiokafka: a FastStream subscriber starts where its group left off, and logs a failed fetch and goes on.
"""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from rerail.model.errors import InputError, quote
from rerail.stream.kafka.connection import Connection, StartAgain
from rerail.stream.kafka.pieces import Joiner

POLL_MS = 1000


class Reader:
    def __init__(self, consumer: AIOKafkaConsumer, starts: Mapping[TopicPartition, int]) -> None:
        self.partitions = list(starts)
        self._consumer = consumer
        self._stalled: TopicPartition | None = None
        consumer.assign(self.partitions)
        for partition, offset in starts.items():
            consumer.seek(partition, offset)

    async def take(self) -> list[ConsumerRecord]:
        """Wait for records. Those of one partition come together and in order."""
        self._stalled = None  # until now they lay unread because the caller was busy
        self._consumer.resume(*self.partitions)
        while not (fetched := await self._consumer.getmany(timeout_ms=POLL_MS)):
            if self._stalled:
                raise StartAgain(f"stopped receiving from {self._stalled.topic}")
        # Fetching ahead stops at each partition's first record, so later ones would be overtaken by other partitions'.
        self._consumer.pause(*self.partitions)
        return [record for records in fetched.values() for record in records]

    async def position(self, partition: TopicPartition) -> int:
        """The offset before which all has been taken."""
        return int(await self._consumer.position(partition))

    def fail_if_stalled(self, partition: TopicPartition) -> None:
        """Called when records lie unread. Unless we are busy or a transaction is open, the client has broken down."""
        if self._consumer.highwater(partition) == self._consumer.last_stable_offset(partition):
            self._stalled = partition


@asynccontextmanager
async def read_from(connection: Connection, starts: Mapping[TopicPartition, int]) -> AsyncIterator[Reader]:
    async with connection.consumer(isolation_level="read_committed") as consumer:
        yield Reader(consumer, starts)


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
