"""The room that workshops have, and the times at which one more visit would fit."""

import math
from collections.abc import Iterator, Sequence

from rerail.engine.problem import Problem
from rerail.engine.repair.ways import UnitState
from rerail.model.activities import Maintenance
from rerail.model.plan import Workshop
from rerail.railway.eligibility import workshop_refusal
from rerail.railway.onward import Onward
from rerail.railway.step import Step
from rerail.railway.timing import TOLERANCE, Span, first_overlap
from rerail.railway.wear import limit_missed, too_fresh_for, waived_from
from rerail.railway.workshops import Bookings, is_open


class Workshops:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._world = problem, problem.world
        self._bookings = Bookings(problem.world)
        self._booked: dict[str, list[tuple[str, Span]]] = {}
        self._is_open: dict[Step, bool] = {}
        for parts in problem.parts.values():
            self._add(parts.head)

    def book(self, unit: str, steps: Sequence[Step]) -> None:
        """From now on the unit has these steps after its head."""
        for shop, visit in self._booked.get(unit, ()):
            self._bookings.remove(shop, visit)
        self._booked[unit] = self._add(steps)

    def offering(self, unit: str, kind: str) -> list[Workshop]:
        shops = (shop for _, shop in sorted(self._world.workshops.items()))
        return [shop for shop in shops if not workshop_refusal(shop, self._world.type_of(unit), kind)]

    def admits(self, state: UnitState, visit: Step) -> bool:
        assert isinstance(visit.activity, Maintenance)
        if isinstance(visit.activity, Onward):
            return not too_fresh_for(self._world, state.wear, visit.activity.needs)
        shop, kind = self._world.workshops[visit.activity.workshop], self._world.maintenance_types[visit.activity.type]
        if visit not in self._is_open:
            is_whole = abs(visit.end - visit.start - 60 * kind.minutes) <= TOLERANCE
            self._is_open[visit] = is_whole and is_open(self._world, shop, visit.start, visit.end)
        return (
            self._is_open[visit]
            and not workshop_refusal(shop, self._world.type_of(state.unit), kind.id)
            and limit_missed(kind, state.wear[kind.id], visit.end) is None
            and self._bookings.has_room(shop, visit.start, visit.end)
        )

    def visits(self, state: UnitState, shop: Workshop, name: str, until: float, end: float) -> Iterator[Step]:
        """The first visit that is over by then, the last that begins before the period's `end`, and the last of all."""
        kind, wear, spells = self._world.maintenance_types[name], state.wear[name], self._problem.spells(state.unit)
        seconds, shunt = 60 * kind.minutes, self._problem.shunt_seconds(shop.station)
        margin = shunt * self._world.has_shunts
        first, last = max(state.free, state.arrived + margin, self._problem.span.start), until - margin - seconds
        if first > last:
            return
        openings = self._world.openings(shop.id, first, last)
        taken = [*self._bookings.overlapping(shop, first, until), *spells]
        waived = min(waived_from(kind, wear) - seconds, last + 1)
        earliest = (first, waived, *(opens for opens, _ in openings), *(over for _, over in taken))
        latest = (last, end - 1, *(closes - seconds for _, closes in openings), *(t - seconds for t, _ in taken))
        starts = [
            start
            for start in sorted({*map(math.ceil, earliest), *map(math.floor, latest)})
            if first <= start <= last
            and any(opens <= start and start + seconds <= closes for opens, closes in openings)
            and not first_overlap(spells, start, start + seconds)
            and limit_missed(kind, wear, start + seconds) is None
            and self._bookings.has_room(shop, start, start + seconds)
        ]
        for start in dict.fromkeys([*starts[:1], *[start for start in starts if start < end][-1:], *starts[-1:]]):
            times = {"start": self._world.time(start), "end": self._world.time(start + seconds)}
            yield self._world.step(Maintenance(type=name, workshop=shop.id, **times))

    def _add(self, steps: Sequence[Step]) -> list[tuple[str, Span]]:
        visits = [(s.activity.workshop, Span(s.start, s.end)) for s in steps if s.activity.kind == "maintenance"]
        for shop, visit in visits:
            self._bookings.add(shop, visit)
        return visits
