"""From the input topics to one ordered log for each fleet.

Clients hash keys differently, so the inputs' partitions say nothing about fleets. One intake reads all of them, which
also lets it keep the order in which a plan and its events were sent on different topics.
"""

import asyncio
from collections import deque
from collections.abc import Mapping
from contextlib import suppress

from aiokafka import ConsumerRecord, TopicPartition

from rerail.model.messages import Source
from rerail.stream.assembly import Assembly
from rerail.stream.context import Context
from rerail.stream.envelope import HEADER, Rejection
from rerail.stream.kafka.batches import why_unreadable
from rerail.stream.kafka.merging import Merger
from rerail.stream.kafka.pieces import Piece
from rerail.stream.kafka.reader import Reader, read_from
from rerail.stream.kafka.writer import Writer, partition_of
from rerail.stream.limits import EVENT_BYTES
from rerail.stream.solver.jobs import ScreenJob
from rerail.stream.state import INTAKE_KEY, IntakeCheckpoint
from rerail.stream.topics import INPUT_TOPICS, Outgoing, Topic

TRANSACTION_MESSAGES = 2000
GROUP = "intake"
# A partition whose turn has come waits for the fetch that is open for the others.
FETCH_WAIT_MS = 100


class Intake:
    name = "intake"

    def __init__(self, context: Context) -> None:
        self.is_restored = False
        self._context = context
        self._writer = Writer(context.connection, context.topics, self.name, GROUP)
        self._checkpoint: IntakeCheckpoint
        self._assembly: Assembly

    async def run(self) -> None:
        context = self._context
        async with self._writer.started():
            starts = await self._restore()
            on_loss = context.losses.deleted_unread
            async with read_from(context.connection, starts, on_loss, fetch_max_wait_ms=FETCH_WAIT_MS) as reader:
                merger = Merger(reader, context.monitor.ends_of, context.topics.name(Topic.PLANS))
                with context.monitor.watching(reader):
                    self.is_restored = True
                    while True:
                        await self._pass_on(await self._take(merger), reader)

    async def _restore(self) -> dict[TopicPartition, int]:
        """Where to read on, given what has become of the topics."""
        context, topics = self._context, self._context.topics
        stored = await context.read_state(self._writer, 0)
        self._assembly = Assembly(stored, context.settings.plan_wait_seconds)
        self._checkpoint = context.checkpoint(IntakeCheckpoint, INTAKE_KEY, stored)
        before, is_first_start = self._checkpoint.model_copy(deep=True), INTAKE_KEY not in stored
        if is_first_start and await context.catalogue.has_offsets(GROUP):
            context.losses.made_anew(Topic.STATE)
        for topic in Topic:
            if topics.is_anew(topic, before.topic_ids):
                context.losses.made_anew(topic)
                self._checkpoint.positions.pop(topics.name(topic), None)
        starts: dict[TopicPartition, int] = {}
        for topic in INPUT_TOPICS:
            starts |= await self._starts(topic, is_first_start)
        self._checkpoint.topic_ids = topics.ids_by_name
        # At once, or the next start would not know these topics, and would report the same losses again.
        self._move_to(starts)
        if self._checkpoint != before:
            await self._commit([], starts)
        return starts

    async def _starts(self, topic: Topic, is_first_start: bool) -> dict[TopicPartition, int]:
        context, name = self._context, self._context.topics.name(topic)
        places = [TopicPartition(name, number) for number in range(context.topics.partitions[topic])]
        positions = self._checkpoint.positions.pop(name, {})
        firsts, ends = await context.monitor.starts_of(places), await context.monitor.ends_of(places)
        # The only sign that a broker without topic ids gives.
        if any(position > ends.get(TopicPartition(name, number), 0) for number, position in positions.items()):
            context.losses.made_anew(topic)
            positions = {}
        for place in places if not is_first_start else ():
            context.losses.deleted_unread(place, range(positions.get(place.partition, 0), firsts[place]))
        return {place: max(positions.get(place.partition, 0), firsts[place]) for place in places}

    async def _take(self, merger: Merger) -> deque[ConsumerRecord]:
        with suppress(TimeoutError):
            async with asyncio.timeout(self._assembly.seconds_left()):
                return deque(await merger.take())
        return deque()

    async def _pass_on(self, messages: deque[ConsumerRecord], reader: Reader) -> None:
        """In as many transactions as it takes."""
        while True:
            results, positions = await self._screen_some(messages)
            if not messages:
                # Past the ends of senders' transactions too, or retention would seem to have taken messages there.
                positions = {place: await reader.position(place) for place in reader.partitions}
            await self._commit([*results, *self._assembly.give_up(self._is_caught_up)], positions)
            if not messages:
                return

    def _is_caught_up(self, source: Source) -> bool:
        return self._context.monitor.is_caught_up(TopicPartition(source.topic, source.partition))

    async def _screen_some(
        self, messages: deque[ConsumerRecord]
    ) -> tuple[list[Outgoing | Rejection], dict[TopicPartition, int]]:
        """As many of the first messages as suit one transaction, and the positions after them."""
        results: list[Outgoing | Rejection] = []
        positions: dict[TopicPartition, int] = {}
        size = 0
        while messages and len(results) < TRANSACTION_MESSAGES and size < EVENT_BYTES:
            message = messages.popleft()
            if result := await self._screen(message):
                results.append(result)
                size += len((result.message if isinstance(result, Rejection) else result.value) or b"")
            positions[TopicPartition(message.topic, message.partition)] = message.offset + 1
            await asyncio.sleep(0)  # lets heartbeats and the workers go on
        return results, positions

    async def _commit(self, results: list[Outgoing | Rejection], positions: Mapping[TopicPartition, int]) -> None:
        context = self._context
        self._move_to(positions)
        records = [result.record(context.topics) if isinstance(result, Rejection) else result for result in results]
        stored = Outgoing(Topic.STATE, INTAKE_KEY, self._checkpoint.encode(), partition=0)
        # A reader goes on at its old position in a topic that was made anew under it.
        await context.catalogue.verify(context.topics)
        await self._writer.commit([*records, *self._assembly.records(), stored], positions)
        context.report(result for result in results if isinstance(result, Rejection))

    def _move_to(self, positions: Mapping[TopicPartition, int]) -> None:
        for place, position in positions.items():
            self._checkpoint.positions.setdefault(place.topic, {})[place.partition] = position

    async def _screen(self, message: ConsumerRecord) -> Outgoing | Rejection | None:
        """None for a piece of an event that is not whole yet."""
        context, value = self._context, message.value
        source = Source(topic=message.topic, partition=message.partition, offset=message.offset)
        if reason := why_unreadable(message):
            return Rejection(source, reason, None)
        if piece := Piece.decode(value):
            value = self._assembly.add(piece, source)
            if not isinstance(value, bytes):
                return value
        event = await context.dispatcher.screen(ScreenJob(value=value, source=source, sent_at=message.timestamp / 1000))
        if isinstance(event, Rejection):
            return event
        fleet_id = event.envelope.fleet_id
        headers = ((HEADER, event.envelope.model_dump_json().encode()),)
        return Outgoing(Topic.EVENTS, fleet_id, event.value, partition_of(fleet_id, context.partitions), headers)
