"""The events that come in."""

from typing import Annotated, Literal

from pydantic import Field

from rerail.model.activities import Activity
from rerail.model.base import Amount, Count, Document, Id, Period, Record, Spell, Time
from rerail.model.plan import Plan, Policy, Position, Trip


class TripCancelled(Record):
    kind: Literal["trip_cancelled"] = "trip_cancelled"
    trip: Id


class TripAdded(Record):
    kind: Literal["trip_added"] = "trip_added"
    trip: Trip


class TripChanged(Record):
    """Only the fields that are given change."""

    kind: Literal["trip_changed"] = "trip_changed"
    trip: Id
    train: str | None = None
    origin: Id | None = None
    destination: Id | None = None
    departure: Time | None = None
    arrival: Time | None = None
    km: Amount | None = None
    cost: Amount | None = None
    max_vehicles: Count | None = None
    unit_types: list[Id] | None = None
    demand: dict[str, Amount] | None = None
    fare: dict[str, Amount] | None = None
    sold: dict[str, Count] | None = None
    unit_type_cost: dict[str, Amount] | None = None
    max_bases: int | None = Field(default=None, ge=1)


class UnitUnavailable(Spell):
    kind: Literal["unit_unavailable"] = "unit_unavailable"
    unit: Id


class UnitAvailable(Record):
    kind: Literal["unit_available"] = "unit_available"
    unit: Id
    start: Time = Field(alias="from")


class UnitLocated(Position):
    kind: Literal["unit_located"] = "unit_located"
    unit: Id


class WorkshopClosed(Spell):
    kind: Literal["workshop_closed"] = "workshop_closed"
    workshop: Id


class LinkClosed(Spell):
    kind: Literal["link_closed"] = "link_closed"
    origin: Id
    destination: Id


class Pin(Record):
    kind: Literal["pin"] = "pin"
    unit: Id
    activity: Activity


class Unpin(Record):
    kind: Literal["unpin"] = "unpin"
    unit: Id
    activity: Activity


Change = Annotated[
    TripCancelled
    | TripAdded
    | TripChanged
    | UnitUnavailable
    | UnitAvailable
    | UnitLocated
    | WorkshopClosed
    | LinkClosed
    | Pin
    | Unpin,
    Field(discriminator="kind"),
]


class DemandEntry(Record):
    trip: Id
    demand: dict[str, Amount] = {}
    fare: dict[str, Amount] = {}
    sold: dict[str, Count] = {}


class EventHeader(Document):
    id: Id
    time: Time
    policy: Policy | None = None
    period: Period | None = None
    dry_run: bool = False


class PlanEvent(EventHeader):
    type: Literal["plan"] = "plan"
    plan: Plan


class DemandUpdate(EventHeader):
    type: Literal["demand_update"] = "demand_update"
    updates: list[DemandEntry]


class TimetableChange(EventHeader):
    type: Literal["timetable_change"] = "timetable_change"
    changes: list[Change]


Event = Annotated[PlanEvent | DemandUpdate | TimetableChange, Field(discriminator="type")]
