"""The rules that one unit's roster must keep. Each function is named for its rule and gives the cause, or None."""

from collections.abc import Callable, Iterator
from typing import cast

from rerail.model.activities import Maintenance, label
from rerail.railway.eligibility import ban_on, spell_words, workshop_refusal
from rerail.railway.empty_runs import closure_in_the_way, is_too_quick
from rerail.railway.onward import Onward
from rerail.railway.step import Step
from rerail.railway.timing import TOLERANCE, first_overlap, shunt_seconds, spans_of, turn_seconds
from rerail.railway.wear import limit_missed, limits_passed, short_for, too_fresh_for
from rerail.railway.workshops import is_open
from rerail.railway.world import World
from rerail.rules.shunting import OwnShunts
from rerail.rules.track import Track
from rerail.rules.violation import Rule, Violation, blame, number
from rerail.rules.walk import Walk


class Scene(Walk):
    """A walk that also knows the unit's shunting, now and in the previous rosters."""

    def __init__(self, world: World, track: Track, shunts: OwnShunts, planned: OwnShunts, now: float) -> None:
        super().__init__(world, track)
        self.shunts = shunts
        self.planned = planned
        self.now = now

    @property
    def uncoupling(self) -> float:
        """Seconds of uncoupling at this stop."""
        return shunt_seconds(self.station) if self.stop.name in self.shunts.uncoupled_at else 0

    @property
    def coupling(self) -> float:
        """Seconds of coupling at this stop."""
        leaving = self.stop.leaves_by
        return shunt_seconds(self.station) if leaving and leaving.step.key in self.shunts.coupled_for else 0

    def when(self, seconds: float) -> str:
        return self.world.time(seconds).isoformat()


def continuity(scene: Scene, step: Step) -> str | None:
    if step.origin != scene.station.id:
        return f"starts at {step.origin}, but the unit is at {scene.station.id}"
    if step.start < scene.free:
        return f"starts at {scene.when(step.start)}, but the unit is not free until {scene.when(scene.free)}"
    return None


def location(scene: Scene, step: Step) -> str | None:
    for report in scene.unit.located:
        if step.start < report.time.timestamp() < step.end and (step.moves or step.origin != report.station):
            return f"the unit was found standing at {report.station} at {scene.when(report.time.timestamp())}"
    return None


def turn(scene: Scene, step: Step) -> str | None:
    came_by = scene.stop.came_by
    turns = scene.is_base and came_by and not scene.world.runs_through(came_by.step, step)
    turning = turn_seconds(scene.station) if turns else 0
    needed, available = turning + scene.uncoupling + scene.coupling, step.start - scene.stop.arrived
    if available >= needed or (needed == 0 and step.start < scene.free):  # an overlap alone is for continuity
        return None
    tasks = {"turn": turning, "uncouple": scene.uncoupling, "couple": scene.coupling}
    work = " and ".join(task for task, seconds in tasks.items() if seconds) or "arrive"
    return f"needs {number(needed / 60)} min at {scene.station.id} to {work}, but has {number(available / 60)}"


def shunting_in_past(scene: Scene, step: Step) -> str | None:
    """New shunting starts no earlier than now, even when it is put off until just before the departure."""
    new = scene.shunts.new_at(scene.stop, scene.planned) * shunt_seconds(scene.station)
    if new and step.start - new < scene.now:
        return f"new shunting at {scene.station.id} would have to start at {scene.when(step.start - new)}, before now"
    return None


def maintenance_due(scene: Scene, step: Step) -> str | None:
    causes = [
        f"ends {number(reached)} {measure} after maintenance {name}, whose {field} is {number(limit)}"
        for name, wear in scene.wear.items()
        for field, limit, reached, measure in limits_passed(
            scene.world.maintenance_types[name], wear.after(step.km, step.end - step.start), step.end
        )
    ]
    return "; ".join(causes) or None


def empty_link(scene: Scene, step: Step) -> str | None:
    link = scene.world.links.get((step.origin, step.destination))
    if link is None:
        return f"there is no empty link from {step.origin} to {step.destination}"
    if is_too_quick(link, step):
        return f"takes {number((step.end - step.start) / 60)} min, but the link needs {number(link.minutes)}"
    return None


def link_closed(scene: Scene, step: Step) -> str | None:
    link = scene.world.links.get((step.origin, step.destination))
    if link and (closure := closure_in_the_way(link, step)):
        way = f"from {step.origin} to {step.destination}"
        return f"the link {way} is closed {spell_words(scene.world, closure)}"
    return None


def workshop(scene: Scene, step: Step) -> str | None:
    visit = cast(Maintenance, step.activity)
    return workshop_refusal(scene.world.workshops[visit.workshop], scene.world.type_of(scene.unit.id), visit.type)


def maintenance_length(scene: Scene, step: Step) -> str | None:
    visit = cast(Maintenance, step.activity)
    minutes = scene.world.maintenance_types[visit.type].minutes
    if abs(step.end - step.start - 60 * minutes) > TOLERANCE and not visit.as_reported:
        return f"lasts {number((step.end - step.start) / 60)} min, but must last {number(minutes)}"
    return None


def opening_hours(scene: Scene, step: Step) -> str | None:
    visit = cast(Maintenance, step.activity)
    shop = scene.world.workshops[visit.workshop]
    if visit.as_reported:
        return None
    if closure := first_overlap(spans_of(shop.closed), step.start, step.end):
        return f"the workshop is closed {spell_words(scene.world, closure)}"
    if shop.open and not is_open(scene.world, shop, step.start, step.end):
        hours = ", ".join(f"{opening.start:%H:%M} to {opening.until:%H:%M}" for opening in shop.open)
        return f"{scene.when(step.start)} to {scene.when(step.end)} is not inside one opening ({hours})"
    return None


def maintenance_early(scene: Scene, step: Step) -> str | None:
    kind = scene.world.maintenance_types[cast(Maintenance, step.activity).type]
    wear = scene.wear.get(kind.id)
    if wear is None or (missed := limit_missed(kind, wear, step.end)) is None:
        return None
    return f"comes after {number(missed.reached)} {missed.measure}, but {missed.field} is {number(missed.limit)}"


def maintenance_shunting(scene: Scene, step: Step) -> str | None:
    """A visit may overlap the turn, but not the unit's own shunting, nor its movements."""
    what = f"{label(step.activity)} ({scene.when(step.start)} to {scene.when(step.end)})"
    if step.start < scene.stop.arrived + scene.uncoupling:
        return f"{what} starts before the unit {'is uncoupled' if scene.uncoupling else 'arrives'}"
    if scene.stop.leaves_by and step.end > scene.stop.leaves - scene.coupling:
        return f"{what} ends after the unit {'must start coupling' if scene.coupling else 'leaves'}"
    return None


def _unfit_for_the_rest(scene: Scene, step: Step) -> Iterator[tuple[Rule, str]]:
    needs = cast(Onward, step.activity).needs
    for name in short_for(scene.world, scene.wear, needs):
        yield "maintenance_due", f"the unit would fall due for maintenance {name} later in that roster"
    for name in too_fresh_for(scene.world, scene.wear, needs):
        yield "maintenance_early", f"the unit would come too early to maintenance {name} later in that roster"


Check = Callable[[Scene, Step], str | None]


def _checks_for(scene: Scene) -> dict[str, list[Check]]:
    """By kind of step. Rules that cannot concern this unit are left out, which is most of them for most units."""
    always: list[Check] = [continuity]
    always += [location] if scene.unit.located else []
    movement: list[Check] = [*always, turn]
    movement += [shunting_in_past] if scene.shunts != scene.planned else []
    movement += [maintenance_due] if scene.wear else []
    return {
        "trip": movement,
        "empty_run": [*movement, empty_link, link_closed],
        "maintenance": [*always, workshop, maintenance_length, opening_hours, maintenance_early],
    }


def roster_violations(scene: Scene) -> list[Violation]:
    unit, checks, found = scene.unit.id, _checks_for(scene), list[Violation]()
    for place, step in scene.steps():
        is_onward = not step.moves and isinstance(step.activity, Onward)
        if is_onward:
            found += (blame(unit, place, step, *fault, step.start) for fault in _unfit_for_the_rest(scene, step))
        for check in [continuity] if is_onward else checks[step.kind]:
            if cause := check(scene, step):
                found.append(blame(unit, place, step, cast(Rule, check.__name__), cause, step.start))
        if scene.bans and (ban := ban_on(scene.bans, step)):
            found.append(blame(unit, place, step, ban.rule, f"the unit {ban.cause(scene.world)}", step.start))
        if not step.moves and (cause := maintenance_shunting(scene, step)):
            # The next movement decides the shunting, so a revision can mend this even for a visit that has begun.
            _, place, step = scene.stop.leaves_by or (unit, place, step)
            found.append(blame(unit, place, step, "maintenance_shunting", cause, step.start))
    return found
