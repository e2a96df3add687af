"""On which days each service of a feed runs."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from rerail.formats.gtfs.feed import Feed
from rerail.formats.gtfs.values import count_cell, date_cell
from rerail.model.errors import InputError

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


@dataclass(frozen=True)
class _Weekly:
    first: date
    last: date
    weekdays: frozenset[int]


class Calendar:
    """`calendar.txt` with the exceptions of `calendar_dates.txt`; either may be absent."""

    def __init__(self, feed: Feed) -> None:
        self._weekly: dict[str, list[_Weekly]] = defaultdict(list)
        self._exceptions: dict[str, dict[date, bool]] = defaultdict(dict)
        if not (feed.has("calendar.txt") or feed.has("calendar_dates.txt")):
            raise InputError(f"{feed.path}: the feed has neither calendar.txt nor calendar_dates.txt")
        columns: tuple[str, ...] = ("service_id", "start_date", "end_date", *WEEKDAYS)
        if table := feed.optional_table("calendar.txt", *columns):
            for service, first, last, *flags in table.rows(*columns):
                weekdays = frozenset(n for n, flag in enumerate(flags) if count_cell(table, WEEKDAYS[n], flag or "0"))
                weekly = _Weekly(date_cell(table, "start_date", first), date_cell(table, "end_date", last), weekdays)
                self._weekly[service].append(weekly)
        columns = ("service_id", "date", "exception_type")
        if table := feed.optional_table("calendar_dates.txt", *columns):
            for service, day, text in table.rows(*columns):
                kind = count_cell(table, "exception_type", text)
                if kind not in (1, 2):
                    raise table.error(f"exception_type is {text!r}, not 1 (added) or 2 (removed)")
                self._exceptions[service][date_cell(table, "date", day)] = kind == 1

    def knows(self, service: str) -> bool:
        return bool(self._weekly[service] or self._exceptions[service])

    def runs(self, service: str, day: date) -> bool:
        exception = self._exceptions[service].get(day)
        if exception is not None:
            return exception
        return any(week.first <= day <= week.last and day.weekday() in week.weekdays for week in self._weekly[service])

    def coverage(self, services: Collection[str]) -> tuple[date, date] | None:
        """The first and the last day on which any of these services runs."""
        days = [day for service in services for day in self._outer_days(service)]
        return (min(days), max(days)) if days else None

    def _outer_days(self, service: str) -> Iterator[date]:
        yield from (day for day, added in self._exceptions[service].items() if added)
        for week in self._weekly[service]:
            offsets = range((week.last - week.first).days + 1 if week.weekdays else 0)
            order: Iterable[int]
            for order in (offsets, reversed(offsets)):
                days = (week.first + timedelta(offset) for offset in order)
                if found := next((day for day in days if self.runs(service, day)), None):
                    yield found
