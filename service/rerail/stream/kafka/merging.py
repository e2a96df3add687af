"""Reading several partitions in the order in which their records were sent."""

import heapq
import math
import time
from collections import deque
from collections.abc import Awaitable, Callable, Collection, Mapping

from aiokafka import ConsumerRecord, TopicPartition

from rerail.stream.kafka.reader import Reader

CATCH_UP_POLL_MS = 50
# A sender's transaction ends on one partition after another. One that stays open must not hold up every fleet.
OPEN_TRANSACTION_SECONDS = 2

Ends = Callable[[Collection[TopicPartition]], Awaitable[Mapping[TopicPartition, int]]]


class Merger:
    """A fetch brings only the start of a long partition, and only from the brokers that answer first.

    So a record is held back until every other partition either has a later one in hand, or is read to the end that it
    had after that record came. `ends` counts records that are not committed, too.
    """

    def __init__(self, reader: Reader, ends: Ends, first_topic: str) -> None:
        """Of records of one millisecond, those of `first_topic` go first."""
        self._reader, self._ends, self._first_topic = reader, ends, first_topic
        self._held: dict[TopicPartition, deque[ConsumerRecord]] = {place: deque() for place in reader.partitions}
        self._blocked: dict[TopicPartition, tuple[int, float]] = {}

    async def take(self) -> list[ConsumerRecord]:
        """Wait for records. None come if the reader has only passed the ends of transactions, or aborted ones."""
        self._reader.forget_stall()
        poll_ms = 0
        while True:
            drained = [place for place, held in self._held.items() if not held]
            if len(drained) == len(self._held):
                fetched = await self._reader.take()
            else:
                fetched = await self._reader.poll(drained, poll_ms)
            for record in fetched:
                self._held[TopicPartition(record.topic, record.partition)].append(record)
            self._note_held()  # before the next wait, at which the caller may give up
            records = self._release(await self._behind()) if self._reader.held_back else []
            self._note_held()
            if records or not self._reader.held_back:
                return records
            poll_ms = CATCH_UP_POLL_MS

    def _note_held(self) -> None:
        self._reader.held_back = {place: held[0].offset for place, held in self._held.items() if held}

    async def _behind(self) -> set[TopicPartition]:
        """The partitions with records that are not fetched yet, and that are worth waiting for."""
        behind, now = set(), time.monotonic()
        for place, end in (await self._ends(self._held)).items():
            position = await self._reader.fetched_to(place)
            if position >= end:
                continue
            blocked_at, since = self._blocked.get(place, (None, math.inf))
            if not self._reader.is_at_open_transaction(place, position):
                since = math.inf
            elif blocked_at != position:
                self._blocked[place] = (position, since := now)
            if now - since < OPEN_TRANSACTION_SECONDS:
                behind.add(place)
        return behind

    def _release(self, behind: set[TopicPartition]) -> list[ConsumerRecord]:
        records: list[ConsumerRecord] = []
        if any(not self._held[place] for place in behind):
            return records
        heads = sorted(self._rank(place) for place, held in self._held.items() if held)
        while heads:
            place = heapq.heappop(heads)[-1]
            records.append(self._held[place].popleft())
            if self._held[place]:
                heapq.heappush(heads, self._rank(place))
            elif place in behind:
                break
        return records

    def _rank(self, place: TopicPartition) -> tuple[int, bool, TopicPartition]:
        return self._held[place][0].timestamp, place.topic != self._first_topic, place
