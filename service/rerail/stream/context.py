"""What the intake and the workers of one connection to Kafka share."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

from aiokafka import TopicPartition

from rerail.model.errors import InputError
from rerail.stream.envelope import Rejection
from rerail.stream.kafka.catalogue import Catalogue
from rerail.stream.kafka.connection import Connection
from rerail.stream.kafka.monitor import Monitor
from rerail.stream.kafka.writer import Writer
from rerail.stream.losses import Losses
from rerail.stream.metrics import Metrics
from rerail.stream.settings import Settings
from rerail.stream.solver.dispatch import Dispatcher
from rerail.stream.state import Checkpoint, Stored, decode_head
from rerail.stream.topics import Topic, Topics

Kind = TypeVar("Kind", bound=Checkpoint)


@dataclass(frozen=True)
class Context:
    settings: Settings
    connection: Connection
    topics: Topics
    catalogue: Catalogue
    monitor: Monitor
    dispatcher: Dispatcher
    metrics: Metrics

    @property
    def partitions(self) -> int:
        return self.topics.partitions[Topic.EVENTS]

    @property
    def losses(self) -> Losses:
        return Losses(self.topics, self.metrics)

    async def read_state(self, writer: Writer, partition: int) -> dict[str, bytes]:
        """Only right once the writer of that state has started: until then its predecessor can still commit."""
        place = TopicPartition(self.topics.name(Topic.STATE), partition)
        stored = await writer.restore(place, await self.monitor.end_of(place))
        await self.catalogue.verify(self.topics)  # the state may be about newer topics than this session knows
        try:
            for key, value in stored.items():
                decode_head(Stored, key, value)
        except InputError as error:
            raise InputError(f"{place.topic}, partition {partition}: {error}") from None
        return stored

    def checkpoint(self, kind: type[Kind], key: str, stored: dict[str, bytes]) -> Kind:
        checkpoint = decode_head(kind, key, stored[key]) if key in stored else kind(partitions=self.partitions)
        if checkpoint.partitions != self.partitions:
            raise InputError(
                f"{self.topics.name(Topic.EVENTS)} has {self.partitions} partitions, but had {checkpoint.partitions} "
                "when the state was written, so fleets would not find their state. Start under a new topic prefix"
            )
        return checkpoint

    def report(self, rejections: Iterable[Rejection]) -> None:
        """Log and count rejections that have been committed."""
        for rejection in rejections:
            rejection.log()
            self.metrics.count_event(rejection.type, "rejected")
