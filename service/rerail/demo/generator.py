"""Seeded plans with valid rosters, made without a solver. All places and figures are invented."""

from dataclasses import dataclass
from datetime import date
from random import Random

from rerail.demo import catalogue
from rerail.demo.bases import roster_bases
from rerail.demo.depot import Depot
from rerail.demo.extras import roster_extras
from rerail.demo.local_time import LocalTime
from rerail.demo.railway import lay_railway
from rerail.demo.timetable import write_timetable
from rerail.model.plan import Plan, Policy

__all__ = ["Shape", "generate_plan", "generate_timetable"]

POLICY = Policy(deviation_cost={"compositions": 200, "connections": 120, "maintenance": 150, "end_positions": 4000})


@dataclass(frozen=True, kw_only=True)
class Shape:
    """The size and the features of a plan. With extras, there are about as many units as trips a day."""

    trips_per_day: int = 145
    days: int = 4
    seed: int = 0
    first_day: date = date(2027, 5, 10)
    timezone: str = "Europe/Berlin"
    fleet_id: str = "demo"
    base_types: int = 3  # 1 to 3
    maintenance_levels: int = 2  # 0 to 3
    km_limits: bool = False
    extras: bool = True
    extras_need_maintenance: bool = False
    least_units: int = 0  # made up with spares

    def __post_init__(self) -> None:
        if self.trips_per_day < 2 or self.days < 1:
            raise ValueError("a plan needs at least 2 trips a day and 1 day")
        if not (1 <= self.base_types <= 3 and 0 <= self.maintenance_levels <= 3):
            raise ValueError("there are 1 to 3 base types and 0 to 3 maintenance levels")


def generate_plan(shape: Shape) -> Plan:
    """A plan that covers every trip and breaks no rule. The same trains run every day."""
    rng = Random(shape.seed)
    clock = LocalTime(shape.first_day, shape.timezone)
    levels = catalogue.maintenance_types(shape.maintenance_levels, km_limits=shape.km_limits)
    base_types = catalogue.base_types(shape.base_types, levels)
    extra_types = catalogue.extra_types(levels if shape.extras_need_maintenance else []) if shape.extras else []

    railway = lay_railway(shape.trips_per_day, base_types, rng)
    services = write_timetable(railway, shape.days, clock, rng)
    depot = Depot(railway, levels, clock, rng)
    roster_extras(roster_bases(services, railway, depot), extra_types, depot)
    depot.add_spares(shape.least_units - len(depot.units))
    return Plan(
        fleet_id=shape.fleet_id,
        timezone=shape.timezone,
        currency="EUR",
        stations=list(railway.stations.values()),
        empty_links=list(railway.links.values()),
        unit_types=[*base_types, *extra_types],
        maintenance_types=levels,
        workshops=depot.workshops(),
        units=[unit.describe() for unit in depot.units],
        trips=[service.trip for service in services],
        rosters={unit.id: unit.roster for unit in depot.units},
        policy=POLICY,
    )


def generate_timetable(shape: Shape) -> Plan:
    """The same plan before anyone has chosen its fleet: no units and no rosters."""
    return generate_plan(shape).model_copy(update={"units": [], "rosters": {}})
