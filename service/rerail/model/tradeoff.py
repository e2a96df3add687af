"""What each further change buys: one set of events answered under several deviation limits."""

from pydantic import Field

from rerail.model.base import Count, Deviation, Document, Period, Record, Time
from rerail.model.revision import Figures, Solve


class Point(Record):
    """The answer under one limit."""

    limit: Count = Field(description="The limit on the deviation that is varied.")
    figures: Figures
    uncovered: Count = Field(description="Trips without a unit.")
    solve: Solve


class Tradeoff(Document):
    """Profit against one kind of deviation."""

    time: Time = Field(description="The fleet's now.")
    events: list[str] = Field(description="The ids of the events answered.")
    period: Period
    currency: str = Field(description="Of all money.")
    deviation: Deviation = Field(description="The kind whose limit is varied.")
    points: list[Point] = Field(min_length=1, description="In order of limit. The objective never rises along them.")
