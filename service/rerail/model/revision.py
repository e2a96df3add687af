"""The revision that goes out."""

from typing import Literal

from rerail.model.activities import Activity, Rosters
from rerail.model.base import Deviation, Document, Period, Record, Time

StopReason = Literal["optimal", "no_improvement", "time_limit", "unchanged", "degraded"]


class TripRow(Record):
    trip: str
    status: Literal["covered", "uncovered", "cancelled"]
    units: list[str]
    seats: dict[str, int]
    seats_before: dict[str, int]


class Uncovered(Record):
    trip: str
    reason: str


class Conflict(Record):
    unit: str | None
    activity: Activity | None
    rule: str
    message: str


class Money(Record):
    objective: float
    revenue: float
    cost: float
    profit: float
    unseated: int


class Figures(Money):
    deviations: dict[Deviation, int]
    deviation_limit: dict[Deviation, int] = {}
    excess: dict[Deviation, int] = {}
    bound: float | None = None
    gap: float | None = None
    keep: Money | None = None


class Solve(Record):
    seconds: float
    stopped: StopReason
    stages: dict[str, float]


class Instruction(Record):
    station: str
    time: Time
    kind: str
    units: list[str]
    trip: str | None = None
    text: str


class Shortage(Record):
    """A trip whose demand exceeds its seats, and the estimated price of one more carriage."""

    trip: str
    passengers: dict[str, float]
    revenue_lost: float
    carriage_type: str | None = None
    carriage_cost: float | None = None


class Notice(Record):
    """A part of an event that had no effect."""

    event: str
    message: str


class Revision(Document):
    revision: int
    time: Time
    events: list[str]
    period: Period
    rosters: Rosters
    trips: list[TripRow]
    uncovered: list[Uncovered]
    conflicts: list[Conflict]
    figures: Figures
    solve: Solve
    instructions: list[Instruction] = []
    shortages: list[Shortage] = []
    notices: list[Notice] = []
    degraded: bool = False
