"""Figures and times as the page writes them."""

from collections.abc import Sequence
from datetime import date, datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

from rerail.model.revision import Price, Revision
from rerail.report.view import Tile

MINUS = "\N{MINUS SIGN}"
QUARTER_HOUR, DAY = 900, 86400
LONGEST_TEXT = 300
DAYS_REMEMBERED = 1000
_STOPPED = {
    "optimal": "optimal",
    "no_improvement": "no further gain found",
    "time_limit": "stopped by the time limit",
    "unchanged": "no change needed",
    "degraded": "a quick repair only",
}


def why_stopped(revision: Revision) -> str:
    if revision.solve.stopped == "unchanged" and revision.instructions and revision.revision > 1:
        return "as decided, without a search"
    words = _STOPPED[revision.solve.stopped]
    return (
        f"{words}, with {_STOPPED['degraded']}" if revision.degraded and revision.solve.stopped != "degraded" else words
    )


def whole(value: float) -> str:
    return f"{round(value):,}".replace("-", MINUS)


def signed(value: float) -> str:
    return f"+{whole(value)}" if round(value) > 0 else whole(value)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def first_few(names: Sequence[str], most: int, total: int | None = None) -> str:
    """`total` is for a caller that has worded only the first few."""
    rest = (len(names) if total is None else total) - len(names[:most])
    return ", ".join(names[:most]) + f" and {rest:,} more" * (rest > 0)


def cut_short(text: str) -> str:
    return text if len(text) <= LONGEST_TEXT else text[: LONGEST_TEXT - 1] + "\N{HORIZONTAL ELLIPSIS}"


def price_words(price: Price, currency: str) -> str:
    parts = [f"{whole(price.profit_lost)} {currency} of profit", counted(price.orders, "order")]
    return ", ".join(parts + [f"{counted(price.uncovered, 'train')} without a unit"] * (price.uncovered > 0))


def moment(time: datetime) -> str:
    return f"{_day(time.date())} {_clock(time)}"


@lru_cache(DAYS_REMEMBERED)
def _day(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b}"


def _clock(time: datetime) -> str:
    """A large page has tens of thousands, for which `strftime` is too slow."""
    return f"{time.hour:02}:{time.minute:02}"


def spell(start: datetime, end: datetime) -> str:
    return f"{moment(start)} to {_clock(end) if end.date() == start.date() else moment(end)}"


def duration(minutes: float) -> str:
    hours, rest = divmod(round(minutes), 60)
    return f"{hours} h {rest:02}" if hours and rest else f"{hours} h" if hours else f"{rest} min"


def proven_tile(label: str, figure: int, bound: int, remark: str = "") -> Tile:
    proof = "proven fewest" if figure == bound else f"at least {bound:,} needed" if bound else "not proven fewest"
    return Tile(label, whole(figure), proof + remark, "good" if figure == bound else "plain")


def offsets(zone: ZoneInfo, start: float, end: float) -> list[tuple[float, float]]:
    """The zone's offsets over a span, so that the page does not depend on the browser's time zone data."""

    def offset(seconds: float) -> float:
        shift = datetime.fromtimestamp(seconds, zone).utcoffset()
        return shift.total_seconds() if shift else 0

    changes = [(start, offset(start))]
    for day in range(int(start // DAY * DAY), int(end), DAY):
        if offset(day + DAY) != offset(day):
            at = next(t for t in range(day, day + DAY + 1, QUARTER_HOUR) if offset(t) != offset(day))
            changes.append((at, offset(at)))
    return changes
