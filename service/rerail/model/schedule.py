"""What a plan remembers of the GTFS feed that it came from, so that live updates can be read against it."""

from collections.abc import Iterable
from typing import Self

from pydantic import Field, model_validator

from rerail.model.base import Amount, Count, Id, Record, optional


class StopPattern(Record):
    """The calls of a trip, in parallel lists. Seconds and kilometres count from its departure."""

    stations: list[Id]
    sequences: list[Count]
    arrival_seconds: list[Count]
    departure_seconds: list[Count]
    km: list[Amount]

    @model_validator(mode="after")
    def _lists_match(self) -> Self:
        columns = (self.sequences, self.arrival_seconds, self.departure_seconds, self.km)
        if len(self.stations) < 2 or any(len(column) != len(self.stations) for column in columns):
            raise ValueError("needs two stations or more, and lists of one length")
        return self


class ScheduledTrip(Record):
    """A trip of the feed: its place in `patterns`, and its departure in seconds of the service day."""

    pattern: Count
    departure_seconds: Count
    route: str | None = optional("Its route_id.")
    direction: Count | None = optional("Its direction_id.")


class GtfsSchedule(Record):
    """`stops` gives the station of each stop id that is not itself a station's id."""

    stops: dict[str, Id] = Field(default_factory=dict)
    patterns: list[StopPattern] = Field(default_factory=list)
    trips: dict[str, ScheduledTrip] = Field(default_factory=dict)
    other_routes: list[str] = optional("The feed's routes that the import left out, such as those of buses.", [])

    @model_validator(mode="after")
    def _patterns_exist(self) -> Self:
        for name, trip in self.trips.items():
            if trip.pattern >= len(self.patterns):
                raise ValueError(f"trip {name!r} names pattern {trip.pattern}, which does not exist")
        return self

    def merged(self, later: Self, trip_ids: Iterable[str]) -> "GtfsSchedule":
        """The later feed wins. Of the earlier one, only what these trips of the plan come from is kept."""
        needed = {name.rpartition("@")[0] for name in trip_ids}
        rows = {name: (row, self.patterns[row.pattern]) for name, row in self.trips.items() if name in needed}
        rows |= {name: (row, later.patterns[row.pattern]) for name, row in later.trips.items()}
        patterns = {pattern.model_dump_json(): pattern for _, pattern in rows.values()}
        places = {text: place for place, text in enumerate(patterns)}
        return GtfsSchedule(
            stops=self.stops | later.stops,
            patterns=list(patterns.values()),
            trips={
                name: row.model_copy(update={"pattern": places[pattern.model_dump_json()]})
                for name, (row, pattern) in rows.items()
            },
            other_routes=sorted({*self.other_routes, *later.other_routes}),
        )
