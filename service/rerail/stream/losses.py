"""Telling the operator of what Kafka no longer has."""

from collections.abc import Mapping

from aiokafka import TopicPartition

from rerail.stream.logs import log
from rerail.stream.metrics import Metrics
from rerail.stream.topics import Topic, Topics


class Losses:
    def __init__(self, topics: Topics, metrics: Metrics) -> None:
        self._topics, self._metrics = topics, metrics
        self._kinds: Mapping[str, Topic] = {topics.name(topic): topic for topic in Topic}

    def deleted_unread(self, place: TopicPartition, offsets: range) -> None:
        """The end of a transaction takes an offset too, so there may have been fewer messages."""
        if not offsets:
            return
        about = {"first_offset": offsets[0], "last_offset": offsets[-1], "messages": len(offsets)}
        log.error("retention deleted unread messages", topic=place.topic, partition=place.partition, **about)
        self._metrics.note_loss(self._kinds[place.topic], "retention", len(offsets))

    def deleted_unanswered(self, place: TopicPartition, events: int) -> None:
        if events:
            log.error("retention deleted unanswered events", partition=place.partition, events=events)
            self._metrics.note_loss(Topic.EVENTS, "retention", events)

    def made_anew(self, topic: Topic, **about: int) -> None:
        """How much it held that nobody had read cannot be known."""
        log.error("a topic was deleted and made anew", topic=self._topics.name(topic), **about)
        self._metrics.note_loss(topic, "deletion", about.get("unanswered", 0))
