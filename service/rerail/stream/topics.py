"""The topics by name, and the records that go on them."""

import gzip
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from rerail.stream.limits import KAFKA_MESSAGE_BYTES, MIB, SPLIT_BYTES

FRAMING_BYTES = 8192  # room for a record's key and headers, and its batch's


class Topic(StrEnum):
    PLANS = "plans"
    TIMETABLE_CHANGES = "timetable-changes"
    DEMAND_UPDATES = "demand-updates"
    EVENTS = "events"
    STATE = "state"
    REVISIONS = "revisions"
    METRICS = "metrics"
    ROSTERS = "rosters"
    SEATS = "seats"
    ORDERS = "orders"
    ACCOUNTS = "accounts"
    REJECTED = "rejected"
    PROPOSALS = "proposals"


INPUTS = {
    "plan": Topic.PLANS,
    "plan_extension": Topic.PLANS,
    "timetable_change": Topic.TIMETABLE_CHANGES,
    "demand_update": Topic.DEMAND_UPDATES,
    "tick": Topic.TIMETABLE_CHANGES,
}
"""Where each type of event is sent. The service takes any type on any of them."""
INPUT_TOPICS = tuple(dict.fromkeys(INPUTS.values()))
COMPACTED = (Topic.STATE, Topic.ROSTERS, Topic.SEATS, Topic.ORDERS, Topic.ACCOUNTS)
REFILLED = tuple(topic for topic in COMPACTED if topic is not Topic.STATE)
"""All that these hold follows from the state."""
INTERNAL = (Topic.EVENTS, Topic.STATE)
"""Only Rerail reads these, so it can write their values in pieces."""


class Outgoing(NamedTuple):
    """A record to write. Without a value it deletes its key; without a partition its key chooses one."""

    topic: Topic
    key: str | None
    value: bytes | None
    partition: int | None = None
    headers: tuple[tuple[str, bytes], ...] = ()


@dataclass(frozen=True)
class Topics:
    """The topics of one prefix, as the cluster has them."""

    prefix: str
    partitions: Mapping[Topic, int] = field(default_factory=dict)
    max_message_bytes: Mapping[Topic, int] = field(default_factory=dict)
    ids: Mapping[Topic, str] = field(default_factory=dict)
    """Brokers before Kafka 2.8 give none."""
    created: frozenset[Topic] = frozenset()
    """Those that were missing."""

    def name(self, topic: Topic) -> str:
        return f"{self.prefix}.{topic}"

    @property
    def ids_by_name(self) -> dict[str, str]:
        return {str(topic): topic_id for topic, topic_id in self.ids.items()}

    def is_anew(self, topic: Topic, known_ids: Mapping[str, str]) -> bool:
        return topic in known_ids and topic in self.ids and known_ids[topic] != self.ids[topic]

    def limit(self, topic: Topic) -> int:
        return min(self.max_message_bytes.get(topic, KAFKA_MESSAGE_BYTES), KAFKA_MESSAGE_BYTES)

    def room(self, topic: Topic) -> int:
        """For a value that does not compress, which gzip makes a little larger."""
        limit = self.limit(topic)
        return max(1, limit - FRAMING_BYTES - limit // 1000)

    def why_too_large(self, record: Outgoing) -> str | None:
        """Asked before a transaction, which one record that the broker refuses would fail again and again."""
        value = record.value or b""
        if record.topic in INTERNAL:
            too_large = f"it needs {len(value):,} bytes on {self.name(record.topic)}, and the limit is "
            return f"{too_large}{SPLIT_BYTES // MIB} MiB" if len(value) > SPLIT_BYTES else None
        limit, room = self.limit(record.topic), self.room(record.topic)
        if len(value) <= room or (len(value) <= KAFKA_MESSAGE_BYTES - FRAMING_BYTES and _gzipped_size(value) <= room):
            return None
        return (
            f"it needs a record of {len(value):,} bytes on {self.name(record.topic)}, "
            f"which takes at most {limit:,} (max.message.bytes)"
        )


def _gzipped_size(value: bytes) -> int:
    return len(gzip.compress(value, compresslevel=4))
