"""The events that come in."""

from typing import Annotated, Literal, Self

from pydantic import FailFast, Field, field_serializer, model_validator

from rerail.model.activities import Activity, Rosters
from rerail.model.base import (
    Amount,
    Count,
    Document,
    Flag,
    Id,
    Minutes,
    Period,
    PositiveCount,
    Record,
    Spell,
    Text,
    Time,
    open_end,
    optional,
    require_order,
)
from rerail.model.errors import quote
from rerail.model.ledger import DemandEntry as DemandEntry
from rerail.model.limits import MAX_TRIPS
from rerail.model.markets import Markets
from rerail.model.plan import (
    Between,
    EmptyLink,
    Limits,
    Plan,
    Policy,
    Reading,
    Station,
    Trains,
    Trip,
    TripStop,
    Unit,
    Whereabouts,
    at_most,
)
from rerail.model.references import FieldError
from rerail.model.schedule import GtfsSchedule


class TripCancelled(Record):
    """The trip does not run, and leaves every roster."""

    kind: Literal["trip_cancelled"] = "trip_cancelled"
    trip: Id = Field(description="The trip's id.")


class TripAdded(Record):
    """A new trip, or a cancelled one that runs after all."""

    kind: Literal["trip_added"] = "trip_added"
    trip: Trip


class TripChanged(Record):
    """Each field that is given replaces the trip's own as a whole. A null counts as not given."""

    kind: Literal["trip_changed"] = "trip_changed"
    trip: Id = Field(description="The trip's id.")
    id: Id | None = optional("Allowed so that a whole trip can be pasted in; it must equal `trip`.")
    train: Text | None = optional("The train's number or name.")
    origin: Id | None = optional("The station it leaves.")
    destination: Id | None = optional("The station it reaches.")
    departure: Time | None = optional("When it leaves.")
    arrival: Time | None = optional("When it arrives.")
    km: Amount | None = optional("Its length.")
    cost: Amount | None = optional("Paid once if it runs.")
    max_vehicles: Count | None = optional("The most vehicles in the train.")
    unit_types: list[Id] | None = optional("The unit types allowed on it.")
    demand: dict[Id, Amount] | None = optional("Passengers expected, for all classes.")
    fare: dict[Id, Amount] | None = optional("Revenue from one passenger, for all classes.")
    sold: dict[Id, Count] | None = optional("Seats already sold, for all classes.")
    unit_type_cost: dict[Id, Amount] | None = optional("By unit type, paid for each such unit in service on it.")
    max_bases: PositiveCount | None = optional("The most bases on it.")
    max_hold_minutes: Minutes | None = optional("The most that a revision may delay it.")
    follows: Id | None = optional("The trip that it continues as one train.")
    reverses: Flag | None = optional("It leaves in the opposite direction to the one in which its train arrived.")
    stops: list[TripStop] | None = optional("The calls between its ends.")
    markets: Markets | None = optional("All its markets. Empty: its own demand, fare and sold count again.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.id not in (None, self.trip):
            raise FieldError(("id",), "a trip's id cannot change; cancel the trip and add another")
        if self.departure and self.arrival:
            require_order("departure", self.departure, "arrival", self.arrival)
        return self


class UnitUnavailable(Spell):
    """The unit can do nothing for a time."""

    kind: Literal["unit_unavailable"] = "unit_unavailable"
    unit: Id = Field(description="The unit's id.")


class UnitAvailable(Record):
    """The unit is back sooner than was said."""

    kind: Literal["unit_available"] = "unit_available"
    unit: Id = Field(description="The unit's id.")
    start: Time = Field(alias="from", description="Spells that hold at this time end at it.")


class UnitLocated(Whereabouts):
    """Where the unit really is. What it cannot have done leaves its roster."""

    kind: Literal["unit_located"] = "unit_located"
    unit: Id = Field(description="The unit's id.")


class WorkshopClosed(Spell):
    """The workshop does no work for a time."""

    kind: Literal["workshop_closed"] = "workshop_closed"
    workshop: Id = Field(description="The workshop's id.")


class LinkClosed(Spell):
    """No empty run may use the link, in this direction, for a time. Trips are not affected."""

    kind: Literal["link_closed"] = "link_closed"
    origin: Id = Field(description="The station that the link leaves.")
    destination: Id = Field(description="The station that it reaches.")


class Pin(Record):
    """Revisions must leave this activity with this unit."""

    kind: Literal["pin"] = "pin"
    unit: Id = Field(description="The unit's id.")
    activity: Activity = Field(description="An activity of its roster.")


class Unpin(Record):
    """Revisions may move the activity again."""

    kind: Literal["unpin"] = "unpin"
    unit: Id = Field(description="The unit's id.")
    activity: Activity = Field(description="The activity that was pinned.")


class OrderAcknowledged(Record):
    """The station has seen the order."""

    kind: Literal["order_acknowledged"] = "order_acknowledged"
    order: Id = Field(description="The order's id.")


class OrderRefused(Record):
    """The station cannot do that work for that train, with any vehicle."""

    kind: Literal["order_refused"] = "order_refused"
    order: Id = Field(description="The order's id.")
    reason: Text | None = optional("As the station gave it.")


class Assign(Record):
    """The unit runs the trip, whoever had it, and is pinned to it."""

    kind: Literal["assign"] = "assign"
    unit: Id = Field(description="The unit's id.")
    trip: Id = Field(description="The trip's id.")


class Appointment(Record):
    """The unit is brought to the workshop for a visit, which is pinned to it."""

    kind: Literal["appointment"] = "appointment"
    unit: Id = Field(description="The unit's id.")
    type: Id = Field(description="The maintenance type's id.")
    workshop: Id = Field(description="The workshop's id.")
    start: Time | None = optional("When work begins.")
    by: Time | None = optional("In place of `start`: when work has to be over.")

    @model_validator(mode="after")
    def _one_time(self) -> Self:
        if (self.start is None) == (self.by is None):
            raise ValueError("needs either start or by")
        return self


class Undo(Record):
    """Goes back to the rosters before a revision, as far as the facts allow."""

    kind: Literal["undo"] = "undo"
    revision: PositiveCount = Field(description="Its number.")


class Accept(Record):
    """Puts a proposal in force, exactly as it was shown."""

    kind: Literal["accept"] = "accept"
    proposal: Id = Field(description="The id of a dry run, of a proposed move, or of the event that led to some.")


class MoveRefused(Record):
    """A proposed move is dropped, and one in force is undone. Neither is made again for profit."""

    kind: Literal["move_refused"] = "move_refused"
    move: Id = Field(description="The move's id.")


class PolicyChanged(Record):
    """Replaces keys of the plan's policy for good."""

    kind: Literal["policy_changed"] = "policy_changed"
    policy: Policy = Field(description="The keys to replace.")

    @field_serializer("policy")
    def _named_keys_only(self, policy: Policy) -> dict[str, object]:
        return policy.named()


class ShuntingClosed(Spell):
    """Nothing is coupled or uncoupled at the station for a time."""

    kind: Literal["shunting_closed"] = "shunting_closed"
    station: Id = Field(description="The station's id.")


class LineClosed(Spell):
    """Nothing passes between two stations, either way, for a time."""

    kind: Literal["line_closed"] = "line_closed"
    between: Between = Field(description="The two stations.")
    trains: Trains = Field(default="report", description="What is done with the trips that cross it.")


class Reopened(Record):
    """Ends one closure: of a line, a workshop, a station's shunting, or a link."""

    kind: Literal["reopened"] = "reopened"
    between: Between | None = optional("The ends of a closed line.")
    workshop: Id | None = optional("A closed workshop.")
    station: Id | None = optional("A station whose shunting is closed.")
    origin: Id | None = optional("With `destination`, a closed link.")
    destination: Id | None = optional("With `origin`, a closed link.")
    start: Time = Field(alias="from", description="The closure that holds at this time ends at it.")

    @model_validator(mode="after")
    def _one_subject(self) -> Self:
        subjects = (self.between, self.workshop, self.station, self.origin)
        if sum(map(bool, subjects)) != 1 or bool(self.origin) != bool(self.destination):
            raise ValueError("needs exactly one of between, workshop, station, or origin with destination")
        return self


class UnitFailed(Record):
    """The unit cannot move by itself. If it is on its way, its train ends at a stop."""

    kind: Literal["unit_failed"] = "unit_failed"
    unit: Id = Field(description="The unit's id.")
    time: Time = Field(description="When it failed.")
    station: Id | None = optional("Where it stands, or will. Absent: where its roster has it, or at the next stop.")
    until: Time = open_end()

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        require_order("time", self.time, "until", self.until)
        return self


class UnitRestricted(Limits):
    """The unit may still run, within these limits."""

    kind: Literal["unit_restricted"] = "unit_restricted"
    unit: Id = Field(description="The unit's id.")

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.stations is None and self.max_km is None and self.reach is None:
            raise ValueError("needs stations, max_km or reach; unit_available lifts a restriction")
        if self.reach:
            require_order("from", self.start, "reach.by", self.reach.by)
            require_order("reach.by", self.reach.by, "until", self.until, or_equal=True)
        if self.reach and self.stations is not None and self.reach.station not in self.stations:
            raise FieldError(("reach", "station"), f"{quote(self.reach.station)} is not among stations")
        return self


class UnitRead(Reading):
    """True readings replace the computed ones."""

    kind: Literal["unit_read"] = "unit_read"
    unit: Id = Field(description="The unit's id.")


class VisitChanged(Record):
    """A visit to a workshop ended at another time, or did not happen."""

    kind: Literal["visit_changed"] = "visit_changed"
    unit: Id = Field(description="The unit's id.")
    start: Time = Field(description="When its roster has the visit begin.")
    end: Time | None = optional("When it ended, or will.")
    skipped: Flag = optional("In place of `end`: the work was not done.", False)

    @model_validator(mode="after")
    def _one_outcome(self) -> Self:
        if (self.end is not None) == self.skipped:
            raise ValueError('needs either end or "skipped": true')
        if self.end:
            require_order("start", self.start, "end", self.end, or_equal=True)
        return self


class UnitAdded(Record):
    """A unit joins the fleet, with no work yet."""

    kind: Literal["unit_added"] = "unit_added"
    unit: Unit


class UnitWithdrawn(Record):
    """A unit leaves the fleet."""

    kind: Literal["unit_withdrawn"] = "unit_withdrawn"
    unit: Id = Field(description="The unit's id.")
    start: Time = Field(alias="from", description="From when it does nothing more.")


class StationAdded(Record):
    """A further station."""

    kind: Literal["station_added"] = "station_added"
    station: Station


class LinkAdded(Record):
    """A further way for empty runs."""

    kind: Literal["link_added"] = "link_added"
    link: EmptyLink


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
    | Unpin
    | OrderAcknowledged
    | OrderRefused
    | Assign
    | Appointment
    | Undo
    | Accept
    | MoveRefused
    | PolicyChanged
    | ShuntingClosed
    | LineClosed
    | Reopened
    | UnitFailed
    | UnitRestricted
    | UnitRead
    | VisitChanged
    | UnitAdded
    | UnitWithdrawn
    | StationAdded
    | LinkAdded,
    Field(discriminator="kind"),
]


class EventHeader(Document):
    id: Id = Field(description="Unique within the fleet. An event that repeats an id has no effect.")
    time: Time = Field(description="When this became known. The latest so far is the fleet's now.")
    policy: Policy | None = optional("Keys that replace the plan's, for this revision only.")
    period: Period | None = optional("Replaces the period that the policy gives. It must not start before now.")
    dry_run: Flag = optional("The service answers with a proposal and changes nothing.", False)
    sender: Text | None = optional("Who sends it. The revision and the orders carry this.")
    reason: Text | None = optional("Why. The revision and the orders carry this.")

    @field_serializer("policy")
    def _named_keys_only(self, policy: Policy | None) -> dict[str, object] | None:
        return None if policy is None else policy.named()

    @model_validator(mode="after")
    def _period_is_not_empty(self) -> Self:
        if self.period:
            require_order("period.start", self.period.start, "period.end", self.period.end)
        return self


class PlanEvent(EventHeader):
    """Replaces all that is known of the fleet, and sets its now."""

    type: Literal["plan"] = "plan"
    plan: Plan

    @model_validator(mode="after")
    def _same_fleet(self) -> Self:
        if self.plan.fleet_id != self.fleet_id:
            cause = f"is {quote(self.plan.fleet_id)}, but the event is for fleet {quote(self.fleet_id)}"
            raise FieldError(("plan", "fleet_id"), cause)
        return self


class DemandUpdate(EventHeader):
    """New demand, fares or sales, as absolute values."""

    type: Literal["demand_update"] = "demand_update"
    updates: list[DemandEntry] = Field(fail_fast=True)


class TimetableChange(EventHeader):
    """Changes to trips, units and the network, applied in order, all or none."""

    type: Literal["timetable_change"] = "timetable_change"
    changes: list[Change] = Field(fail_fast=True)


class Tick(EventHeader):
    """Moves now, and carries no news."""

    type: Literal["tick"] = "tick"
    rewind: Flag = optional("Now goes back to this time, after an event with a wrong date. The facts stay.", False)


class PlanExtension(EventHeader):
    """Adds days to the timetable, and loses nothing that is known."""

    type: Literal["plan_extension"] = "plan_extension"
    trips: Annotated[list[Trip], FailFast(), at_most(MAX_TRIPS)] = Field(
        description="One that the plan knows already stays as it is."
    )
    rosters: Rosters | None = optional("Any unit of the same type may get each. Absent: Rerail plans the days.")
    gtfs: GtfsSchedule | None = optional("Stop patterns of the feed that the trips come from.")


News = DemandUpdate | TimetableChange | Tick | PlanExtension
Event = Annotated[PlanEvent | DemandUpdate | TimetableChange | Tick | PlanExtension, Field(discriminator="type")]
