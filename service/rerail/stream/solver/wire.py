"""Objects between the service and its own child processes: a length, then a pickle."""

import asyncio
import pickle
from typing import Any, BinaryIO

READY = b"\x01"
LENGTH_BYTES = 8


def encode(value: object) -> bytes:
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    return len(data).to_bytes(LENGTH_BYTES) + data


async def read(stream: asyncio.StreamReader) -> Any:
    length = int.from_bytes(await stream.readexactly(LENGTH_BYTES))
    return pickle.loads(await stream.readexactly(length))


def read_blocking(stream: BinaryIO) -> Any:
    """None once the other side has closed."""
    length = int.from_bytes(stream.read(LENGTH_BYTES))
    return pickle.loads(stream.read(length)) if length else None
