"""Values that are larger than their topic allows, as several records.

Each piece is a line of JSON and then a part of the value. The last piece has the value's own key, so it replaces what
that key held before. The others come ahead of it, under `piece/NUMBER/KEY`.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from hashlib import blake2b
from typing import NamedTuple

from aiokafka import ConsumerRecord

from rerail.stream.topics import Outgoing

# A replica that knows no pieces reads this line as state of a newer version, and stops.
_LINE = b'{"version":3,"piece":%d,"of":%d,"digest":"%s"}\n'
_LINE_PATTERN = re.compile(rb'\{"version":3,"piece":(\d{1,6}),"of":(\d{1,6}),"digest":"([0-9a-f]{32})"\}\n')
_KEY_PATTERN = re.compile(rb"piece/(\d{1,6})/(.*)", re.DOTALL)
_HEADER_PREFIX = "piece-"  # or such a replica would take a piece for the whole that its headers describe


class Piece(NamedTuple):
    number: int
    """From 1 to `total`."""
    total: int
    digest: str
    """Of the whole value."""
    data: bytes

    @classmethod
    def decode(cls, value: bytes | None) -> "Piece | None":
        """None for a value that is not a piece."""
        if not value or not (line := _LINE_PATTERN.match(value)):
            return None
        return cls(int(line[1]), int(line[2]), line[3].decode(), value[line.end() :])

    def encode(self) -> bytes:
        return _LINE % (self.number, self.total, self.digest.encode()) + self.data


def cut(value: bytes, room: int) -> list[Piece]:
    starts, digest = range(0, len(value), room), _digest(value)
    return [Piece(number, len(starts), digest, value[at : at + room]) for number, at in enumerate(starts, 1)]


def join(pieces: Mapping[int, Piece], last: Piece) -> bytes | None:
    """The value that `last` is a piece of. None if any of its pieces is missing, or is another value's."""
    value = b"".join(pieces[number].data for number in sorted(pieces) if number <= last.total)
    return value if _digest(value) == last.digest else None


def split(record: Outgoing, room: int, stored_pieces: int = 0) -> list[Outgoing]:
    """The record, in pieces if need be. `stored_pieces` is how many its key has now: those left over are deleted."""
    records = [record]
    if record.value is not None and len(record.value) > room:
        headers = tuple((_HEADER_PREFIX + name, value) for name, value in record.headers)
        *firsts, last = cut(record.value, room)
        records = [record._replace(key=_key(record, p.number), value=p.encode(), headers=()) for p in firsts]
        records.append(record._replace(value=last.encode(), headers=headers))
    stale = range(len(records), stored_pieces)
    return [*records, *(record._replace(key=_key(record, number), value=None, headers=()) for number in stale)]


def count_pieces(value: bytes | None, room: int) -> int:
    return -(-len(value or b"") // room)


class Joiner:
    """Give it the committed records of a partition in order, and it gives back those that were written."""

    def __init__(self) -> None:
        self.stored_pieces: dict[str, int] = {}
        """By key, of the values that are in pieces."""
        self.broken: set[str] = set()
        """Keys whose latest value lacks a piece. If compaction took it, a later value is on its way."""
        self._pieces: dict[bytes, dict[int, Piece]] = {}
        self._first_offsets: dict[bytes, int] = {}

    def add(self, record: ConsumerRecord) -> ConsumerRecord | None:
        """None until a value is whole. One that was in pieces has the offset of the first."""
        key, piece = record.key or b"", Piece.decode(record.value)
        if piece and piece.number < piece.total and (owner := _KEY_PATTERN.fullmatch(key)):
            self._pieces.setdefault(owner[2], {})[piece.number] = piece
            if piece.number == 1:
                self._first_offsets[owner[2]] = record.offset
            return None
        if record.value is None and _KEY_PATTERN.fullmatch(key):
            return None
        name = key.decode(errors="replace")
        pieces, offset = self._pieces.pop(key, {}), self._first_offsets.pop(key, record.offset)
        self.broken.discard(name)
        if piece is None:
            self.stored_pieces.pop(name, None)
            return record
        self.stored_pieces[name] = piece.total
        if (value := join(pieces | {piece.number: piece}, piece)) is None:
            self.broken.add(name)
            return None
        return replace(record, offset=offset, value=value, headers=tuple(_own_headers(record)))


def _own_headers(last: ConsumerRecord) -> Iterator[tuple[str, bytes]]:
    return ((name.removeprefix(_HEADER_PREFIX), value) for name, value in last.headers)


def _key(record: Outgoing, number: int) -> str:
    return f"piece/{number}/{record.key or ''}"


def _digest(value: bytes) -> str:
    return blake2b(value, digest_size=16).hexdigest()
