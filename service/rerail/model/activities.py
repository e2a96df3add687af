"""The three things a roster is made of."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rerail.model.base import Flag, Id, PositiveCount, Record, Time, optional, require_order

_POSITION = "Under `ordered` coupling, the base's place in the train, 1 in front. One that runs alone needs none."


class TripActivity(Record):
    """The unit runs a trip of the timetable."""

    kind: Literal["trip"] = "trip"
    trip: Id = Field(description="The trip's id.")
    hauled: Flag = optional("The base is towed by another and offers no seats.", False)
    position: PositiveCount | None = optional(_POSITION)


class EmptyRun(Record):
    """A movement without passengers. Units whose runs have equal id, places and times ride together."""

    kind: Literal["empty_run"] = "empty_run"
    id: Id = Field(description="A name for the run.")
    origin: Id = Field(description="The station it leaves.")
    destination: Id = Field(description="The station it reaches.")
    departure: Time = Field(description="When it leaves.")
    arrival: Time = Field(description="When it arrives.")
    position: PositiveCount | None = optional(_POSITION)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        require_order("departure", self.departure, "arrival", self.arrival, or_equal=True)
        return self


class Maintenance(Record):
    """A visit to a workshop."""

    kind: Literal["maintenance"] = "maintenance"
    type: Id = Field(description="The maintenance type's id.")
    workshop: Id = Field(description="The workshop's id.")
    start: Time = Field(description="When work begins.")
    end: Time = Field(description="When work ends.")
    as_reported: Flag = optional("It ended then, whatever its type and the workshop's hours say.", False)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        require_order("start", self.start, "end", self.end, or_equal=True)
        return self


Activity = Annotated[TripActivity | EmptyRun | Maintenance, Field(discriminator="kind")]
Rosters = dict[Id, Annotated[list[Activity], Field(fail_fast=True)]]


def at_position(activity: Activity, position: int | None) -> Activity:
    if activity.kind == "maintenance" or activity.position == position:
        return activity
    return activity.model_copy(update={"position": position})


def keeping(pin: Activity, roster: Iterable[Activity]) -> Activity | None:
    """The activity of the roster that keeps the pin. A pin does not fix the place in the train."""
    wanted = at_position(pin, None)
    return next((activity for activity in roster if at_position(activity, None) == wanted), None)


def is_same(one: Activity, other: Activity) -> bool:
    """A trip is the same whether the unit is hauled on it or not."""
    if one.kind == "trip" and other.kind == "trip":
        return one.trip == other.trip
    return at_position(one, None) == at_position(other, None)


def label(activity: Activity) -> str:
    """The activity as messages name it."""
    if isinstance(activity, TripActivity):
        return f"trip {activity.trip}"
    if isinstance(activity, EmptyRun):
        return f"empty run {activity.id}"
    return f"maintenance {activity.type} at {activity.workshop}"
