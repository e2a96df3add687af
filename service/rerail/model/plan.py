"""The plan: network, fleet, timetable, rosters and policy."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, time, timedelta
from itertools import pairwise
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, FailFast, Field, WithJsonSchema, model_validator

from rerail.model import limits
from rerail.model.accounts import Account
from rerail.model.activities import Activity, Rosters
from rerail.model.base import (
    Amount,
    Count,
    Deviation,
    Document,
    Flag,
    Hours,
    Id,
    Minutes,
    PositiveCount,
    Record,
    Spell,
    Text,
    Time,
    optional,
    require_order,
)
from rerail.model.decisions import DeclinedWork, DryRun, PastRevision, ProposedMove
from rerail.model.errors import quote, unknown
from rerail.model.ledger import Ledger
from rerail.model.markets import Markets
from rerail.model.orders import Move, Order, Work
from rerail.model.references import check_references, check_stops
from rerail.model.schedule import GtfsSchedule

_TIME_OF_DAY = r"^(([01]?[0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9])?|24:00(:00)?)$"


def _read_time_of_day(value: object) -> time:
    if isinstance(value, time) and value.tzinfo is None:
        return value
    if not isinstance(value, str) or not re.fullmatch(_TIME_OF_DAY, value):
        raise ValueError('must be a local time of day without an offset, such as "21:00"')
    hour, minute, *second = map(int, value.split(":"))
    return time(hour % 24, minute, sum(second))


def _known_zone(name: str) -> str:
    # The name becomes a path, and a system's folder of zones also holds files such as `localtime`.
    if re.fullmatch(r"[A-Z][\w+-]*(/[A-Z][\w+-]*)*", name, re.ASCII):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(name).key
    raise ValueError(unknown("IANA time zone", name, sorted(available_timezones())))


def at_most(limit: int) -> BeforeValidator:
    """Counts rows before any is read, so that too many are refused at once."""

    def check(rows: object) -> object:
        if isinstance(rows, list) and len(rows) > limit:
            raise ValueError(f"has {len(rows):,} rows, which is past the limit of {limit:,}")
        return rows

    return BeforeValidator(check)


def _currency_code(code: str) -> str:
    if not re.fullmatch("[A-Z]{3}", code):
        raise ValueError(f"{quote(code)} is not an ISO 4217 code of three capitals, such as EUR")
    return code


TimeOfDay = Annotated[
    time, BeforeValidator(_read_time_of_day), WithJsonSchema({"type": "string", "pattern": _TIME_OF_DAY})
]


Coupling = Literal["free", "timed", "ordered"]
Side = Literal["front", "rear", "either"]


class Station(Record):
    """A place where movements begin and end."""

    id: Id
    name: Text | None = optional("The name shown to people.")
    turn_minutes: Minutes = Field(description="The least time that a base stands between two movements.")
    shunt_minutes: Minutes | None = optional("The time for one coupling or uncoupling. Absent: neither is possible.")
    shunt_cost: Amount = Field(default=0, description="Paid for each coupling and each uncoupling.")
    storage_cost_per_hour: Amount = optional("Paid for each unit that stands here.", 0)
    storage_vehicles: Count | None = optional("The most vehicles that may stand here at once.")
    coupling_side: Side = optional(
        "Under `ordered` coupling, the end at which bases are added and taken off.", "either"
    )
    shunting_closed: list[Spell] = optional("When nothing is coupled or uncoupled here.", [])
    can_turn: Flag = optional("Whether a train that calls here can be cut short here.", True)


class EmptyLink(Record):
    """A way, in one direction, that empty runs may take."""

    origin: Id = Field(description="The station it leaves.")
    destination: Id = Field(description="The station it reaches.")
    minutes: Minutes = Field(description="The least time that a run takes.")
    km: Amount = Field(description="Its length.")
    cost: Amount = Field(default=0, description="Paid once for each run, beside the units' own costs.")
    closed: list[Spell] = optional("When no run may be on it.", [])
    via: list[Id] = optional("The stations that it passes, in order.", [])


class UnitType(Record):
    """A kind of unit. Units of one type can stand in for each other."""

    id: Id
    role: Literal["base", "extra"] = Field(description="A base moves by itself; an extra is coupled to a base.")
    vehicles: PositiveCount = Field(default=1, description="Its length, counted against max_vehicles.")
    seats: dict[Id, Count] = Field(default_factory=dict, description="Seats by class.")
    cost_per_km: Amount = Field(default=0, description="Paid for each km that a unit moves.")
    cost_per_hour: Amount = Field(default=0, description="Paid for each hour that a unit moves.")
    fixed_cost: Amount = Field(default=0, description="Paid once for each unit that moves at all.")
    maintenance: list[Id] = Field(default_factory=list, description="The maintenance types that it needs.")
    couples_with: list[Id] = optional("Base types that may share a trip with it, its own type included if named.", [])
    max_units: Count | None = optional("The most units of this type when a fleet is sized.")


class MaintenanceType(Record):
    """Work that units need again and again."""

    id: Id
    minutes: Minutes = Field(description="How long a visit lasts.")
    cost: Amount = Field(default=0, description="Paid for each visit.")
    max_hours: Hours | None = optional("No movement ends later than this after the last visit.")
    max_km: Amount | None = optional("The most km between two visits.")
    min_km: Amount | None = optional("The least km between two visits, unless max_hours is about to run out.")
    max_running_hours: Hours | None = optional("The most hours of moving between two visits.")
    min_running_hours: Hours | None = optional("The least hours of moving between two visits, waived as min_km is.")
    includes: list[Id] = Field(default_factory=list, description="Types that a visit also does, and so on from them.")


class Opening(Record):
    """Daily hours in the plan's time zone. They pass midnight when `until` is not after `from`."""

    start: TimeOfDay = Field(alias="from", description="When the workshop opens.")
    until: TimeOfDay = Field(description="When it closes.")


class Workshop(Record):
    """A place for maintenance."""

    id: Id
    station: Id = Field(description="Where it is.")
    maintenance_types: list[Id] = Field(description="The work that it offers.")
    unit_types: list[Id] | None = optional("The unit types that it takes. Absent: all.")
    capacity: Count = Field(description="The most units in it at once.")
    open: list[Opening] = optional("Its daily openings. Absent: always open.", [])
    closed: list[Spell] = optional("When it is shut in spite of its openings.", [])


class Whereabouts(Record):
    """Where a unit stands at a time."""

    station: Id = Field(description="The station.")
    time: Time = Field(description="From when it stands there.")
    coupled_to: Id | None = optional(
        "The base that it is coupled to. Absent: it is loose. Under `free` coupling, only an extra can name one."
    )


class Position(Whereabouts):
    """Where a unit stands at a time."""

    arrived_by: str | None = optional("The movement that brought it, once that has left the plan. Written by Rerail.")


class LastMaintenance(Record):
    """A unit's state for one maintenance type, at its start or when it was read."""

    at: Time = Field(description="When the last visit ended.")
    km_since: Amount = Field(default=0, description="Km run since then.")
    running_hours_since: Hours = optional("Hours of moving since then.", 0)


class Reading(Record):
    """A unit's true state of maintenance, which replaces the computed one from then on."""

    time: Time = Field(description="When it was read.")
    last_maintenance: dict[Id, LastMaintenance] = Field(description="For the maintenance types that were read.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for name, last in self.last_maintenance.items():
            require_order(f"last_maintenance.{name}.at", last.at, "time", self.time, or_equal=True)
        return self


class Failure(Spell):
    """A spell in which a unit cannot move by itself."""

    station: Id = Field(description="Where it came to a stand.")
    trip: Id | None = optional("The trip on which it failed.")
    rest: Id | None = optional("The trip that is left of that one.")


class Destination(Record):
    """Where a unit has to be."""

    station: Id = Field(description="The station's id.")
    by: Time = Field(description="It stands there at this time.")


class Limits(Spell):
    """Within what a unit may run for a time."""

    stations: list[Id] | None = optional("The only stations at which its movements may end.")
    max_km: Amount | None = optional("The most that it may run.")
    reach: Destination | None = optional("Where it has to be, and when.")


class Restriction(Limits):
    """Limits on a unit, with the way that Rerail has chosen for it to keep them."""

    way: list[Activity] = optional("Under `max_km`, all the movements that it may make.", [])
    arrives_by: list[Activity] = optional("The movements, pinned to it, that bring it to the station of `reach`.", [])
    stays_from: Time | None = optional("From when it goes nowhere but there, until the time of `reach`.")


class Unit(Record):
    """What is rostered: a base or an extra."""

    id: Id
    type: Id = Field(description="Its unit type.")
    start: Position = Field(description="Where its roster begins.")
    last_maintenance: dict[Id, LastMaintenance] = Field(
        default_factory=dict, description="Its state for each maintenance type that its unit type needs."
    )
    unavailable: list[Spell] = optional("When it can do nothing.", [])
    located: list[Position] = optional("Where it was found away from its roster, in order of time.", [])
    pins: list[Activity] = optional("Activities that its roster must hold.", [])
    failures: list[Failure] = optional("Those of its spells in which it can only be hauled. Written by Rerail.", [])
    restrictions: list[Restriction] = optional("Within what it may run. Written by Rerail.", [])
    readings: list[Reading] = optional("Its true state of maintenance, in order of time.", [])
    withdrawn: Time | None = optional("From when it has left the fleet. Written by Rerail.")


class TripStop(Record):
    """A call between the ends of a trip."""

    station: Id = Field(description="The station.")
    arrival: Time = Field(description="When the train arrives.")
    departure: Time = Field(description="When it leaves.")
    km: Amount = Field(description="From the trip's origin.")

    def later(self, delay: timedelta) -> Self:
        return self.model_copy(update={"arrival": self.arrival + delay, "departure": self.departure + delay})


class Trip(Record):
    """One dated run of a train, along which its units do not change."""

    id: Id
    train: Text | None = optional("The train's number or name, shown to people.")
    origin: Id = Field(description="The station it leaves.")
    destination: Id = Field(description="The station it reaches.")
    departure: Time = Field(description="When it leaves.")
    arrival: Time = Field(description="When it arrives; after its departure.")
    km: Amount = Field(description="Its length.")
    cost: Amount = Field(default=0, description="Paid once if it runs, beside the units' own costs.")
    max_vehicles: Count | None = optional("The most vehicles in the train.")
    unit_types: list[Id] | None = optional("The unit types allowed on it. Absent: all.")
    demand: dict[Id, Amount] = Field(default_factory=dict, description="Passengers expected, by class.")
    fare: dict[Id, Amount] = Field(default_factory=dict, description="Revenue from one passenger, by class.")
    sold: dict[Id, Count] = Field(default_factory=dict, description="Seats already sold, by class.")
    unit_type_cost: dict[Id, Amount] = optional("By unit type, paid for each such unit in service on it.", {})
    max_bases: PositiveCount = optional("The most bases on it, hauled ones included.", 1)
    max_hold_minutes: Minutes | None = optional("The most that a revision may delay it. Absent: as the policy says.")
    follows: Id | None = optional("The trip that it continues as one train: with the same units, and no turn.")
    reverses: Flag = optional("It leaves in the opposite direction to the one in which its train arrived.", False)
    stops: list[TripStop] = optional("The calls between its ends, in order.", [])
    markets: Markets = optional("Demand, fares and sales between its calls, in place of its own three.", [])
    part_of: Id | None = optional("The trip that it was cut from. Written by Rerail.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        require_order("departure", self.departure, "arrival", self.arrival)
        check_stops(self)
        return self

    def later(self, minutes: int) -> Self:
        """The trip as it runs with this hold."""
        return self.shifted(timedelta(minutes=minutes)) if minutes else self

    def shifted(self, delay: timedelta) -> Self:
        stops = [stop.later(delay) for stop in self.stops]
        return self.model_copy(
            update={"departure": self.departure + delay, "arrival": self.arrival + delay, "stops": stops}
        )


Trains = Literal["report", "cancel", "short_turn"]
Between = Annotated[list[Id], Field(min_length=2, max_length=2)]


class LineClosure(Spell):
    """A line on which nothing passes."""

    between: Between = Field(description="The stations at its two ends.")
    trains: Trains = Field(description="What is done with the trips that cross it.")
    routes: list[list[Id]] = Field(description="Each way between the two, as the stations along it.")

    def lies_on(self, stations: Sequence[str]) -> bool:
        """Whether a way that passes these stations in this order uses some of the line."""
        return any(one != other and one in r and other in r for one, other in pairwise(stations) for r in self.routes)


class CutTrip(Record):
    """What it takes to give back a trip that a closed line has cancelled or cut."""

    trip: Trip = Field(description="The whole trip.")
    between: Between = Field(description="The line that is in its way.")
    parts: list[Id] = optional("The trips that run in its place.", [])


class DailyLimit(Record):
    """The most changes against the published plan on one local date, however many revisions there are."""

    compositions: Count = Field(description="Trips that run with another mix of unit types.")


class BeforeFeed(Record):
    """What a live feed needs to take back its change to a trip."""

    trip: Trip = Field(description="The trip before the feed changed or cancelled it, or as the feed added it.")
    added: Flag = optional("The feed added it.", False)
    cancelled: Flag = optional("The feed cancelled it.", False)


class Policy(Record):
    """How far a revision reaches, and what it weighs against profit."""

    freeze_minutes: Minutes = Field(default=60, description="The period starts this long after now.")
    horizon_hours: Hours = Field(default=24, description="The period ends this long after now.")
    uncovered_cost: Amount = Field(default=500_000, description="The penalty for a trip without units.")
    unseated_cost: Amount = Field(default=300, description="The penalty for a sold seat that is not there.")
    excess_cost: Amount = Field(default=50_000, description="The penalty for a deviation beyond its limit.")
    deviation_cost: dict[Deviation, Amount] = Field(default_factory=dict, description="The penalty for each, by kind.")
    deviation_limit: dict[Deviation, Count] = Field(default_factory=dict, description="The most wanted, by kind.")
    max_empty_runs: Count | None = optional("The most empty runs that start in the period.")
    lookahead_hours: Hours = optional("How far past the period to look when deciding.", 0)
    max_hold_minutes: Minutes = optional("The most that a revision may delay a departure.", 0)
    hold_cost_per_minute: Amount = optional("The penalty for each minute of each hold in force.", 0)
    release_minutes: Minutes | None = optional("An order is released when it is due within this. Absent: at once.")
    order_cost: Amount = optional("The penalty for each order that is given, withdrawn or still to be given.", 0)
    notice_minutes: Minutes = optional("The notice that a station needs.", 0)
    short_notice_cost: Amount = optional("A further penalty for an order with less notice.", 0)
    countermand_gain: Amount | None = optional("What changing a released order must gain. Absent: 60 order costs.")
    daily_limit: DailyLimit | None = optional("Beyond it, each change costs `excess_cost`.")
    coupling: Coupling = optional("What it takes for several bases to share a train.", "free")
    approval: Literal["none", "gains"] = optional("With `gains`, what only adds profit waits for an `accept`.", "none")
    protect_sold: Flag = optional("No revision takes away a sold seat, except to keep a train running.", False)
    list_rebookings: Flag | None = optional("Revisions have `rebookings`. Absent: with `protect_sold` or markets.")
    quotes: Flag = optional("Each entry of a demand update that is a dry run is solved for, on its own date.", False)
    priced_shortages: Annotated[Count, Field(le=limits.MAX_QUESTIONS)] = optional(
        "For so many of the largest shortages, the cost of one more carriage is solved for.", 0
    )
    keep_accounts: Flag = optional("Each date has an account against the published rosters.", False)
    keep_hours: Hours | None = optional("What ended longer ago leaves the plan. Absent: all stays.")

    def named(self) -> dict[str, object]:
        """The keys that were given, as opposed to those left at their defaults."""
        return {name: value for name, value in self if name in self.model_fields_set}


class Published(Record):
    """What the published plan had, as far as the plan now differs from it."""

    rosters: Rosters = optional("Of the units whose rosters have changed since.", {})
    cancelled: list[Trip] = optional("Its trips that no longer run.", [])
    starts: dict[Id, Position] = optional("Of the units that it had elsewhere when their past left the plan.", {})
    joins: dict[Id, list[Position]] = optional("By unit, where it stood when further days were published.", {})


class RefusedWork(Record):
    """Work that a station cannot do, with any vehicle. It is named as in the order that was refused."""

    station: Id = Field(description="The station's id.")
    work: Work
    subject: str = Field(description="The movement or visit that the work is for.")
    reason: Text | None = optional("As the station gave it.")


class Plan(Document):
    """All that is known of one fleet."""

    timezone: Annotated[Id, AfterValidator(_known_zone)] = Field(description="IANA name, for openings and output.")
    currency: Annotated[Id, AfterValidator(_currency_code)] = Field(description="ISO 4217 code of all money.")
    stations: list[Station] = Field(fail_fast=True)
    empty_links: list[EmptyLink] = Field(default_factory=list, fail_fast=True)
    unit_types: list[UnitType] = Field(fail_fast=True)
    maintenance_types: list[MaintenanceType] = Field(default_factory=list, fail_fast=True)
    workshops: list[Workshop] = Field(default_factory=list, fail_fast=True)
    units: Annotated[list[Unit], FailFast(), at_most(limits.MAX_UNITS)] = Field(default_factory=list)
    trips: Annotated[list[Trip], FailFast(), at_most(limits.MAX_TRIPS)]
    rosters: Rosters = Field(default_factory=dict, description="By unit, its activities in order.")
    policy: Policy = Field(default_factory=Policy)
    holds: dict[Id, Count] = optional("By trip, the minutes by which it leaves and arrives later.", {})
    orders: list[Order] = optional("The order book. Written by Rerail.", [])
    moves: list[Move] = optional("The moves that the orders belong to. Written by Rerail.", [])
    refused: list[RefusedWork] = optional("Work that is not ordered again. Written by Rerail.", [])
    closed_lines: list[LineClosure] = optional("Their links are closed with them. Written by Rerail.", [])
    cut_trips: list[CutTrip] = optional("What closed lines have cancelled or cut. Written by Rerail.", [])
    proposals: list[ProposedMove] = optional("The moves that wait for an `accept`. Written by Rerail.", [])
    dry_runs: list[DryRun] = optional("The dry runs that can be accepted. Written by Rerail.", [])
    declined: list[DeclinedWork] = optional("Tasks that are not changed again for profit. Written by Rerail.", [])
    history: list[PastRevision] = optional("The revisions that can be undone. Written by Rerail.", [])
    published: Published | None = optional("What orders and the daily limit are counted from. Written by Rerail.")
    accounts: list[Account] = optional("By date, what ran against what was published. Written by Rerail.", [])
    gtfs: GtfsSchedule | None = optional("Stop patterns of an imported feed, for matching live updates to trips.")
    before_feed: dict[Id, BeforeFeed] = optional("By trip that a live feed has changed. Written by Rerail.", {})
    now: Time | None = optional("The latest event time so far. Written by Rerail.")
    revision: Count = optional("The number of the revision that left this plan. Written by Rerail.", 0)
    ledger: Ledger | None = optional("What is remembered of past events. Written by Rerail.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_references(self)
        return self

    @property
    def today(self) -> date | None:
        """The local date of its now."""
        return self.now.astimezone(ZoneInfo(self.timezone)).date() if self.now else None

    @property
    def begun_accounts(self) -> list[Account]:
        today = self.today
        return [row for row in self.accounts if today and row.date <= today]

    @property
    def published_rosters(self) -> Rosters:
        return self.rosters | self.published.rosters if self.published else self.rosters

    @property
    def published_trips(self) -> list[Trip]:
        """With those that were added since."""
        return self.trips + self.published.cancelled if self.published else self.trips

    def as_published(self, units: list[Unit]) -> "Plan":
        """With the published rosters and their trips, and these units where those rosters take them up."""
        starts, joins = (self.published.starts, self.published.joins) if self.published else ({}, {})

        def placed(unit: Unit) -> Unit:
            located = sorted([*unit.located, *joins.get(unit.id, ())], key=lambda position: position.time)
            return unit.model_copy(update={"start": starts.get(unit.id, unit.start), "located": located})

        units = [placed(unit) if unit.id in starts or unit.id in joins else unit for unit in units]
        fields = {"units": units, "trips": self.published_trips, "rosters": self.published_rosters, "published": None}
        return self.model_copy(update=fields)
