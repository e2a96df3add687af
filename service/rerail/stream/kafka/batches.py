"""Decoding record batches so that no producer can stop a reader.

aiokafka's decoder fails for ever on a header name that is not UTF-8, which brokers accept, and on the empty control
batches that compaction leaves. It also expands compressed batches without bound.
"""

import mmap
import struct
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import cramjam
from aiokafka import ConsumerRecord
from aiokafka.record.default_records import DefaultRecordBase
from aiokafka.record.memory_records import MemoryRecords

from rerail.stream.limits import KAFKA_BATCH_BYTES, MIB

UNREADABLE = "rerail-unreadable"  # the only header of each record in a batch that cannot be read
TOO_LARGE = f"its batch is larger than the limit of {KAFKA_BATCH_BYTES // MIB} MiB, counted unpacked"
DAMAGED = "its batch is damaged, or has more after the end of its compressed data"
NO_ROOM = "failed to write whole buffer"  # cramjam has one error for every cause
VARINT_BYTES = 10
FETCH_BYTES = 8 * MIB  # once a fetch has expanded to this, its other batches are fetched again later
FRAME = struct.Struct(">qi")
HEADER = DefaultRecordBase.HEADER_STRUCT
MAGIC_AT = 16
XERIAL_MAGIC, XERIAL_HEADER_BYTES = b"\x82SNAPPY\x00", 16
STREAM_CODECS: dict[int, Any] = {
    DefaultRecordBase.CODEC_GZIP: cramjam.gzip,
    DefaultRecordBase.CODEC_LZ4: cramjam.lz4,
    DefaultRecordBase.CODEC_ZSTD: cramjam.zstd,
}


def why_unreadable(record: ConsumerRecord) -> str | None:
    if record.value is not None:
        return None
    return next((reason for reason in (TOO_LARGE, DAMAGED) if (UNREADABLE, reason.encode()) in record.headers), None)


class _Unreadable(Exception):
    pass


class _Record(NamedTuple):
    offset: int
    timestamp: int
    timestamp_type: int
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes | None]]
    checksum: None = None


class Fetched:
    """The batches of one partition in one fetch."""

    def __init__(self, data: bytes) -> None:
        self._batches = MemoryRecords(data)
        self._rest = memoryview(data)
        self.expanded_bytes = 0

    def size_in_bytes(self) -> int:
        return int(self._batches.size_in_bytes())

    def has_next(self) -> bool:
        return bool(self._batches.has_next()) and self.expanded_bytes < FETCH_BYTES

    def next_batch(self) -> Any:
        batch = self._batches.next_batch()
        end = FRAME.size + FRAME.unpack_from(self._rest)[1]
        data, self._rest = self._rest[:end], self._rest[end:]
        if data[MAGIC_AT] < 2:
            return batch
        if batch.is_control_batch:
            return batch if HEADER.unpack_from(data)[-1] else _EmptyControlBatch(batch.next_offset, batch.validate_crc)
        return _Batch(batch, data, self)


class _EmptyControlBatch(NamedTuple):
    """Compaction keeps it for its producer's sake. Without that producer, aiokafka looks for no marker in it."""

    next_offset: int
    validate_crc: Callable[[], bool]
    producer_id: None = None
    is_control_batch: bool = True


class _Batch:
    """aiokafka's batch in all but its records."""

    def __init__(self, batch: Any, data: memoryview, fetched: Fetched) -> None:
        self._batch, self._data, self._fetched = batch, data, fetched

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __iter__(self) -> Iterator[_Record]:
        try:
            body = _expand(self.compression_type, self._data[HEADER.size :])
            self._fetched.expanded_bytes += len(body)
            # All are read first, so that none is passed on from a batch that turns out to be damaged.
            records = list(self._records(_Fields(body)))
        except _Unreadable as fault:
            self._fetched.expanded_bytes += FETCH_BYTES
            marked: list[tuple[str, bytes | None]] = [(UNREADABLE, str(fault).encode())]
            offsets = range(self.base_offset, self.next_offset)
            return (_Record(offset, self.max_timestamp, self.timestamp_type, None, None, marked) for offset in offsets)
        return iter(records)

    def _records(self, body: "_Fields") -> Iterator[_Record]:
        base_offset, first_timestamp, stamped_by_broker = self.base_offset, self.first_timestamp, self.timestamp_type
        earliest, end = base_offset, self.next_offset
        for _ in range(HEADER.unpack_from(self._data)[-1]):
            fields = _Fields(body.bytes() or b"", at=1)  # after one byte of attributes, of which none is defined
            timestamp = first_timestamp + fields.number()
            offset = base_offset + fields.number()
            if not earliest <= offset < end:
                raise _Unreadable(DAMAGED)
            earliest = offset + 1
            key, value = fields.bytes(), fields.bytes()
            headers = [(fields.text(), fields.bytes()) for _ in range(fields.number())]
            timestamp = self.max_timestamp if stamped_by_broker else timestamp
            yield _Record(offset, timestamp, stamped_by_broker, key, value, headers)


class _Fields:
    def __init__(self, data: bytes, at: int = 0) -> None:
        self._data, self._at = data, at

    def number(self) -> int:
        """A zigzag varint. aiokafka's compiled reader of them does not stop at the end of the data."""
        number = 0
        for place, byte in enumerate(self._data[self._at : self._at + VARINT_BYTES]):
            number |= (byte & 0x7F) << 7 * place
            if byte < 0x80:
                self._at += place + 1
                return (number >> 1) ^ -(number & 1)
        raise _Unreadable(DAMAGED)

    def text(self) -> str:
        return (self.bytes() or b"").decode(errors="replace")

    def bytes(self) -> bytes | None:
        length = self.number()
        if length < 0:
            return None
        self._at += length
        if self._at > len(self._data):
            raise _Unreadable(DAMAGED)
        return self._data[self._at - length : self._at]


def _expand(codec: int, body: memoryview) -> bytes:
    if codec == DefaultRecordBase.CODEC_NONE:
        return bytes(body)
    try:
        if codec == DefaultRecordBase.CODEC_SNAPPY:
            blocks = list(_snappy_blocks(bytes(body)))
            if sum(map(cramjam.snappy.decompress_raw_len, blocks)) > KAFKA_BATCH_BYTES:
                raise _Unreadable(TOO_LARGE)
            return b"".join(bytes(cramjam.snappy.decompress_raw(block)) for block in blocks)
        if codec not in STREAM_CODECS:
            raise _Unreadable(DAMAGED)
        # The pages of an anonymous map take no memory until they are written.
        with mmap.mmap(-1, KAFKA_BATCH_BYTES) as room:
            return room[: STREAM_CODECS[codec].decompress_into(bytes(body), room)]
    except cramjam.DecompressionError as error:
        raise _Unreadable(TOO_LARGE if NO_ROOM in str(error) else DAMAGED) from None


def _snappy_blocks(body: bytes) -> Iterator[bytes]:
    """Java's clients write a series of blocks, or several series, and librdkafka a single block."""
    if not body.startswith(XERIAL_MAGIC):
        yield body
        return
    at = 0
    while at + 4 <= len(body):
        if body.startswith(XERIAL_MAGIC, at):
            at += XERIAL_HEADER_BYTES
            continue
        length = int.from_bytes(body[at : at + 4])
        yield body[at + 4 : at + 4 + length]
        at += 4 + length
