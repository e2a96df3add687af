"""Where each unit stands when the period begins: the state from which a revision carries on."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

from rerail.railway.step import Step
from rerail.railway.timing import Span
from rerail.railway.wear import Wear
from rerail.rules.judge import Judge
from rerail.rules.layout import Layout
from rerail.rules.tasks import source_of
from rerail.rules.walk import Walk


@dataclass(frozen=True)
class Standing:
    """A unit after its head and all reports of its location. Times are seconds since 1970."""

    station: str
    arrived: float
    """The end of its last movement, or the time of its start or of the report that put it here."""
    free: float
    """The end of its last activity, or that same time."""
    has_moved: bool
    """Its head has a movement, or had one before that left the plan."""
    needs_turn: bool
    """It is a base that a movement brought here."""
    host: str | None
    """For an extra, the base that it is still with: taking that base's next movement counts as staying."""
    came_coupled: bool
    """For an extra: it came with a base, so unless it stays it takes part in an uncoupling here."""
    came_by: Step | None
    """The movement that brought it here."""
    train: tuple[str, ...]
    """For a base, those that came with it under timed coupling, front first. It is one of them."""
    last_trip: str | None
    uncoupling_planned: bool
    """The previous rosters had it take part in an uncoupling at this stop."""
    coupling_planned_for: Hashable | None
    """The key of the movement before which they had it take part in a coupling at this stop."""
    first_visit_start: float
    """The start of the head's first maintenance at this stop; infinite without one."""
    gone: tuple[str, ...]
    """For a base, the units that came with it and have left already, so that an uncoupling here is certain."""
    source: str
    """What the station knows it by."""
    stands_now: bool
    """For an extra: the stop began before now, so its shunting so far is a fact."""
    coupled_to: str | None
    """For such an extra, the base that it is really coupled to."""
    wear: dict[str, Wear]
    """By maintenance type."""

    @property
    def sunk_uncoupling(self) -> bool:
        return bool(self.gone)


def standings(judge: Judge, span: Span) -> dict[str, Standing]:
    layout = judge.heads(span)
    return {unit: _standing(judge, layout, unit) for unit in judge.previous}


def _standing(judge: Judge, heads: Layout, unit: str) -> Standing:
    track, planned = heads.tracks[unit], judge.planned_shunts[unit]
    walk = Walk(judge.world, track)
    walk.finish()
    stop = track.stops[-1]
    host = heads.shunting.hosts.get(stop)
    leaving = next((s.leaves_by for s in judge.previous_layout.tracks[unit].stops if s.name == stop.name), None)
    first = heads.shunting.portions.first_away(stop)
    stands_now = not walk.is_base and stop.arrived < judge.now
    return Standing(
        station=walk.station.id,
        arrived=stop.arrived,
        free=walk.free,
        has_moved=bool(track.rides or track.stops[0].arrived_by),
        needs_turn=walk.is_base and stop.came_by is not None,
        host=host.unit if host else None,
        came_coupled=not walk.is_base and bool(heads.shunting.arrived_with(stop)),
        came_by=stop.came_by.step if stop.came_by else None,
        train=tuple(each.unit for each in heads.shunting.portions.came_with(stop)),
        last_trip=next((step.id for step in reversed(track.steps) if step.kind == "trip"), None),
        uncoupling_planned=stop.name in planned.uncoupled_at,
        coupling_planned_for=leaving.step.key if leaving and leaving.step.key in planned.coupled_for else None,
        first_visit_start=stop.visits[0].step.start if stop.visits else math.inf,
        gone=tuple(each.unit for each in (*heads.shunting.uncouplings.get(first, ()), first) if each.leaves_by),
        source=source_of(stop),
        stands_now=stands_now,
        coupled_to=judge.done.coupled_to(stop, heads.shunting) if stands_now else None,
        wear=walk.wear,
    )
