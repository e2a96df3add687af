"""What every document shares: strict fields, and the kinds of value."""

from typing import Annotated, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

Id = Annotated[str, Field(min_length=1, max_length=200)]
Time = AwareDatetime
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=0)]
Deviation = Literal["compositions", "connections", "assignments", "maintenance", "end_positions"]
DEVIATIONS: tuple[Deviation, ...] = ("compositions", "connections", "assignments", "maintenance", "end_positions")


class Record(BaseModel):
    """Immutable, so that a changed plan can share its unchanged rows with the plan before it."""

    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=True, serialize_by_alias=True)


class Document(Record):
    schema_version: Literal[1] = 1
    fleet_id: Id


class Spell(Record):
    start: Time = Field(alias="from")
    until: Time


class Period(Record):
    start: Time
    end: Time
