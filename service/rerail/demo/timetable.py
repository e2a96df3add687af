"""Daily trains on each line, with demand that follows the hour and the weekday."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import exp
from random import Random

from rerail.demo.catalogue import MOST_EXTRAS
from rerail.demo.local_time import MINUTE, LocalTime
from rerail.demo.railway import COST_PER_KM, Line, Railway
from rerail.model.plan import Trip

_FIRST_DEPARTURE_MINUTES = 5 * 60 + 30
_LAST_ARRIVAL_MINUTES = 23 * 60 + 30
_PEAK_HOURS = (7.5, 17.0)
_WEEKDAY_FACTORS = (1.0, 0.96, 0.97, 1.0, 1.08, 0.92, 1.02)
_FARES_PER_KM = {"first": 0.30, "second": 0.14}


@dataclass(frozen=True)
class Service:
    trip: Trip
    line: Line


def write_timetable(railway: Railway, days: int, clock: LocalTime, rng: Random) -> list[Service]:
    """In order of departure."""
    services: list[Service] = []
    number = 100
    for line in railway.lines:
        for inward, trains in ((False, line.outward_trains), (True, line.inward_trains)):
            for n, minutes in enumerate(_departures(line, trains, rng)):
                train = _Train(str(number + 2 * n + inward), line, inward, minutes, _usual_demand(line, minutes, rng))
                services += (Service(train.on(day, clock, rng), line) for day in range(days))
        number += 20 * (line.inward_trains // 10 + 1)
    return sorted(services, key=lambda service: service.trip.departure)


@dataclass(frozen=True)
class _Train:
    number: str
    line: Line
    inward: bool
    departure_minutes: int
    demand: dict[str, float]

    def on(self, day: int, clock: LocalTime, rng: Random) -> Trip:
        line, leaves = self.line, clock.at(day, self.departure_minutes)
        departure = clock.stamp(leaves)
        factor = _WEEKDAY_FACTORS[departure.weekday()]
        return Trip(
            id=f"{self.number}@{departure.date()}",
            train=self.number,
            origin=line.outer if self.inward else line.hub,
            destination=line.hub if self.inward else line.outer,
            departure=departure,
            arrival=clock.stamp(leaves + line.minutes * MINUTE),
            km=line.km,
            cost=COST_PER_KM * line.km,
            max_vehicles=line.base_type.vehicles + MOST_EXTRAS,
            demand={name: round(usual * factor * rng.uniform(0.95, 1.05)) for name, usual in self.demand.items()},
            fare={name: round(per_km * line.km) for name, per_km in _FARES_PER_KM.items()},
        )


def _departures(line: Line, trains: int, rng: Random) -> Iterator[int]:
    """One train in each equal share of the day, the first early and the last late."""
    share = (_LAST_ARRIVAL_MINUTES - line.minutes - _FIRST_DEPARTURE_MINUTES) / trains
    for n in range(trains):
        within = 0.6 * rng.random() + 0.4 * n / max(1, trains - 1)
        yield round(_FIRST_DEPARTURE_MINUTES + share * (n + within))


def _usual_demand(line: Line, departure_minutes: int, rng: Random) -> dict[str, float]:
    """Off the peak it about fills the line's base; in the peak it needs extras."""
    peak = max(exp(-(((departure_minutes / 60 - hour) / 2.5) ** 2)) for hour in _PEAK_HOURS)
    seats = line.base_type.seats
    return {
        "first": seats["first"] * (0.8 + 0.7 * peak) * rng.uniform(0.8, 1.2),
        "second": (seats["second"] + 110 * peak) * rng.uniform(0.88, 1.12),
    }
