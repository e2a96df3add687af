"""Chain the trips in order of departure: each takes the base of its line's type that has waited longest."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count

from rerail.demo.depot import SHUNT, Depot, Leg, Worker
from rerail.demo.local_time import DAY, HOUR, MINUTE
from rerail.demo.railway import Railway
from rerail.demo.timetable import Service
from rerail.model.activities import EmptyRun, TripActivity

_BASES_PER_SPARE = 18
# The longest that a base may be away from a workshop, with a night at a terminus.
_AWAY_SECONDS = 24 * HOUR


def roster_bases(services: Sequence[Service], railway: Railway, depot: Depot) -> list[Worker]:
    """Build as many bases as the trips need, and a few spares. Return those that work."""
    dispatcher = _Dispatcher(railway, depot)
    for service in services:
        dispatcher.cover(service)
    bases = list(depot.units)
    for n in range(round(len(bases) / _BASES_PER_SPARE)):
        depot.build(railway.lines[n % len(railway.lines)].base_type, railway.hubs[n % len(railway.hubs)], fresh=True)
    return bases


class _Dispatcher:
    def __init__(self, railway: Railway, depot: Depot) -> None:
        self._railway, self._depot = railway, depot
        self._waiting: defaultdict[tuple[str, str], list[Worker]] = defaultdict(list)
        self._empty_runs = count(1)

    def cover(self, service: Service) -> None:
        trip = service.trip
        start, end = trip.departure.timestamp(), trip.arrival.timestamp()
        leg = Leg(TripActivity(trip=trip.id), trip.origin, trip.destination, start, end, trip.km, trip)
        find = self._from_hub if trip.origin in self._railway.hubs else self._from_terminus
        base = find(service, leg)
        base.run(leg)
        self._waiting[trip.destination, base.type.id].append(base)

    def _from_hub(self, service: Service, leg: Leg) -> Worker:
        # The turn leaves time for both shunts, so that extras can change at every hub.
        queue = self._queue(service, leg, slack=2 * SHUNT)
        until = leg.end + (0 if leg.destination in self._railway.hubs else _AWAY_SECONDS)
        for base in queue:
            if self._depot.prepare(base, leg.origin, leg.start, until, 2 * leg.km):
                self._waiting[leg.origin, base.type.id].remove(base)
                return base
        base = self._depot.build(service.line.base_type, leg.origin)
        self._depot.prepare(base, leg.origin, leg.start, until, 2 * leg.km)
        return base

    def _from_terminus(self, service: Service, leg: Leg) -> Worker:
        for base in self._queue(service, leg, slack=0):
            if base.lasts(leg.end, leg.km):
                self._waiting[leg.origin, base.type.id].remove(base)
                return base
        if leg.start < self._depot.clock.start + DAY:
            return self._depot.build(service.line.base_type, leg.origin)
        empty_run = self._empty_run_to(leg, service.line.hub)
        base = self._from_hub(service, empty_run)
        base.run(empty_run)
        return base

    def _queue(self, service: Service, leg: Leg, slack: float) -> list[Worker]:
        latest = leg.start - self._railway.stations[leg.origin].turn_minutes * MINUTE - slack
        ready = (base for base in self._waiting[leg.origin, service.line.base_type.id] if base.arrived <= latest)
        return sorted(ready, key=lambda base: base.arrived)

    def _empty_run_to(self, leg: Leg, hub: str) -> Leg:
        link, stamp = self._railway.links[hub, leg.origin], self._depot.clock.stamp
        end = leg.start - self._railway.stations[leg.origin].turn_minutes * MINUTE
        start = end - link.minutes * MINUTE
        run = EmptyRun(
            id=f"E{next(self._empty_runs)}",
            origin=hub,
            destination=leg.origin,
            departure=stamp(start),
            arrival=stamp(end),
        )
        return Leg(run, hub, leg.origin, start, end, link.km, None)
