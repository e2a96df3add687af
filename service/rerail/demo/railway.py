"""An invented railway: hubs with workshops, joined by main lines, each with branches to termini."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, product
from random import Random

from rerail.model.plan import EmptyLink, Station, UnitType

HUB_TURN_MINUTES = 20
HUB_SHUNT_MINUTES = 15
COST_PER_KM = 4
_TRIPS_PER_HUB = 45
_TRIPS_PER_LINE = 11
_STEMS = (
    "Ald Brak Cald Dorn Elv Fenn Garv Hald Isk Jorv Kest Lorn Marv Norl Orm Pell Quar Rask Selv Torv Ulm Varn Wend Yarl"
)
_ENDINGS = "avik emouth esund ingmoor oholt ubridge istead yhaven adal enau"


@dataclass(frozen=True)
class Line:
    """`outer` is a terminus, or on a main line another hub. Trains from it run inward."""

    hub: str
    outer: str
    km: int
    minutes: int
    base_type: UnitType
    outward_trains: int
    inward_trains: int


@dataclass
class Railway:
    stations: dict[str, Station] = field(default_factory=dict)
    hubs: list[str] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    links: dict[tuple[str, str], EmptyLink] = field(default_factory=dict)


def lay_railway(trips_per_day: int, base_types: Sequence[UnitType], rng: Random) -> Railway:
    railway, names = Railway(), _place_names(rng)
    for _ in range(max(1, round(trips_per_day / _TRIPS_PER_HUB))):
        railway.hubs.append(_add_station(railway, next(names), HUB_TURN_MINUTES, HUB_SHUNT_MINUTES))

    ends = [(rng.choice(railway.hubs[max(0, n - 3) : n]), hub) for n, hub in enumerate(railway.hubs) if n]
    main_lines = len(ends)
    for n in range(max(1, round(trips_per_day / _TRIPS_PER_LINE) - main_lines)):
        terminus = _add_station(railway, next(names), rng.choice((20, 25, 30)), 20 if n % 2 else None)
        ends.append((railway.hubs[n % len(railway.hubs)], terminus))

    # A few branches have one more train inward than outward, which takes an empty run to balance.
    unbalanced = trips_per_day % 2 + 2 * (trips_per_day // 100)
    weights = [2 if n < main_lines else 1 for n in range(len(ends))]
    further_pairs = rng.choices(range(len(ends)), weights, k=(trips_per_day - unbalanced) // 2 - len(ends))
    for n, (hub, outer) in enumerate(ends):
        km = rng.randint(280, 480) if n < main_lines else rng.randint(150, 420)
        minutes = round(km * 60 / rng.uniform(95, 120))
        outward = 1 + further_pairs.count(n)
        inward = outward + (n >= len(ends) - unbalanced)
        railway.lines.append(Line(hub, outer, km, minutes, base_types[n % len(base_types)], outward, inward))
        for origin, destination in ((hub, outer), (outer, hub)):
            railway.links[origin, destination] = EmptyLink(
                origin=origin, destination=destination, minutes=round(minutes * 0.9), km=km, cost=COST_PER_KM * km
            )
    return railway


def _add_station(railway: Railway, name: str, turn_minutes: int, shunt_minutes: int | None) -> str:
    stem = name[:3].upper()
    code = next(code for n in count(1) if (code := stem if n == 1 else f"{stem}{n}") not in railway.stations)
    railway.stations[code] = Station(
        id=code,
        name=name,
        turn_minutes=turn_minutes,
        shunt_minutes=shunt_minutes,
        shunt_cost=150 if shunt_minutes else 0,
    )
    return code


def _place_names(rng: Random) -> Iterator[str]:
    """Distinct names without end. Every stem is used before any repeats."""
    stems, endings = _STEMS.split(), _ENDINGS.split()
    rng.shuffle(stems)
    rng.shuffle(endings)
    for lap in count(1):
        for shift, n in product(range(len(endings)), range(len(stems))):
            yield stems[n] + endings[(n + shift) % len(endings)] + (f" {lap}" if lap > 1 else "")
