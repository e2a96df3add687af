"""An event on its way from the intake to a worker, and the rejection of one."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

from pydantic import BaseModel

from rerail.model.messages import RejectedMessage, Source
from rerail.model.parsing import dump
from rerail.stream.limits import QUOTED_BYTES, REASON_CHARACTERS
from rerail.stream.logs import log
from rerail.stream.state import expand
from rerail.stream.topics import Outgoing, Topic, Topics

HEADER = "rerail-envelope"
EventType = Literal["plan", "plan_extension", "timetable_change", "demand_update", "tick"]


class Envelope(BaseModel):
    """All that a worker has to know of an event without parsing it."""

    fleet_id: str
    event_id: str
    type: EventType
    dry_run: bool
    source: Source
    sent_at: float
    received_at: float
    size: int
    compressed: bool


@dataclass(frozen=True)
class Rejection:
    source: Source
    reason: str
    message: bytes | None
    fleet_id: str | None = None
    event_id: str | None = None
    type: EventType | None = None

    def record(self, topics: Topics | None = None) -> Outgoing:
        """With as much of the message as its topic has room for."""
        record = self._record(quoted := QUOTED_BYTES)
        while topics and quoted and topics.why_too_large(record):
            record = self._record(quoted := quoted // 2)
        return record

    def _record(self, quoted_bytes: int) -> Outgoing:
        rejected = RejectedMessage(
            fleet_id=self.fleet_id,
            event_id=self.event_id,
            source=self.source,
            reason=self._short_reason(),
            rejected_at=datetime.now(UTC),
            message=None if self.message is None else self.message[:quoted_bytes].decode(errors="replace"),
            truncated=len(self.message or b"") > quoted_bytes,
        )
        return Outgoing(Topic.REJECTED, self.fleet_id, dump(rejected).encode())

    def log(self) -> None:
        log.warning(
            "rejected", fleet=self.fleet_id, event_id=self.event_id, reason=self._short_reason(), **dict(self.source)
        )

    def _short_reason(self) -> str:
        return self.reason[:REASON_CHARACTERS].encode(errors="replace").decode()


@dataclass(frozen=True)
class Pending:
    """An event that is not answered yet, with its offset in the topic that it was last read from."""

    offset: int
    envelope: Envelope
    value: bytes

    def json(self) -> bytes:
        return expand(self.value) if self.envelope.compressed else self.value

    def rejection(self, reason: str) -> Rejection:
        envelope = self.envelope
        message = self.json()[: QUOTED_BYTES + 1]
        return Rejection(envelope.source, reason, message, envelope.fleet_id, envelope.event_id, envelope.type)
