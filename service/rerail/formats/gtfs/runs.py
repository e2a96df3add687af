"""Finding the trip of a plan that a live update speaks of, and that trip's scheduled calls."""

from collections import defaultdict
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

from rerail.formats.gtfs.values import Run, local_time, service_day_start
from rerail.model.plan import Plan, Trip
from rerail.model.schedule import GtfsSchedule, StopPattern


@dataclass(frozen=True)
class Call:
    """A stop of a trip, in epoch seconds and kilometres from the origin."""

    station: str
    sequence: int | None
    arrival: float
    departure: float
    km: float


@dataclass(frozen=True)
class PlannedRun:
    """A trip as the plan has it now, and its calls as they were scheduled. Without a pattern, only its two ends."""

    run: Run
    trip: Trip
    calls: list[Call]
    has_pattern: bool

    def moved(self, run: Run, departure: float, zone: ZoneInfo) -> "PlannedRun":
        """A copy of the scheduled trip that leaves at another time, with no passengers yet."""
        shift = departure - self.calls[0].departure
        calls = [replace(call, arrival=call.arrival + shift, departure=call.departure + shift) for call in self.calls]
        ends = {
            "origin": calls[0].station,
            "destination": calls[-1].station,
            "departure": local_time(departure, zone),
            "arrival": local_time(calls[-1].arrival, zone),
            "km": calls[-1].km,
        }
        trip = Trip(**self.trip.model_dump(exclude_unset=True, exclude={"demand", "sold"}) | ends | {"id": run.id})
        return PlannedRun(run, trip, calls, self.has_pattern)


class PlannedRuns:
    """A plan's trips by their GTFS `trip_id`."""

    def __init__(self, plan: Plan) -> None:
        self.zone = ZoneInfo(plan.timezone)
        self._schedule = plan.gtfs or GtfsSchedule()
        self._stations = {station.id: station.id for station in plan.stations} | self._schedule.stops
        self._runs: dict[str, list[tuple[Run, Trip]]] = defaultdict(list)
        for trip in plan.trips:
            run = Run.from_id(trip.id) or Run(trip.id, trip.departure.astimezone(self.zone).date())
            self._runs[run.trip_id].append((run, trip))

    def station_of(self, stop_id: str) -> str | None:
        return self._stations.get(stop_id)

    def of(self, trip_id: str) -> list[PlannedRun]:
        return [self._planned(run, trip) for run, trip in self._runs.get(trip_id, [])]

    def km_between(self, origin: str, destination: str) -> float | None:
        """Along the shortest scheduled trip that calls at both."""
        lengths = (
            abs(pattern.km[pattern.stations.index(destination)] - pattern.km[pattern.stations.index(origin)])
            for pattern in self._schedule.patterns
            if origin in pattern.stations and destination in pattern.stations
        )
        return min(lengths, default=None)

    def _planned(self, run: Run, trip: Trip) -> PlannedRun:
        if scheduled := self._schedule.trips.get(run.trip_id):
            start = scheduled.departure_seconds if run.start_seconds is None else run.start_seconds
            calls = _calls(self._schedule.patterns[scheduled.pattern], service_day_start(run.day, self.zone) + start)
        else:
            departure, arrival = trip.departure.timestamp(), trip.arrival.timestamp()
            calls = [
                Call(trip.origin, None, departure, departure, 0),
                Call(trip.destination, None, arrival, arrival, trip.km),
            ]
        return PlannedRun(run, trip, calls, has_pattern=scheduled is not None)


def _calls(pattern: StopPattern, start: int) -> list[Call]:
    columns = (pattern.stations, pattern.sequences, pattern.arrival_seconds, pattern.departure_seconds, pattern.km)
    return [
        Call(station, sequence, start + arrival, start + departure, km)
        for station, sequence, arrival, departure, km in zip(*columns, strict=True)
    ]
