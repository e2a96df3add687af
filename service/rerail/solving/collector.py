"""Keeps Python's garbage collector from walking a whole plan again and again during a solve."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_YOUNG_OBJECTS, _NEVER = 20_000, 10**6


@contextmanager
def without_full_collections() -> Iterator[None]:
    """Young garbage is still collected. A full collection takes some tenths of a second on a large fleet."""
    thresholds = gc.get_threshold()
    if thresholds[0] in (0, _YOUNG_OBJECTS):  # it is off, or another thread's solve will put it back
        yield
        return
    gc.set_threshold(_YOUNG_OBJECTS, thresholds[1], _NEVER)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
