"""Writing records and offsets together, or not at all."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.partitioner import DefaultPartitioner

from rerail.stream.kafka.connection import Connection
from rerail.stream.kafka.pieces import Joiner, count_pieces, split
from rerail.stream.kafka.reader import read_compacted
from rerail.stream.kafka.scope import STOP_SECONDS, briefly, ignore_outcome
from rerail.stream.limits import KAFKA_MESSAGE_BYTES
from rerail.stream.topics import INTERNAL, Outgoing, Topic, Topics

TRANSACTION_SECONDS = 30
BATCH_BYTES = 2**18


def producing(topics: Topics) -> dict[str, Any]:
    """A producer's options. A topic's limit is on a whole batch."""
    return {
        "compression_type": "gzip",  # the one codec that every client can read without a further library
        "max_request_size": KAFKA_MESSAGE_BYTES,
        "max_batch_size": min(BATCH_BYTES, *map(topics.room, Topic)),
    }


def partition_of(key: str, partitions: int) -> int:
    numbers = list(range(partitions))
    return int(DefaultPartitioner()(key.encode(), numbers, numbers))


class Writer:
    """Starting one ends the open transaction of any earlier writer of its name, and bars that writer for good."""

    def __init__(self, connection: Connection, topics: Topics, name: str, group: str) -> None:
        self._connection = connection
        self._topics = topics
        self._stored_pieces: dict[str, int] = {}
        self._group = f"{topics.prefix}.{group}"
        self._transaction: asyncio.Task[None] | None = None
        self._producer = AIOKafkaProducer(
            **connection.client_options,
            **producing(topics),
            transactional_id=f"{topics.prefix}.{name}",
            transaction_timeout_ms=TRANSACTION_SECONDS * 1000,
        )

    @asynccontextmanager
    async def started(self) -> AsyncIterator["Writer"]:
        try:
            async with asyncio.timeout(TRANSACTION_SECONDS):
                await self._producer.start()
            yield self
        finally:
            if self._transaction:
                # One left open would hold up every reader until the next writer starts.
                await asyncio.wait([self._transaction], timeout=STOP_SECONDS)
            await briefly(self._producer.stop())
            await briefly(self._producer.client.close())

    async def restore(self, place: TopicPartition, end: int) -> dict[str, bytes]:
        """The state that this writer goes on from. It notes the pieces that it may have to delete."""
        joiner = Joiner()
        stored = await read_compacted(self._connection, place, end, joiner)
        self._stored_pieces = joiner.stored_pieces
        return stored

    async def commit(self, records: Iterable[Outgoing], offsets: Mapping[TopicPartition, int]) -> None:
        """One at a time. After a failure nobody knows what was written, so every later commit fails too."""
        if self._transaction:
            self._transaction.result()
        self._transaction = asyncio.create_task(self._transact(records, dict(offsets)))
        self._transaction.add_done_callback(ignore_outcome)  # it may end after its caller was cancelled
        await asyncio.shield(self._transaction)

    async def _transact(self, records: Iterable[Outgoing], offsets: dict[TopicPartition, int]) -> None:
        async with asyncio.timeout(TRANSACTION_SECONDS):
            await self._producer.begin_transaction()
            deliveries = [await self._send(record) for record in self._in_pieces(records)]
            if offsets:
                deliveries.append(self._producer.send_offsets_to_transaction(offsets, self._group))
            await asyncio.gather(*deliveries)  # aiokafka would commit even if a record had failed
            await self._producer.commit_transaction()

    def _in_pieces(self, records: Iterable[Outgoing]) -> Iterator[Outgoing]:
        for record in records:
            room, key = self._topics.room(record.topic), record.key or ""
            if record.topic is Topic.STATE:
                yield from split(record, room, self._stored_pieces.get(key, 0))
                self._stored_pieces[key] = count_pieces(record.value, room)
            else:
                yield from split(record, room) if record.topic in INTERNAL else [record]

    async def _send(self, record: Outgoing) -> Any:
        """Queue a record. The future that is returned tells whether it was delivered."""
        return await self._producer.send(
            self._topics.name(record.topic),
            record.value,
            key=None if record.key is None else record.key.encode(),
            partition=record.partition,
            headers=list(record.headers),
        )
