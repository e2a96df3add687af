"""From the input topics to one ordered log for each fleet.

Clients hash keys differently, so the inputs' partitions say nothing about fleets. One intake reads all of them, which
also lets it keep the order in which a plan and its events were sent on different topics.
"""

import asyncio
import heapq
from collections import deque
from collections.abc import Iterable
from itertools import groupby
from typing import NoReturn

from aiokafka import ConsumerRecord, TopicPartition

from rerail.model.messages import Source
from rerail.stream.context import Context
from rerail.stream.envelope import HEADER, Rejection
from rerail.stream.kafka.batches import UNREADABLE
from rerail.stream.kafka.connection import StartAgain
from rerail.stream.kafka.reader import read_from
from rerail.stream.kafka.writer import Writer, partition_of
from rerail.stream.limits import EVENT_BYTES, KAFKA_BATCH_BYTES, MIB
from rerail.stream.solver.jobs import ScreenJob
from rerail.stream.state import INTAKE_KEY, IntakeCheckpoint
from rerail.stream.topics import INPUT_TOPICS, Outgoing, Topic

TRANSACTION_MESSAGES = 2000
GROWTH_CHECK_SECONDS = 1


class Intake:
    name = "intake"

    def __init__(self, context: Context) -> None:
        self.is_restored = False
        self._context = context

    async def run(self) -> None:
        context = self._context
        async with Writer(context.connection, context.topics, self.name, group="intake").started() as writer:
            checkpoint = context.checkpoint(IntakeCheckpoint, INTAKE_KEY, await context.read_state(writer, 0))
            inputs = await self._inputs(writer)
            starts = {place: checkpoint.positions.get(place.topic, {}).get(place.partition, 0) for place in inputs}
            async with read_from(context.connection, starts) as reader, asyncio.TaskGroup() as tasks:
                tasks.create_task(self._watch_for_growth(writer, inputs))
                with context.monitor.watching(reader):
                    self.is_restored = True
                    while True:
                        messages = deque(_in_order_sent(await reader.take()))
                        while messages:
                            await self._pass_on(messages, writer, checkpoint)

    async def _inputs(self, writer: Writer) -> list[TopicPartition]:
        names = map(self._context.topics.name, INPUT_TOPICS)
        return [place for name in names for place in await writer.partitions(name)]

    async def _watch_for_growth(self, writer: Writer, inputs: list[TopicPartition]) -> NoReturn:
        while await self._inputs(writer) == inputs:
            await asyncio.sleep(GROWTH_CHECK_SECONDS)
        raise StartAgain("an input topic has gained partitions")

    async def _pass_on(self, messages: deque[ConsumerRecord], writer: Writer, checkpoint: IntakeCheckpoint) -> None:
        """Commit as many of the first messages as suit one transaction."""
        records: list[Outgoing] = []
        rejections: list[Rejection] = []
        offsets: dict[TopicPartition, int] = {}
        size = 0
        while messages and len(records) < TRANSACTION_MESSAGES and size < EVENT_BYTES:
            message = messages.popleft()
            result = await self._screen(message)
            if isinstance(result, Rejection):
                rejections.append(result)
                result = result.record()
            records.append(result)
            size += len(result.value or b"")
            offsets[TopicPartition(message.topic, message.partition)] = message.offset + 1
            checkpoint.positions.setdefault(message.topic, {})[message.partition] = message.offset + 1
            await asyncio.sleep(0)  # lets heartbeats and the workers go on
        await writer.commit([*records, Outgoing(Topic.STATE, INTAKE_KEY, checkpoint.encode(), partition=0)], offsets)
        self._context.report(rejections)

    async def _screen(self, message: ConsumerRecord) -> Outgoing | Rejection:
        context = self._context
        source = Source(topic=message.topic, partition=message.partition, offset=message.offset)
        if message.value is None and (UNREADABLE, None) in message.headers:
            reason = f"its batch is larger than the limit of {KAFKA_BATCH_BYTES // MIB} MiB, counted unpacked"
            return Rejection(source, reason, None)
        job = ScreenJob(value=message.value, source=source, sent_at=message.timestamp / 1000)
        event = await context.dispatcher.screen(job)
        if isinstance(event, Rejection):
            return event
        fleet_id = event.envelope.fleet_id
        headers = ((HEADER, event.envelope.model_dump_json().encode()),)
        record = Outgoing(Topic.EVENTS, fleet_id, event.value, partition_of(fleet_id, context.partitions), headers)
        too_large = context.topics.why_too_large(record)
        return event.rejection(too_large) if too_large else record


def _in_order_sent(messages: list[ConsumerRecord]) -> Iterable[ConsumerRecord]:
    """Merge the partitions by timestamp, each in its own order. Of messages of one millisecond, plans go first."""
    partitions = [list(run) for _, run in groupby(messages, lambda message: (message.topic, message.partition))]
    return heapq.merge(*partitions, key=lambda message: (message.timestamp, not message.topic.endswith(Topic.PLANS)))
