"""The plan: network, fleet, timetable, rosters and policy."""

from datetime import time
from typing import Literal

from pydantic import Field

from rerail.model.activities import Activity, Rosters
from rerail.model.base import Amount, Count, Deviation, Document, Id, Record, Spell, Time


class Station(Record):
    id: Id
    name: str | None = None
    turn_minutes: Amount
    shunt_minutes: Amount | None = None
    shunt_cost: Amount = 0
    storage_cost_per_hour: Amount = 0
    storage_vehicles: Count | None = None


class EmptyLink(Record):
    origin: Id
    destination: Id
    minutes: Amount
    km: Amount
    cost: Amount = 0
    closed: list[Spell] = []


class UnitType(Record):
    id: Id
    role: Literal["base", "extra"]
    vehicles: Count = 1
    seats: dict[str, Count] = {}
    cost_per_km: Amount = 0
    cost_per_hour: Amount = 0
    fixed_cost: Amount = 0
    maintenance: list[Id] = []
    couples_with: list[Id] = []
    max_units: Count | None = None


class MaintenanceType(Record):
    id: Id
    minutes: Amount
    cost: Amount = 0
    max_hours: Amount | None = None
    max_km: Amount | None = None
    min_km: Amount | None = None
    max_running_hours: Amount | None = None
    min_running_hours: Amount | None = None
    includes: list[Id] = []


class Opening(Record):
    start: time = Field(alias="from")
    until: time


class Workshop(Record):
    id: Id
    station: Id
    maintenance_types: list[Id]
    unit_types: list[Id] | None = None
    capacity: Count
    open: list[Opening] = []
    closed: list[Spell] = []


class Position(Record):
    station: Id
    time: Time
    coupled_to: Id | None = None


class LastMaintenance(Record):
    at: Time
    km_since: Amount = 0
    running_hours_since: Amount = 0


class Unit(Record):
    id: Id
    type: Id
    start: Position
    last_maintenance: dict[str, LastMaintenance] = {}
    unavailable: list[Spell] = []
    located: list[Position] = []
    pins: list[Activity] = []


class Trip(Record):
    id: Id
    train: str | None = None
    origin: Id
    destination: Id
    departure: Time
    arrival: Time
    km: Amount
    cost: Amount = 0
    max_vehicles: Count | None = None
    unit_types: list[Id] | None = None
    demand: dict[str, Amount] = {}
    fare: dict[str, Amount] = {}
    sold: dict[str, Count] = {}
    unit_type_cost: dict[str, Amount] = {}
    max_bases: int = Field(default=1, ge=1)


class Policy(Record):
    freeze_minutes: Amount = 60
    horizon_hours: Amount = 24
    uncovered_cost: Amount = 500_000
    unseated_cost: Amount = 300
    excess_cost: Amount = 50_000
    deviation_cost: dict[Deviation, Amount] = {}
    deviation_limit: dict[Deviation, Count] = {}
    max_empty_runs: Count | None = None
    lookahead_hours: Amount = 0


class Plan(Document):
    timezone: str
    currency: str
    stations: list[Station]
    empty_links: list[EmptyLink] = []
    unit_types: list[UnitType]
    maintenance_types: list[MaintenanceType] = []
    workshops: list[Workshop] = []
    units: list[Unit] = []
    trips: list[Trip]
    rosters: Rosters = {}
    policy: Policy = Policy()
    now: Time | None = None
