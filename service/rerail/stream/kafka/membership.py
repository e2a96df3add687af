"""Which partitions are this replica's."""

import asyncio
from typing import NoReturn

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """A member of a consumer group that reads nothing.

    Transactions keep two owners of a partition apart, so work need not stop for a rebalance, and a partition that
    stays with its replica is not restored again. The callbacks only take note: aiokafka would swallow their errors.
    """

    def __init__(self, consumer: AIOKafkaConsumer, topic: str) -> None:
        self.partitions: set[int] = set()
        self.settled = asyncio.Event()
        self.changed = asyncio.Event()
        self._consumer = consumer
        consumer.subscribe([topic], listener=self)

    def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        self.settled.clear()

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        self._consumer.pause(*assigned)
        self.partitions = {partition.partition for partition in assigned}
        self.settled.set()
        self.changed.set()

    async def keep(self) -> NoReturn:
        """Polling raises the group's errors, and keeps a member without partitions from counting as idle."""
        while True:
            await self._consumer.getmany(timeout_ms=1000)
