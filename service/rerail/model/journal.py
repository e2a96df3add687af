"""Undoes writes to dictionaries, so that a refused event leaves no trace and costs no copy of the plan."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")
_ABSENT = object()


class Journal:
    def __init__(self) -> None:
        self._undo: list[tuple[dict[Any, Any], object, object]] = []

    def put(self, table: dict[Key, Value], key: Key, value: Value) -> None:
        self._undo.append((table, key, table.get(key, _ABSENT)))
        table[key] = value

    def remove(self, table: dict[Key, Value], key: Key) -> None:
        if key in table:
            self._undo.append((table, key, table.pop(key)))

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        try:
            yield
        except Exception:
            for table, key, value in reversed(self._undo):
                if value is _ABSENT:
                    del table[key]
                else:
                    table[key] = value
            raise
        finally:
            self._undo.clear()
