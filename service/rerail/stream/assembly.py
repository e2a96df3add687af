"""Events that `rerail send` had to cut into pieces, from the first piece to the last.

The intake's read position moves past a piece at once, so the piece is kept in the state until its event is whole.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from rerail.model.messages import Source
from rerail.stream.envelope import Rejection
from rerail.stream.kafka.pieces import Piece, join
from rerail.stream.limits import HELD_PIECES, WAITING_BYTES
from rerail.stream.state import Stored, decode_head
from rerail.stream.topics import Outgoing, Topic

PIECE_KEY = "intake-piece/"
LEAST_WAIT_SECONDS = 1


class _Head(Stored):
    version: int = 1
    """An older replica passes the key over, and rejects the pieces that follow."""
    source: Source


@dataclass
class _Unfinished:
    source: Source
    """Of the piece that came first."""
    total: int
    pieces: dict[int, Piece] = field(default_factory=dict)
    size: int = 0
    last_heard: float = 0


class Assembly:
    def __init__(self, stored: Mapping[str, bytes], patience_seconds: float) -> None:
        self._patience_seconds = patience_seconds
        self._unfinished: dict[str, _Unfinished] = {}
        self._stored = {key for key in stored if key.startswith(PIECE_KEY)}
        for key in sorted(self._stored):
            if piece := Piece.decode(stored[key].partition(b"\n")[2]):
                self.add(piece, decode_head(_Head, key, stored[key]).source)

    def add(self, piece: Piece, source: Source) -> bytes | Rejection | None:
        """The whole value, once this is its last missing piece."""
        event = self._unfinished.setdefault(piece.digest, _Unfinished(source, piece.total))
        if piece.number not in event.pieces:
            event.pieces[piece.number] = piece
            event.size += len(piece.data)
        event.last_heard = time.monotonic()
        if len(event.pieces) < event.total:
            return None
        del self._unfinished[piece.digest]
        value = join(event.pieces, piece)
        return Rejection(source, "its pieces do not fit together; send it again", None) if value is None else value

    def seconds_left(self) -> float | None:
        """Until one may be given up."""
        oldest = min((event.last_heard for event in self._unfinished.values()), default=None)
        return None if oldest is None else max(LEAST_WAIT_SECONDS, oldest + self._patience_seconds - time.monotonic())

    def give_up(self, is_caught_up: Callable[[Source], bool]) -> Iterator[Rejection]:
        """Those whose sender has stopped, and the oldest of the others until the rest fit the bounds."""
        size = sum(event.size for event in self._unfinished.values())
        count = sum(len(event.pieces) for event in self._unfinished.values())
        for digest, event in sorted(self._unfinished.items(), key=lambda item: item[1].last_heard):
            if size > WAITING_BYTES or count > HELD_PIECES:
                cause = "the limit on pieces that wait is reached"
            elif time.monotonic() - event.last_heard >= self._patience_seconds and is_caught_up(event.source):
                cause = f"no more came in {self._patience_seconds:g} s"
            else:
                continue
            del self._unfinished[digest]
            size, count = size - event.size, count - len(event.pieces)
            reason = f"only {len(event.pieces)} of its {event.total} pieces are here, and {cause}; send it again"
            yield Rejection(event.source, reason, None)

    def records(self) -> list[Outgoing]:
        """Those that bring the state up to what is held now."""
        held = {
            f"{PIECE_KEY}{digest}/{number}": (event.source, piece)
            for digest, event in self._unfinished.items()
            for number, piece in event.pieces.items()
        }
        values: dict[str, bytes | None] = dict.fromkeys(sorted(self._stored - held.keys()))
        for key in sorted(held.keys() - self._stored):
            source, piece = held[key]
            values[key] = _Head(source=source).model_dump_json().encode() + b"\n" + piece.encode()
        self._stored = set(held)
        return [Outgoing(Topic.STATE, key, value, partition=0) for key, value in values.items()]
