"""The revision that goes out."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from rerail.model.accounts import Account
from rerail.model.activities import Activity, Rosters
from rerail.model.base import DEVIATIONS, Count, Deviation, Document, Period, Record, Time, optional
from rerail.model.decisions import DeclinedWork, ProposedMove
from rerail.model.orders import Move, Order

Action = Literal["left_alone", "cancelled", "cut"]
StopReason = Literal["optimal", "no_improvement", "time_limit", "unchanged", "degraded"]


def _known_kinds(counts: object) -> object:
    """A kind of deviation that a later version adds is ignored, like any unknown field."""
    return {kind: count for kind, count in counts.items() if kind in DEVIATIONS} if isinstance(counts, dict) else counts


ByDeviation = Annotated[dict[Deviation, int], BeforeValidator(_known_kinds)]


class FullSection(Record):
    """The way between two calls in a row, on which demand or tickets take every seat of some class."""

    origin: str = Field(description="The station where it begins.")
    destination: str = Field(description="The next call.")
    classes: list[str] = Field(description="The classes that are full.")


class TripRow(Record):
    """What now runs a trip."""

    trip: str = Field(description="The trip's id.")
    status: Literal["covered", "uncovered", "cancelled"]
    units: list[str] = Field(description="Its units, bases first.")
    seats: dict[str, int] = Field(description="Seats by class.")
    seats_before: dict[str, int] = Field(description="Seats by class before the events.")
    hold_minutes: int = optional("By how much it is held.", 0)
    full_sections: list[FullSection] = optional("Of a trip with markets.", [])


class Uncovered(Record):
    """A trip that no unit runs."""

    trip: str = Field(description="The trip's id.")
    reason: str = Field(description="Why, in a dispatcher's words.")


class Conflict(Record):
    """A broken rule that no revision can mend."""

    unit: str | None = Field(description="The unit at fault, if there is one.")
    activity: Activity | None = Field(description="The activity at fault, if there is one.")
    rule: str = Field(description="The rule's name.")
    message: str = Field(description="The cause.")


class Money(Record):
    """Totals over the whole plan, in its currency."""

    objective: float = Field(description="Cost less revenue, plus all penalties. Lower is better.")
    revenue: float = Field(description="Fares of the passengers who find a seat.")
    cost: float = Field(description="Running, shunting, maintenance, storage and fixed costs.")
    profit: float = Field(description="Revenue less cost.")
    unseated: int = Field(description="Sold seats that are not there.")


class Figures(Money):
    """What the revision is worth."""

    deviations: ByDeviation = Field(description="Changes against the previous rosters, for all five kinds.")
    deviation_limit: ByDeviation = Field(default_factory=dict, description="The limits that applied.")
    excess: ByDeviation = Field(default_factory=dict, description="Deviations beyond a limit that gave way.")
    bound: float | None = Field(default=None, description="A lower bound on the objective, where one is proven.")
    gap: float | None = Field(default=None, description="Objective less bound, as a share of the period's profit.")
    keep: Money | None = Field(default=None, description="The totals for changing nothing, where that is valid.")
    daily_excess: dict[str, int] = optional("By local date, changed compositions beyond `daily_limit`.", {})


class Solve(Record):
    """How the answer was found."""

    seconds: float = Field(description="The time taken.")
    stopped: StopReason = Field(description="Why the search ended.")
    stages: dict[str, float] = Field(description="Seconds by stage.")


class Instruction(Record):
    """One thing that a station must do differently."""

    station: str = Field(description="The station's id.")
    time: Time = Field(description="When.")
    kind: str = Field(description="The kind of action.")
    units: list[str] = Field(description="The units concerned.")
    trip: str | None = Field(default=None, description="The trip concerned, if any.")
    text: str = Field(description="The instruction in a dispatcher's words.")


class Shortage(Record):
    """A trip whose demand exceeds its seats, and the estimated price of one more carriage."""

    trip: str = Field(description="The trip's id.")
    passengers: dict[str, float] = Field(description="Passengers without a seat, by class.")
    revenue_lost: float = Field(description="Their fares.")
    carriage_type: str | None = Field(default=None, description="The type of extra that would help most.")
    carriage_cost: float | None = Field(default=None, description="An estimate of what adding one would cost.")
    is_solved: bool = optional(
        "The cost comes from a solve, and is no estimate. Null then: no carriage was found.", False
    )
    full_sections: list[FullSection] = optional("Of a trip with markets.", [])


class Rebooking(Record):
    """The ticket holders of one trip who have no seat, or no train."""

    trip: str = Field(description="The trip's id.")
    cause: Literal["cancelled", "uncovered", "seats"] = Field(description="`seats`: it runs, but not for all of them.")
    tickets: dict[str, int] = Field(description="By class. Empty: all have their seats again.")
    tickets_before: dict[str, int] = Field(description="The same before the events.")


class Quote(Record):
    """The answer to one entry of a dry run, as if it had been sent alone."""

    trip: str = Field(description="The trip's id.")
    period: Period
    seats: dict[str, int] = Field(description="The seats that it would get, by class.")
    seats_before: dict[str, int] = Field(description="Those that it would get without this entry.")
    unseated: dict[str, int] = Field(description="Tickets that would still have no seat, by class.")
    revenue: float = Field(description="What the further seats would earn.")
    cost: float | None = Field(description="What they add to the rest of the objective. Null: a pin is broken anyway.")
    instructions: list[Instruction] = Field(description="What the stations would have to do for them.")
    stopped: StopReason = Field(description="Why its search ended.")


class Notice(Record):
    """A part of an event that had no effect, or an effect that its sender may not expect."""

    event: str = Field(description="The event's id.")
    message: str = Field(description="What happened.")


class Signature(Record):
    """Who sent an event, and why."""

    event: str = Field(description="The event's id.")
    sender: str | None = optional("Who.")
    reason: str | None = optional("Why.")


class Blocked(Record):
    """A trip that would cross a closed line."""

    trip: str = Field(description="The trip's id.")
    between: list[str] = Field(description="The ends of the line.")
    action: Action
    parts: list[str] = optional("Of a trip that is cut, the trips that run in its place.", [])
    text: str = Field(description="All this in a dispatcher's words.")


class Stranded(Record):
    """A train whose unit has failed on the way."""

    trip: str = Field(description="The trip on which it failed.")
    unit: str = Field(description="The unit that failed.")
    station: str = Field(description="Where the train came to a stand.")
    rest: str = Field(description="The trip that takes its passengers on.")
    relieved_by: list[str] = Field(description="The units in service on that trip. Empty: it has none.")
    hauled_on: str | None = optional("The trip that hauls the failed unit. Absent: it stays.")
    text: str = Field(description="All this in a dispatcher's words.")


class Price(Record):
    """What the units and visits that were imposed add to the best answer that was found without them."""

    events: list[str] = Field(description="The events that imposed them.")
    orders: int = Field(description="Further orders.")
    objective: float = Field(description="The rise of the objective.")
    profit_lost: float = Field(description="The fall in profit.")
    uncovered: int = Field(description="Further trips without a unit.")


class Revision(Document):
    """The answer to one or more events."""

    revision: int = Field(description="Counts 1, 2, 3 for each fleet, without gaps.")
    time: Time = Field(description="The fleet's now.")
    events: list[str] = Field(description="The ids of the events answered, in the order they were applied.")
    period: Period
    rosters: Rosters = Field(description="The whole roster of each unit whose roster differs from before the events.")
    trips: list[TripRow] = Field(
        description="Trips added, cancelled, or with other units or another hold; all after a plan event."
    )
    uncovered: list[Uncovered] = Field(description="For the whole plan.")
    conflicts: list[Conflict]
    figures: Figures
    solve: Solve
    instructions: list[Instruction] = Field(default_factory=list)
    shortages: list[Shortage] = Field(default_factory=list, description="For the trips of the period.")
    notices: list[Notice] = Field(default_factory=list)
    degraded: bool = Field(default=False, description="The rosters are valid but were not optimised.")
    holds: dict[str, Count] = optional("By trip, the minutes of every hold in force.", {})
    orders: list[Order] | None = optional("The whole order book, if the policy names `release_minutes`.")
    moves: list[Move] | None = optional("The moves that those orders belong to.")
    signatures: list[Signature] = optional("For the events that name a sender or a reason.", [])
    blocked: list[Blocked] = optional("The trips still to arrive that a closed line is in the way of.", [])
    stranded: list[Stranded] = optional("The trains that a failure has stopped, until their rest is due in.", [])
    price: Price | None = optional("Of this revision's `assign` and `appointment` changes.")
    proposals: list[ProposedMove] = optional("All the moves that wait for an `accept`.", [])
    declined: list[DeclinedWork] = optional("All the tasks that are not changed again for profit.", [])
    rebookings: list[Rebooking] = optional("The trips still to arrive whose tickets without a seat have changed.", [])
    quotes: list[Quote] = optional("Under `policy.quotes`, for each entry of a dry run.", [])
    accounts: list[Account] = optional("Under `policy.keep_accounts`, the dates whose account has changed.", [])
    joined: Rosters = optional("After a plan extension, what each unit was given. It counts as published.", {})
