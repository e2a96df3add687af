"""One fleet's plan, as the service keeps it on the state topic."""

import asyncio

from aiokafka import AIOKafkaConsumer, TopicPartition

from rerail.model.plan import Plan
from rerail.stream.kafka.connection import StartAgain
from rerail.stream.kafka.pieces import Joiner
from rerail.stream.kafka.writer import partition_of
from rerail.stream.state import FLEET_KEY, FleetState
from rerail.stream.topics import Topic, Topics

SILENCE_SECONDS = 30
POLL_MS = 100


class StoredPlan:
    """It reads the fleet's partition once, and from then on only what is new. The consumer reads committed records."""

    def __init__(self, consumer: AIOKafkaConsumer, prefix: str, fleet_id: str) -> None:
        self._consumer = consumer
        self._topic = Topics(prefix).name(Topic.STATE)
        self._fleet_id = fleet_id
        self._key = FLEET_KEY + fleet_id
        self._place: TopicPartition | None = None
        self._plan: Plan | None = None
        self._joiner = Joiner()

    async def current(self) -> Plan | None:
        """None while the service has no plan for the fleet. It is the same object for as long as nothing changes."""
        async with asyncio.timeout(SILENCE_SECONDS) as deadline:
            # Asking for a topic that is not there could make the broker create it, with the wrong settings.
            if self._topic not in await self._consumer.topics():
                if self._place:
                    raise StartAgain(f"{self._topic} is gone")
                return None
            place = self._place = self._place or await self._assign()
            end = (await self._consumer.end_offsets([place]))[place]
            if await self._consumer.position(place) > end:
                raise StartAgain(f"{self._topic} was made anew")
            latest = None
            while await self._consumer.position(place) < end:
                for record in (await self._consumer.getmany(timeout_ms=POLL_MS)).get(place, []):
                    deadline.reschedule(asyncio.get_running_loop().time() + SILENCE_SECONDS)
                    if (whole := self._joiner.add(record)) and whole.key == self._key.encode():
                        latest = whole
        if latest:
            self._plan = latest.value and await asyncio.to_thread(FleetState.decode(self._key, latest.value).plan)
        return self._plan

    async def _assign(self) -> TopicPartition:
        # The consumer knows a topic's partitions only once it has been given one of them.
        self._consumer.assign([first := TopicPartition(self._topic, 0)])
        await self._consumer.end_offsets([first])
        place = TopicPartition(
            self._topic, partition_of(self._fleet_id, len(self._consumer.partitions_for_topic(self._topic)))
        )
        self._consumer.assign([place])
        return place
