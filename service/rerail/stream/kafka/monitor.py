"""Whether Kafka answers, how far the readers are behind, and whether they move."""

import asyncio
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NoReturn

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError

from rerail.stream.kafka.connection import StartAgain, raise_if_lasting
from rerail.stream.kafka.reader import Reader
from rerail.stream.settings import Settings

PROBE_SECONDS = 1
ANSWER_SECONDS = 4


@dataclass
class Progress:
    position: int
    unread: int
    moved_at: float  # or was last seen with nothing to read


class Monitor:
    """Its consumer reads uncommitted, so that the ends it sees include records behind an open transaction."""

    def __init__(self, consumer: AIOKafkaConsumer, landmark: TopicPartition, settings: Settings) -> None:
        self.connected = True
        self.progress: dict[TopicPartition, Progress] = {}
        self._consumer = consumer
        self._landmark = landmark
        self._patience_seconds = settings.session_timeout_seconds
        self._stuck_seconds = settings.stuck_seconds
        self._readers: set[Reader] = set()

    async def starts_of(self, partitions: Collection[TopicPartition]) -> dict[TopicPartition, int]:
        return dict(await self._consumer.beginning_offsets(list(partitions)))

    async def ends_of(self, partitions: Collection[TopicPartition]) -> dict[TopicPartition, int]:
        return dict(await self._consumer.end_offsets(list(partitions)))

    async def start_of(self, partition: TopicPartition) -> int:
        return (await self.starts_of([partition]))[partition]

    async def end_of(self, partition: TopicPartition) -> int:
        return (await self.ends_of([partition]))[partition]

    @contextmanager
    def watching(self, reader: Reader) -> Iterator[None]:
        self._readers.add(reader)
        try:
            yield
        finally:
            self._readers.remove(reader)
            for partition in reader.partitions:
                self.progress.pop(partition, None)

    def is_caught_up(self, partition: TopicPartition) -> bool:
        return partition in self.progress and not self.progress[partition].unread

    def has_read(self, partition: TopicPartition, end: int) -> bool:
        return partition in self.progress and self.progress[partition].position >= end

    def stuck(self) -> list[TopicPartition]:
        since = time.monotonic() - self._stuck_seconds
        return [partition for partition, seen in self.progress.items() if seen.unread and seen.moved_at < since]

    async def run(self) -> NoReturn:
        answered_at = time.monotonic()
        while True:
            try:
                async with asyncio.timeout(ANSWER_SECONDS):
                    await self._probe()
            except (TimeoutError, KafkaError) as error:
                raise_if_lasting(error)
                self.connected = False
                if time.monotonic() - answered_at > self._patience_seconds:
                    raise StartAgain(f"Kafka has not answered for {self._patience_seconds:g} s") from error
            else:
                self.connected, answered_at = True, time.monotonic()
            await asyncio.sleep(PROBE_SECONDS)

    async def _probe(self) -> None:
        readers = list(self._readers)
        ends = await self.ends_of([self._landmark, *(place for reader in readers for place in reader.partitions)])
        for reader in readers:
            if reader in self._readers:
                self._note(reader, {place: await reader.position(place) for place in reader.partitions}, ends)

    def _note(self, reader: Reader, positions: dict[TopicPartition, int], ends: dict[TopicPartition, int]) -> None:
        if reader not in self._readers:
            return
        moved = {
            place for place, at in positions.items() if place in self.progress and self.progress[place].position != at
        }
        for partition, position in positions.items():
            last = self.progress.get(partition)
            # One that waits for its turn is not stuck while those ahead of it move.
            has_moved = partition in moved or (moved and partition in reader.held_back)
            moved_at = last.moved_at if last and last.unread and not has_moved else time.monotonic()
            self.progress[partition] = Progress(position, max(0, ends[partition] - position), moved_at)
        for partition in positions.keys() & self.stuck():
            reader.fail_if_stalled(partition)
