"""Joins the days of a plan extension on to the rosters, and to the published plan."""

import math
from dataclasses import replace

from rerail.model.activities import Rosters
from rerail.model.errors import InputError
from rerail.model.plan import Plan, Position, Published
from rerail.model.references import FieldError, Names
from rerail.model.revision import Revision
from rerail.model.situation import Situation
from rerail.railway.world import World
from rerail.rules.folding import folded


def joined_as_in(situation: Situation, revision: Revision) -> Situation:
    if not situation.extensions:
        return situation
    try:
        Names(situation.plan).check_rosters(revision.joined, {trip.id for trip in situation.plan.trips}, ("joined",))
    except FieldError as error:
        raise InputError(f"the revision does not fit the plan: {error}") from None
    return joined(situation, revision.joined)


def joined(situation: Situation, parts: Rosters) -> Situation:
    """As if these parts had always been at the ends of the rosters, and had been published."""
    before, plan = situation.before, situation.plan
    published = before.published
    if published and (published.rosters or published.starts):
        published = _continued(published, before, plan, parts)
    running = {trip.id for trip in plan.trips} - {a.trip for part in parts.values() for a in part if a.kind == "trip"}
    uncovered = [trip for extension in situation.extensions for trip in extension.trips if trip in running]
    return replace(
        situation,
        before=before.model_copy(update={"rosters": appended(before.rosters, parts), "published": published}),
        plan=plan.model_copy(update={"rosters": appended(plan.rosters, parts), "published": published}),
        added=[*situation.added, *uncovered],
        extensions=[],
        joined=parts,
    )


def appended(rosters: Rosters, parts: Rosters) -> Rosters:
    return rosters | {unit: [*rosters.get(unit, ()), *part] for unit, part in parts.items()}


def _continued(published: Published, before: Plan, plan: Plan, parts: Rosters) -> Published:
    """The new days are published for the units as they really end, so the published rosters begin anew there."""
    world = World(plan.model_copy(update={"trips": before.published_trips + plan.trips}))
    ends, old = {unit.id: unit.start for unit in folded(world, plan, math.inf).units}, before.published_rosters

    def time_of(unit: str, end: Position) -> float:
        last = [world.step(activity).start + 1 for activity in old.get(unit, [])[-1:]]
        first = [world.step(activity).start for activity in parts.get(unit, [])[:1]]
        host = [time_of(end.coupled_to, ends[end.coupled_to])] if end.coupled_to else []
        return min([max([end.time.timestamp(), *last, *host]), *first])

    joins = {
        unit: [*published.joins.get(unit, ()), end.model_copy(update={"time": world.time(time_of(unit, end))})]
        for unit, end in ends.items()
    }
    rosters = appended(published.rosters, {unit: part for unit, part in parts.items() if unit in published.rosters})
    return published.model_copy(update={"rosters": rosters, "joins": joins})
