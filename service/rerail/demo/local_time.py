"""Times of day on a plan's days, as epoch seconds and back."""

from datetime import date, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

MINUTE = 60
HOUR = 3600
DAY = 86400


class LocalTime:
    def __init__(self, first_day: date, zone: str) -> None:
        self._midnight = datetime.combine(first_day, time(), ZoneInfo(zone))
        self.start = self.at(0, 0)

    def at(self, day: int, minutes: float) -> float:
        """When the station clock shows these minutes past midnight, on a day counted from 0."""
        return (self._midnight + timedelta(days=day, minutes=minutes)).timestamp()

    def stamp(self, seconds: float) -> datetime:
        """With a fixed offset, so that arithmetic on the result is in elapsed time."""
        local = datetime.fromtimestamp(seconds, self._midnight.tzinfo)
        return local.replace(tzinfo=timezone(local.utcoffset() or timedelta()))
