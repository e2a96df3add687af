"""Cuts plans in three: the past, the excerpt, and the far future."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from rerail.model.activities import Activity, Rosters, keeping
from rerail.model.decisions import RosterChange, RosterChanges
from rerail.model.plan import MaintenanceType, Plan, Trip, Workshop
from rerail.railway.eligibility import Ban, bans_of
from rerail.railway.onward import Onward
from rerail.railway.timing import Span
from rerail.railway.wear import needs_of
from rerail.railway.world import World
from rerail.rules.folding import Folded, folded, folded_published

_ONWARD = "(onward)"


class Pieces(NamedTuple):
    near: Plan
    past: Rosters
    far: Rosters


class Cutter:
    """An activity is past if it has ended when the span starts, and far if it starts at or after the span's end."""

    def __init__(self, world: World, span: Span) -> None:
        """The world must know the trips of all plans that are to be cut."""
        self.world, self.span = world, span
        self.inside = {
            name
            for name, trip in world.trips.items()
            if trip.departure.timestamp() < span.end and trip.arrival.timestamp() > span.start
        }

    def pieces(self, plan: Plan) -> Pieces:
        units, rosters, past = own = self._folded(plan)
        published = plan.published
        if published:
            published = (
                published if math.isinf(self.span.start) else folded_published(self.world, plan, own, self.span.start)
            )
            published = published.model_copy(update={"cancelled": self._trips(published.cancelled)})
        near, far = self.split(rosters)
        holds = {trip: minutes for trip, minutes in plan.holds.items() if trip in self.inside}
        fields = {"units": units, "rosters": near, "trips": self._trips(plan.trips), "holds": holds}
        return Pieces(plan.model_copy(update={**fields, "published": published}), past, far)

    def split(self, rosters: Rosters) -> tuple[Rosters, Rosters]:
        """Into what is not far, and what is."""
        places = {unit: self.first_far(roster) for unit, roster in rosters.items()}
        return {u: rosters[u][:n] for u, n in places.items()}, {u: rosters[u][n:] for u, n in places.items()}

    def first_far(self, roster: list[Activity]) -> int:
        return bisect_left(roster, self.span.end, key=lambda activity: self.world.step(activity).start)

    def _folded(self, plan: Plan) -> Folded:
        if math.isinf(self.span.start):
            return Folded(plan.units, plan.rosters, {})
        return folded(self.world, plan, self.span.start)

    def _trips(self, trips: Iterable[Trip]) -> list[Trip]:
        inside = self.inside
        return [trip for trip in trips if trip.id in inside]


class Markers:
    """Each far part of a roster has one activity that stands for it, and changes hands with the tail that it ends."""

    def __init__(self, cutter: Cutter, pieces: Pieces) -> None:
        self._cutter, self._world = cutter, cutter.world
        world, far = cutter.world, {unit: part for unit, part in pieces.far.items() if part}
        ends = (world.step(activity).end for roster in pieces.near.rosters.values() for activity in roster[-1:])
        after = math.ceil(max([cutter.span.end, *ends])) + 24 * 3600 if far else 0
        bans = defaultdict[str, list[Ban]](list)
        for unit in pieces.near.units:
            bans[unit.type] += (ban for ban in bans_of(unit) if ban.span.end > cutter.span.end)
        self.of_unit = {
            unit: self._marker(unit, part, after + number, bans[world.units[unit].type])
            for number, (unit, part) in enumerate(sorted(far.items()))
        }
        self.parts = {marker: far[unit] for unit, marker in self.of_unit.items()}

    def _marker(self, unit: str, part: list[Activity], time: float, bans: list[Ban]) -> Onward:
        world = self._world

        def is_barred_by(ban: Ban) -> bool:
            first = bisect_left(part, ban.span.start, key=lambda activity: world.step(activity).end)
            for step in map(world.step, part[first:]):
                if step.start >= ban.span.end or ban.forbids(step):
                    return ban.forbids(step)
            return False

        return Onward.model_construct(
            type=_ONWARD,
            workshop=f"{_ONWARD} {world.step(part[0]).origin}",
            start=world.time(time),
            end=world.time(time),
            needs=needs_of(world, world.type_of(unit).maintenance, map(world.step, part)),
            barred_by=frozenset(ban for ban in bans if is_barred_by(ban)),
        )

    def marked(self, pieces: Pieces) -> Plan:
        """The near plan with the markers at the ends of its rosters, and the rows that they refer to."""
        plan, markers = pieces.near, self.of_unit
        if not markers:
            return plan
        places = {marker.workshop: marker.workshop.removeprefix(f"{_ONWARD} ") for marker in markers.values()}
        shops = [
            Workshop.model_construct(
                id=name, station=station, maintenance_types=[], unit_types=[], capacity=len(markers)
            )
            for name, station in places.items()
        ]
        units = []
        for unit in plan.units:
            near = [pin for pin in unit.pins if not keeping(pin, pieces.far.get(unit.id, ()))]
            units.append(unit if near == unit.pins else unit.model_copy(update={"pins": [*near, markers[unit.id]]}))
        published = plan.published and plan.published.model_copy(
            update={"rosters": {unit: self._shortened(unit, own)[0] for unit, own in plan.published.rosters.items()}}
        )
        return plan.model_copy(
            update={
                "rosters": plan.rosters | {unit: [*plan.rosters[unit], marker] for unit, marker in markers.items()},
                "units": units,
                "workshops": [*plan.workshops, *shops],
                "maintenance_types": [*plan.maintenance_types, MaintenanceType(id=_ONWARD, minutes=0)],
                "published": published,
            }
        )

    def _shortened(self, unit: str, activities: list[Activity]) -> tuple[list[Activity], bool]:
        """With a marker for the far ones, and whether there is one that stands for just those."""
        first, units = self._cutter.first_far(activities), self._world.units
        near, far = activities[:first], activities[first:]
        alike = (m for owner, m in self.of_unit.items() if units[owner].type == units[unit].type)
        marker = next((marker for marker in alike if self.parts[marker] == far), None) if far else None
        return [*near, marker] if marker else near, bool(marker) or not far

    def shortened(self, changes: RosterChanges) -> RosterChanges | None:
        """None if the changes reach into a far part, and do more than hand it over."""
        result = {}
        for unit, change in changes.items():
            known = (
                [a for a in side if a.kind != "trip" or a.trip in self._world.trips]
                for side in (change.drops, change.takes)
            )
            (drops, has_drops), (takes, has_takes) = (self._shortened(unit, side) for side in known)
            if not (has_drops and has_takes):
                return None
            result[unit] = RosterChange(drops=drops, takes=takes)
        return result

    def expanded(self, activities: list[Activity]) -> list[Activity]:
        if activities and isinstance(activities[-1], Onward):
            return activities[:-1] + self.parts[activities[-1]]
        return activities

    def expanded_changes(self, changes: Mapping[str, RosterChange]) -> RosterChanges:
        return {
            unit: RosterChange(drops=self.expanded(change.drops), takes=self.expanded(change.takes))
            for unit, change in changes.items()
        }
