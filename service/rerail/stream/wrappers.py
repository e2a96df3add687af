"""Taking an event out of what it travels in: gzip, a Schema Registry header, a CloudEvents envelope."""

import base64
import gzip
import io
import json
import re
import zlib
from collections import Counter
from typing import Any

from rerail.model.errors import InputError, quote
from rerail.model.parsing import decode
from rerail.stream.limits import MIB

GZIP_MAGIC = b"\x1f\x8b"
# Confluent's wire format: a zero and a 4-byte id, or a one and a 16-byte GUID.
_REGISTRY_HEADER = re.compile(rb"\x00.{4}|\x01.{16}", re.DOTALL)
# JSON in big-endian UTF-16 or UTF-32 also begins with a zero.
_BIG_ENDIAN = re.compile(rb"\x00[\s{\[]\x00.\x00|\x00\x00\x00[\s{\[]\x00\x00\x00|\x00\x00\xfe\xff\x00\x00", re.DOTALL)
_JSON_OBJECT = re.compile(rb"(\xef\xbb\xbf)?\s*\{[^\x00]")


class TooLarge(InputError):
    def __init__(self, most: int) -> None:
        super().__init__(f"larger than the limit of {most // MIB} MiB, counted unpacked")


def unwrap(value: bytes, most: int) -> bytes:
    """The event's JSON. In binary mode a CloudEvent has its attributes in headers, so there is nothing to take off."""
    value = _unpacked(value, most)
    envelope = _cloud_event(value)
    return value if envelope is None else _unpacked(_data_of(envelope), most)


def _unpacked(value: bytes, most: int) -> bytes:
    if value.startswith(GZIP_MAGIC):
        try:
            with gzip.GzipFile(fileobj=io.BytesIO(value)) as file:
                value = file.read(most + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"damaged gzip: {error}") from None
    if len(value) > most:
        raise TooLarge(most)
    header = _REGISTRY_HEADER.match(value)
    if header and _JSON_OBJECT.match(value, header.end()):
        return value[header.end() :]
    if header and not _BIG_ENDIAN.match(value):
        raise InputError("what follows its Schema Registry header is not a JSON object; Avro and Protobuf are not read")
    return value


def _cloud_event(value: bytes) -> dict[str, Any] | None:
    """None for anything else, also for broken JSON, which the event's parser explains."""
    text = decode(value)
    if '"specversion"' not in text:
        return None
    repeats: list[str] = []

    def build(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(built := dict(pairs)) < len(pairs):
            repeats.append(Counter(key for key, _ in pairs).most_common(1)[0][0])
        return built

    try:
        fields = json.loads(text, object_pairs_hook=build)
    except (ValueError, RecursionError):
        return None
    if not isinstance(fields, dict) or "specversion" not in fields:
        return None
    if repeats:
        raise InputError(f"CloudEvent: duplicate key {quote(repeats[0])}")
    return fields


def _data_of(envelope: dict[str, Any]) -> bytes:
    data, encoded = envelope.get("data"), envelope.get("data_base64")
    if envelope["specversion"] != "1.0":
        raise InputError('CloudEvent: specversion: expected "1.0"')
    if (data is None) == (encoded is None):
        raise InputError("CloudEvent: expected the event in either data or data_base64")
    if encoded is not None:
        try:
            return base64.b64decode(encoded, validate=True)
        except (TypeError, ValueError):
            raise InputError("CloudEvent: data_base64: not Base64") from None
    # Senders that have their JSON as text already put it in as a string.
    text = data if isinstance(data, str) else json.dumps(data, ensure_ascii=False, separators=(",", ":"))
    return text.encode(errors="backslashreplace")
