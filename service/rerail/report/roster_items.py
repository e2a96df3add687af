"""Describes trips, empty runs, visits and shunts for the roster chart, each once."""

from collections.abc import Hashable

from rerail.model.activities import Maintenance
from rerail.model.base import Spell
from rerail.model.plan import Trip
from rerail.railway.passengers import peak_demand
from rerail.railway.step import Step
from rerail.report.view import Facts, Item, Kind
from rerail.report.words import QUARTER_HOUR, moment, spell, whole
from rerail.rules.consist import Consist
from rerail.rules.judge import Judge
from rerail.rules.layout import Layout
from rerail.rules.shunting import Shunt

FULLEST_SHOWN = 9.0
EMPTY_RUN_TERMS = ("empty", "empty run", "empty runs")


def visit_terms(maintenance_type: str) -> list[str]:
    return [maintenance_type, f"maintenance {maintenance_type}", "maintenance", "workshop"]


class Items:
    """Each method returns a position in `items`."""

    def __init__(self, judge: Judge, layout: Layout) -> None:
        self.items: list[Item] = []
        self._world = judge.world
        self._positions: dict[Hashable, int] = {}
        self._trips_before = {trip.id: trip for trip in judge.situation.before.trips}
        self._added = set(judge.situation.added)
        self.consists = {consist.step.key: consist for consist in layout.consists}
        self.consists_before = {consist.step.key: consist for consist in judge.previous_layout.consists}

    def step(self, step: Step) -> int:
        if step.key not in self._positions:
            self._positions[step.key] = self._add(self._describe(step))
        return self._positions[step.key]

    def uncovered(self, trip_id: str, reason: str) -> int:
        item = self._trip("uncovered", self._world.trips[trip_id])
        item.facts.append(("No unit", reason or "it is in no roster"))
        item.terms.append("uncovered")
        return self._add(item)

    def cancelled(self, trip_id: str) -> int:
        item = self._trip("cancelled", self._trips_before[trip_id])
        item.title += ", cancelled"
        item.terms.append("cancelled")
        return self._add(item)

    def shunt(self, shunt: Shunt) -> int:
        extras, station = ", ".join(shunt.extras), self._station(shunt.station)
        what = f"Couple {extras} to" if shunt.kind == "coupling" else f"Uncouple {extras} from"
        if any(map(self._world.is_base, shunt.extras)):
            what = f"Join {extras} to" if shunt.kind == "coupling" else f"Split {extras} from"
        facts = [self._when(shunt.start, shunt.end)]
        terms = [shunt.station, station, shunt.base, *shunt.extras, what.partition(" ")[0]]
        return self._add(
            Item(shunt.kind, shunt.start, shunt.end, "", f"{what} {shunt.base} at {station}", facts, terms)
        )

    def unavailable(self, period: Spell) -> int:
        start, end = period.start.timestamp(), period.until.timestamp()
        when = self._when(start, end)
        if period.is_open_ended:
            end = max(start + QUARTER_HOUR, self._world.plan_end)
            when = "When", f"{moment(self._world.time(start))} until further notice"
        return self._add(Item("unavailable", start, end, "unavailable", "Unavailable", [when], ["unavailable"]))

    def _add(self, item: Item) -> int:
        self.items.append(item)
        return len(self.items) - 1

    def _station(self, station: str) -> str:
        return self._world.stations[station].name or station

    def _when(self, start: float, end: float) -> tuple[str, str]:
        return "When", spell(self._world.time(start), self._world.time(end))

    def _describe(self, step: Step) -> Item:
        if isinstance(visit := step.activity, Maintenance):
            title = f"Maintenance {visit.type} at {visit.workshop}"
            terms = [step.origin, self._station(step.origin), visit.workshop, *visit_terms(visit.type)]
            facts = [self._when(step.start, step.end)]
            return Item("maintenance", step.start, step.end, visit.type, title, facts, terms, step.origin, step.origin)
        consist, before = self.consists.get(step.key), self.consists_before.get(step.key)
        if step.kind == "trip":
            item = self._trip("trip", self._world.trips[step.id])
        else:
            item = self._movement(
                "empty_run", f"Empty run {step.id}", step.origin, step.destination, step.start, step.end
            )
            item.facts.append(("Distance", f"{whole(step.km)} km"))
            item.terms += [step.id, *EMPTY_RUN_TERMS]
        is_in_order = consist is not None and self._world.orders_bases and len(consist.bases) > 1
        item.facts.append(("Units" + ", from the front" * is_in_order, ", ".join(consist.units) if consist else "none"))
        if before and (consist is None or before.units != consist.units):
            item.facts.append(("Units before", ", ".join(before.units)))
        if consist:
            item.extras = len(consist.rides) - len(consist.bases)
            item.terms += consist.units
        if consist and consist.trip:
            item.facts += _loads(consist.trip, consist, before)
            item.load = _fullest(consist.trip, consist)
        return item

    def _trip(self, kind: Kind, trip: Trip) -> Item:
        name = trip.train or trip.id
        times = trip.departure.timestamp(), trip.arrival.timestamp()
        item = self._movement(kind, f"Train {name}", trip.origin, trip.destination, *times)
        item.label, item.trip = name, trip.id
        item.terms += [name, trip.id]
        if kind != "cancelled" and (minutes := self._world.holds.get(trip.id)):
            item.label, item.hold_minutes = f"{name} +{minutes}", minutes
            item.facts.append(("Held", f"{minutes} min"))
            item.terms += ["held", "hold"]
        if kind != "cancelled" and (first := self._world.continues.get(trip.id)):
            item.facts.append(("Continues", f"train {self._world.trips[first].train or first}"))
        before = self._trips_before.get(trip.id, trip)
        if trip.id in self._added:
            item.facts.append(("Timetable", "added"))
        elif (planned := (before.departure.timestamp(), before.arrival.timestamp())) != times:
            item.facts.append(("Planned", self._when(*planned)[1]))
        return item

    def _movement(self, kind: Kind, name: str, origin: str, destination: str, start: float, end: float) -> Item:
        places = [self._station(origin), self._station(destination)]
        title, terms = f"{name}, {places[0]} to {places[1]}", [name, origin, destination, *places]
        return Item(kind, start, end, "", title, [self._when(start, end)], terms, origin, destination)


def _loads(trip: Trip, consist: Consist, before: Consist | None) -> Facts:
    facts, demand = [], peak_demand(trip)
    for name in dict.fromkeys([*demand, *consist.seats]):
        seats = consist.seats.get(name, 0)
        had = before.seats.get(name, 0) if before else seats
        wanted = f"{whole(demand[name])} passengers for " if name in demand else ""
        facts.append((name, f"{wanted}{whole(seats)} seats" + (f" (was {whole(had)})" if had != seats else "")))
    return facts


def _fullest(trip: Trip, consist: Consist) -> float | None:
    """Demand over seats, in the class where that is highest."""
    loads = [wanted / (consist.seats.get(name) or 1e-9) for name, wanted in peak_demand(trip).items()]
    return round(min(max(loads), FULLEST_SHOWN), 4) if loads else None
