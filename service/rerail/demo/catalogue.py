"""The invented unit types and maintenance levels."""

from collections.abc import Sequence

from rerail.model.plan import MaintenanceType, UnitType

_LEVELS = (
    MaintenanceType(id="B", minutes=240, cost=700, max_hours=168, max_km=6000),
    MaintenanceType(id="C", minutes=360, cost=1900, max_hours=336, max_km=13000, includes=["B"]),
    MaintenanceType(id="D", minutes=480, cost=4200, max_hours=720, max_km=28000, includes=["C"]),
)
_BASES = (
    UnitType(id="medium", role="base", vehicles=5, seats={"first": 48, "second": 228}, cost_per_km=9.5),
    UnitType(id="short", role="base", vehicles=4, seats={"first": 48, "second": 152}, cost_per_km=8.1),
    UnitType(id="long", role="base", vehicles=6, seats={"first": 48, "second": 304}, cost_per_km=10.9),
)
_EXTRAS = (
    UnitType(id="first-car", role="extra", seats={"first": 48}, cost_per_km=1.4),
    UnitType(id="second-car", role="extra", seats={"second": 76}, cost_per_km=1.4),
)
ID_PREFIXES = {"short": "S", "medium": "M", "long": "L", "first-car": "XF", "second-car": "XS"}
MOST_EXTRAS = 3


def maintenance_types(levels: int, *, km_limits: bool) -> list[MaintenanceType]:
    """From the lightest to the heaviest, each of which includes the one before it."""
    return [level if km_limits else level.model_copy(update={"max_km": None}) for level in _LEVELS[:levels]]


def base_types(count: int, levels: Sequence[MaintenanceType]) -> list[UnitType]:
    return _equipped(_BASES[:count], levels, cost_per_hour=380)


def extra_types(levels: Sequence[MaintenanceType]) -> list[UnitType]:
    return _equipped(_EXTRAS, levels, cost_per_hour=40)


def _equipped(types: Sequence[UnitType], levels: Sequence[MaintenanceType], cost_per_hour: float) -> list[UnitType]:
    update = {"maintenance": [level.id for level in levels], "cost_per_hour": cost_per_hour}
    return [unit_type.model_copy(update=update) for unit_type in types]
