"""What a revision tells revenue systems: each trip's seats, the demand without one, and the tickets to rebook."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

from rerail.model.markets import stations_of, stretch_of
from rerail.model.plan import Trip
from rerail.model.revision import Rebooking, Shortage, TripRow
from rerail.model.situation import Situation
from rerail.railway.passengers import Seats, full_sections, revenue, takings, turned_away, unseated_by_class
from rerail.railway.timing import Span
from rerail.railway.world import World
from rerail.rules.consist import Consist, Formation


class SeatReport:
    def __init__(self, situation: Situation, world: World, trains: Mapping[str, Consist | Formation]) -> None:
        """The world has the revision's holds, and the trains are by trip."""
        self._world, self._situation, self._trains = world, situation, trains
        self._units_before: defaultdict[str, set[str]] = defaultdict(set)
        self._seats_before = self._world.seats_by_trip(situation.given.rosters)
        for unit, roster in situation.given.rosters.items():
            for activity in roster:
                if activity.kind == "trip":
                    self._units_before[activity.trip].add(unit)

    def trip_rows(self) -> Iterator[TripRow]:
        situation, added = self._situation, set(self._situation.added)
        for name, trip in self._world.scheduled.items():
            consist = self._trains.get(name)
            units, seats = (consist.units, consist.seats) if consist else ([], {})
            before, hold = dict(self._seats_before[name]), self._world.holds.get(name, 0)
            differs = set(units) != self._units_before[name] or seats != before
            differs |= situation.is_new_plan or name not in self._trips_before or name in added
            differs |= hold != situation.before.holds.get(name, 0)
            old = self._trips_before.get(name, trip)
            if differs or (old is not trip and full_sections(old, before) != full_sections(trip, seats)):
                yield TripRow(
                    trip=name,
                    status="covered" if consist else "uncovered",
                    units=units,
                    seats=seats,
                    seats_before=before,
                    hold_minutes=hold,
                    full_sections=full_sections(trip, seats),
                )
        for name in situation.cancelled + situation.withdrawn:
            before = dict(self._seats_before[name])
            yield TripRow(trip=name, status="cancelled", units=[], seats={}, seats_before=before)

    def shortages(self, span: Span, carriage_costs: Mapping[tuple[str, str], float]) -> Iterator[Shortage]:
        plan = self._world.plan
        extra_types = [kind for kind in plan.unit_types if kind.role == "extra"]
        leaving = ((trip.departure.timestamp(), trip.id, trip) for trip in plan.trips)
        for _, _, trip in sorted(each for each in leaving if span.holds(each[0])):
            seats = self._seats(trip.id)
            if not (left := turned_away(trip, seats)):
                continue
            # The carriage that would leave most after its cost, of those that seat anyone who is left behind.
            offers = {
                kind.id: revenue(trip, Counter(seats) + Counter(kind.seats)) - carriage_costs[trip.id, kind.id]
                for kind in extra_types
                if math.isfinite(carriage_costs.get((trip.id, kind.id), math.inf)) and any(map(kind.seats.get, left))
            }
            best = max(offers, key=offers.__getitem__, default=None)
            yield Shortage(
                trip=trip.id,
                passengers={name: round(count, 6) for name, count in left.items()},
                revenue_lost=round(max(0, sum(takings(trip).values()) - revenue(trip, seats)), 2),
                carriage_type=best,
                carriage_cost=round(carriage_costs[trip.id, best], 2) if best else None,
                full_sections=full_sections(trip, seats),
            )

    def rebookings(self) -> Iterator[Rebooking]:
        """Where the count has changed, also to none. A fleet that has not asked for them gets none."""
        situation, trips = self._situation, self._world.scheduled
        if not lists_rebookings(situation):
            return
        # A later part goes when its trip runs whole again, or is cancelled whole, and that trip has its tickets.
        cuts = (cut for cut in situation.before.cut_trips if cut not in situation.plan.cut_trips)
        rejoined = {part for cut in cuts for part in cut.parts[1:]}
        parts_before, parts = _by_whole_trip(self._trips_before), _by_whole_trip(trips)
        for name, old in (trips | self._trips_before).items():
            trip, seats, had = trips.get(name), self._seats(name), self._seats_before[name]
            if (trip or old).arrival < situation.now or (trip is None and name in rejoined):
                continue
            is_known = name in self._trips_before and not situation.is_new_plan
            before = _left_behind(old, had, parts_before[name]) if is_known else {}
            now = _left_behind(trip or old, seats, parts[name])
            if now != before:
                cause = "cancelled" if trip is None else "seats" if name in self._trains else "uncovered"
                yield Rebooking(trip=name, cause=cause, tickets=now, tickets_before=before)

    @cached_property
    def _trips_before(self) -> dict[str, Trip]:
        return {trip.id: trip for trip in self._situation.given.trips}

    def _seats(self, trip: str) -> Seats:
        return consist.seats if (consist := self._trains.get(trip)) else {}


def lists_rebookings(situation: Situation) -> bool:
    if situation.policy.list_rebookings is not None:
        return situation.policy.list_rebookings
    return situation.policy.protect_sold or any(t.markets for t in (*situation.plan.trips, *situation.before.trips))


def _by_whole_trip(trips: Mapping[str, Trip]) -> defaultdict[str, list[Trip]]:
    parts = defaultdict(list)
    for trip in trips.values():
        parts[trip.part_of or trip.id].append(trip)
    return parts


def _left_behind(trip: Trip, seats: Seats, parts: Iterable[Trip]) -> dict[str, int]:
    """Tickets that the parts of a cut trip do not serve, even one after the other, are listed with its first part."""
    left = Counter(unseated_by_class(trip, seats))
    if not trip.part_of and (lapsed := [market for market in trip.markets if market.lapsed]):
        ways: list[list[str]] = []
        for origin, *onward in map(stations_of, sorted(parts, key=lambda part: part.departure)):
            if not ways or ways[-1][-1] != origin:
                ways.append([origin])
            ways[-1] += onward
        for market in (market for market in lapsed if not any(stretch_of(way, *market.ends) for way in ways)):
            left.update(market.sold)
    return dict(+left)
