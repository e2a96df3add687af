"""Whether an incoming message is an event at all. Whether it fits its fleet's plan is decided later."""

import json
import time
from typing import Any

from rerail.model.errors import InputError
from rerail.model.limits import MAX_ID_LENGTH
from rerail.model.messages import Source
from rerail.model.parsing import decode, parse_event
from rerail.stream.envelope import Envelope, Pending, Rejection
from rerail.stream.limits import EVENT_BYTES, MIB, QUOTED_BYTES
from rerail.stream.state import compress
from rerail.stream.topics import INPUTS
from rerail.stream.wrappers import TooLarge, unwrap

SMALL_BYTES = 2**16
SEARCHED_BYTES = 4 * MIB  # of a refused message, for its ids


def screen(value: bytes | None, source: Source, sent_at: float) -> Pending | Rejection:
    """The event with its envelope, in UTF-8 and compressed if it is large; or why it is refused."""
    if value is None:
        return Rejection(source, "the message has no value (a tombstone); expected one event as JSON", None)
    try:
        value = unwrap(value, EVENT_BYTES)
        text = decode(value)
        event = parse_event(text)
        data = text.encode()
    except InputError as error:
        return _rejection(value, source, str(error))
    is_large = len(data) > SMALL_BYTES
    envelope = Envelope(
        fleet_id=event.fleet_id,
        event_id=event.id,
        type=event.type,
        dry_run=event.dry_run,
        source=source,
        sent_at=sent_at,
        received_at=time.time(),
        size=len(data),
        compressed=is_large,
    )
    return Pending(source.offset, envelope, compress(data) if is_large else data)


def is_small(value: bytes | None) -> bool:
    """Whether screening it is sure to take little time and memory."""
    try:
        unwrap(value or b"", SMALL_BYTES)
    except TooLarge:
        return False
    except InputError:
        pass
    return len(value or b"") <= SMALL_BYTES


def _rejection(value: bytes, source: Source, reason: str) -> Rejection:
    fields = _top_level(value)
    if "trips" in fields and "type" not in fields:
        reason = 'this is a bare plan; wrap it in an event of type "plan", as `rerail send` does'
    kind = fields.get("type")
    return Rejection(
        source,
        reason,
        value[: QUOTED_BYTES + 1],
        fleet_id=_name(fields.get("fleet_id")),
        event_id=_name(fields.get("id")),
        type=kind if kind in list(INPUTS) else None,
    )


def _top_level(value: bytes) -> dict[str, Any]:
    try:
        fields = json.loads(value) if len(value) <= SEARCHED_BYTES else None
    except (ValueError, RecursionError):
        return {}
    return fields if isinstance(fields, dict) else {}


def _name(value: object) -> str | None:
    return value[:MAX_ID_LENGTH].encode(errors="replace").decode() if isinstance(value, str) else None
