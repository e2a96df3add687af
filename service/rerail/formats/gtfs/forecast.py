"""What a live update's stop times mean for the two ends of a trip."""

from collections.abc import Sequence
from dataclasses import dataclass

from rerail.formats.gtfs.runs import Call, PlannedRun


@dataclass(frozen=True)
class Estimate:
    """An arrival or a departure, as a time in epoch seconds, a delay in seconds, or both."""

    time: int | None
    delay: int | None

    def delay_on(self, scheduled: float) -> float:
        return (self.delay or 0) if self.time is None else self.time - scheduled


@dataclass(frozen=True)
class StopUpdate:
    """`names_stop` with no `station` is a stop that the plan does not know."""

    station: str | None
    names_stop: bool
    sequence: int | None
    arrival: Estimate | None
    departure: Estimate | None
    skipped: bool

    @property
    def time(self) -> int | None:
        return next((e.time for e in (self.departure, self.arrival) if e and e.time is not None), None)

    @property
    def delay(self) -> int | None:
        return next((e.delay for e in (self.departure, self.arrival) if e and e.delay is not None), None)


@dataclass(frozen=True)
class Forecast:
    """Where a trip now starts and ends, and when. A time is None where the update says nothing of it."""

    origin: Call
    destination: Call
    departure: float | None
    arrival: float | None


@dataclass(frozen=True)
class Alignment:
    """A trip's calls, and the updates by their place among them."""

    calls: list[Call]
    updates: dict[int, StopUpdate]


def align(planned: PlannedRun, updates: Sequence[StopUpdate]) -> Alignment:
    calls = planned.calls if planned.has_pattern else _guess_calls(planned, updates)
    placed: dict[int, StopUpdate] = {}
    for update in updates:
        places = range(max(placed, default=-1) + 1, len(calls))
        # Feeds get stop ids right more often than sequence numbers, so those only settle a stop that is served twice.
        at_station = [n for n in places if calls[n].station == update.station]
        in_sequence = [n for n in at_station or places if calls[n].sequence == update.sequence]
        if found := (in_sequence if update.sequence is not None else []) or at_station:
            placed[found[0]] = update
    return Alignment(calls, placed)


def forecast(alignment: Alignment, trip_delay: int | None, now: float) -> Forecast | None:
    """None where fewer than two stops are still served. A delay carries on to the stops after it."""
    calls, updates = alignment.calls, alignment.updates
    served = [place for place in range(len(calls)) if place not in updates or not updates[place].skipped]
    if len(served) < 2:
        return None
    delay: float | None = trip_delay
    departure = arrival = None
    for place in range(served[-1] + 1):
        call, update = calls[place], updates.get(place)
        if update and update.arrival:
            delay = update.arrival.delay_on(call.arrival)
        if update and update.departure and not (place == served[-1] and update.arrival):
            delay = update.departure.delay_on(call.departure)
        if place == served[0]:
            already_left = update is None and call.departure + (delay or 0) < now
            if place > 0 or (delay is not None and not already_left):
                departure = call.departure + (delay or 0)
    if delay is not None or served[-1] < len(calls) - 1:
        arrival = calls[served[-1]].arrival + (delay or 0)
    return Forecast(calls[served[0]], calls[served[-1]], departure, arrival)


def _guess_calls(planned: PlannedRun, updates: Sequence[StopUpdate]) -> list[Call]:
    """Without a pattern, the calls between the two ends are those that the update names."""
    origin, destination = planned.calls
    seconds = destination.arrival - origin.departure
    calls = [Call(origin.station, 1, origin.arrival, origin.departure, 0)]
    for number, update in enumerate(updates, start=1):
        is_origin = update.sequence in (0, 1) and not update.names_stop
        if is_origin or update.station in (origin.station, destination.station):
            continue
        share = number / (len(updates) + 1)
        scheduled = origin.departure + round(share * seconds)
        if update.time is not None:
            scheduled = update.time - (update.delay or 0)
            share = min(1.0, max(0.0, (scheduled - origin.departure) / seconds))
        calls.append(Call(update.station or "", update.sequence, scheduled, scheduled, share * destination.km))
    return [*calls, destination]
