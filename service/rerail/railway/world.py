"""A plan's tables by id, and the look-ups that every rule needs."""

import copy
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta, timezone
from functools import cached_property
from zoneinfo import ZoneInfo

from rerail.model.activities import Activity, TripActivity
from rerail.model.plan import Plan, UnitType, Workshop
from rerail.railway.step import Step
from rerail.railway.timing import spans_of

RosterMap = Mapping[str, Sequence[Activity]]
Interval = tuple[float, float]


class World:
    """A plan, indexed. Its trips have their holds in their times. Times are seconds since 1970."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.zone = ZoneInfo(plan.timezone)
        self.stations = {station.id: station for station in plan.stations}
        self.unit_types = {kind.id: kind for kind in plan.unit_types}
        self.maintenance_types = {kind.id: kind for kind in plan.maintenance_types}
        self.workshops = {workshop.id: workshop for workshop in plan.workshops}
        self.units = {unit.id: unit for unit in plan.units}
        self.scheduled = {trip.id: trip for trip in plan.trips}
        """The trips at their own times."""
        self._hold(plan.holds)
        self.continues = {
            trip.id: before.id
            for trip in plan.trips
            if (before := self.scheduled.get(trip.follows or "")) and before.destination == trip.origin
        }
        """By trip, the one that it follows, if that runs and ends where this one begins."""
        self.continued_by = {before: trip for trip, before in self.continues.items()}
        self.times_coupling = plan.policy.coupling != "free"
        self.orders_bases = plan.policy.coupling == "ordered"
        self.links = {(link.origin, link.destination): link for link in plan.empty_links}
        self._type_of = {unit.id: self.unit_types[unit.type] for unit in plan.units}
        self.bases = [unit for unit, kind in self._type_of.items() if kind.role == "base"]
        self.extras = [unit for unit, kind in self._type_of.items() if kind.role == "extra"]
        self._steps: dict[Hashable, Step] = {}
        self._resets: dict[str, frozenset[str]] = {}

    def with_holds(self, holds: Mapping[str, int]) -> "World":
        """The same plan under other holds. Both give the same Step wherever the hold is the same."""
        twin = copy.copy(self)
        twin._hold(holds)
        return twin

    def of_plan(self, plan: Plan) -> "World":
        """Another plan of this fleet. It need not look the trips up again that the two have in common."""
        other, own = World(plan), self.scheduled
        trips = (name for name, trip in other.scheduled.items() if trip is own.get(name))
        other._steps = {name: step for name in trips if (step := self._steps.get(name))}
        return other

    def _hold(self, holds: Mapping[str, int]) -> None:
        self.holds = {trip: minutes for trip, minutes in holds.items() if minutes}
        self.trips = self.scheduled | {trip: self.scheduled[trip].later(hold) for trip, hold in self.holds.items()}

    def seats_by_trip(self, rosters: RosterMap) -> defaultdict[str, Counter[str]]:
        """From the rosters alone, so also for trips that have since been cancelled."""
        seats: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for unit, roster in rosters.items():
            offered = self.type_of(unit).seats.items()
            for activity in roster:
                if activity.kind == "trip" and not activity.hauled:
                    aboard = seats[activity.trip]
                    for name, count in offered:
                        aboard[name] = aboard.get(name, 0) + count
        return seats

    def type_of(self, unit_id: str) -> UnitType:
        return self._type_of[unit_id]

    def is_base(self, unit_id: str) -> bool:
        return self._type_of[unit_id].role == "base"

    @property
    def has_shunts(self) -> bool:
        """Whether this fleet ever needs time for shunting."""
        return bool(self.extras) or self.times_coupling

    def runs_through(self, arrival: Step | None, departure: Step | None) -> bool:
        """Whether the two are one train, which needs no turn."""
        if arrival is None or departure is None or not arrival.kind == departure.kind == "trip":
            return False
        return self.continues.get(departure.id) == arrival.id

    @cached_property
    def plan_end(self) -> float:
        """The last arrival of any trip or, without trips, the last start of a unit."""
        times = [trip.arrival for trip in self.plan.trips] or [unit.start.time for unit in self.plan.units]
        return max(times).timestamp() if times else 0.0

    def time(self, seconds: float) -> datetime:
        """The time in the plan's zone, with a fixed offset so that arithmetic on it is elapsed time."""
        local = datetime.fromtimestamp(seconds, self.zone)
        return local.replace(tzinfo=timezone(local.utcoffset() or timedelta()), fold=0)

    def resets(self, maintenance_type_id: str) -> frozenset[str]:
        """The types that one visit of this type does: itself, those it includes, and so on."""
        if maintenance_type_id not in self._resets:
            found, waiting = {maintenance_type_id}, [maintenance_type_id]
            while waiting:
                new = set(self.maintenance_types[waiting.pop()].includes) - found
                found |= new
                waiting += new
            self._resets[maintenance_type_id] = frozenset(found)
        return self._resets[maintenance_type_id]

    def openings(self, workshop_id: str, start: float, end: float) -> list[Interval]:
        """The whole openings that touch a finite span, in order, with closures cut out.

        A workshop that is always open has one, which reaches past the span by more than any visit lasts.
        """
        workshop = self.workshops[workshop_id]
        if workshop.open:
            found = list(self._daily_openings(workshop, start, end))
        else:
            margin = 60 * (1 + max((kind.minutes for kind in self.plan.maintenance_types), default=0))
            found = [(start - margin, end + margin)]
        for shut, reopens in spans_of(workshop.closed):
            halves = (((opens, min(closes, shut)), (max(opens, reopens), closes)) for opens, closes in found)
            found = [(opens, closes) for pair in halves for opens, closes in pair if opens < closes]
        return sorted((opens, closes) for opens, closes in found if opens <= end and start <= closes)

    def _daily_openings(self, workshop: Workshop, start: float, end: float) -> Iterator[Interval]:
        day, last_day = self.time(start).date() - timedelta(1), self.time(end).date()
        while day <= last_day:
            for hours in workshop.open:
                closing_day = day + timedelta(hours.until <= hours.start)
                yield (
                    datetime.combine(day, hours.start, self.zone).timestamp(),
                    datetime.combine(closing_day, hours.until, self.zone).timestamp(),
                )
            day += timedelta(1)

    def step(self, activity: Activity) -> Step:
        """The activity looked up. An empty run that has no link gets no km and no cost."""
        name: Hashable
        if activity.kind == "trip":
            return self.held(activity, self.holds.get(activity.trip, 0))
        if activity.kind == "empty_run":
            name = (activity.id, activity.origin, activity.destination, activity.departure, activity.arrival)
            name = (name, activity.position)
        else:
            name = (activity.type, activity.workshop, activity.start, activity.end, activity.as_reported)
        step = self._steps.get(name)
        if step is None:
            step = self._steps[name] = self._look_up(activity)
        return step

    def held(self, activity: TripActivity, minutes: int) -> Step:
        """The trip with this hold, whatever the plan has."""
        is_plain = not (minutes or activity.hauled or activity.position)
        name = activity.trip if is_plain else (activity.trip, activity.hauled, activity.position, minutes)
        step = self._steps.get(name)
        if step is None:
            step = self._steps[name] = self._look_up(activity, minutes)
        return step

    def steps(self, rosters: RosterMap) -> dict[str, list[Step]]:
        """The steps of every unit of the plan; none for a unit that `rosters` leaves out."""
        step = self.step
        return {unit: [step(activity) for activity in rosters.get(unit, ())] for unit in self.units}

    def _look_up(self, activity: Activity, hold: int = 0) -> Step:
        match activity.kind:
            case "trip":
                trip = self.scheduled[activity.trip].later(hold)
                name, origin, destination = trip.id, trip.origin, trip.destination
                start, end, km, cost = trip.departure.timestamp(), trip.arrival.timestamp(), trip.km, trip.cost
                key: Hashable = f"trip {name}"  # text remembers its hash, and most keys are those of trips
            case "empty_run":
                name, origin, destination = activity.id, activity.origin, activity.destination
                link = self.links.get((origin, destination))
                km, cost = (link.km, link.cost) if link else (0.0, 0.0)
                start, end = activity.departure.timestamp(), activity.arrival.timestamp()
                key = ("empty_run", name, origin, destination, start, end)
            case "maintenance":
                name = f"{activity.type} at {activity.workshop}"
                origin = destination = self.workshops[activity.workshop].station
                km, cost = 0.0, self.maintenance_types[activity.type].cost
                start, end = activity.start.timestamp(), activity.end.timestamp()
                key = ("maintenance", activity.type, activity.workshop, start, end)
        moves, hauled = activity.kind != "maintenance", activity.kind == "trip" and activity.hauled
        position = None if activity.kind == "maintenance" else activity.position
        times = (start, end)
        return Step(
            activity.kind, name, origin, destination, *times, km, cost, moves, hauled, key, activity, hold, position
        )
