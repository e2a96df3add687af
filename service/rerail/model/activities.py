"""The three things a roster is made of."""

from typing import Annotated, Literal

from pydantic import Field

from rerail.model.base import Id, Record, Time


class TripActivity(Record):
    kind: Literal["trip"] = "trip"
    trip: Id
    hauled: bool = False


class EmptyRun(Record):
    kind: Literal["empty_run"] = "empty_run"
    id: Id
    origin: Id
    destination: Id
    departure: Time
    arrival: Time


class Maintenance(Record):
    kind: Literal["maintenance"] = "maintenance"
    type: Id
    workshop: Id
    start: Time
    end: Time


Activity = Annotated[TripActivity | EmptyRun | Maintenance, Field(discriminator="kind")]
Rosters = dict[str, list[Activity]]
