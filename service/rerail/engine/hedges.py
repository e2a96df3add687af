"""What to try next when stage one, which only counts the extras, has led to rosters that the named units miss."""

from collections.abc import Iterator
from dataclasses import replace

from rerail.engine.problem import NO_HEDGE, Hedge, Problem, Rest
from rerail.model.activities import Rosters


def for_pins(problem: Problem, rosters: Rosters) -> Hedge:
    """Follow these rosters if they keep a pin that the solver gave up."""
    world = problem.world
    pins = ((unit, pin) for unit in problem.released for pin in world.units[unit].pins)
    kept = any(pin in rosters.get(unit, ()) and world.step(pin).start >= problem.span.start for unit, pin in pins)
    return Hedge(guide=rosters) if kept else NO_HEDGE


def for_spells(problem: Problem, rosters: Rosters, hedge: Hedge) -> Iterator[Hedge]:
    """Extras sit out their spells where these valid rosters leave them, or else where they stand now."""
    if rests := tuple(_rests(problem, rosters)):
        yield replace(hedge, rests=rests)
    if grounded := frozenset(extra for extra in problem.extras if problem.spells(extra)):
        yield replace(hedge, grounded=grounded)


def ever_more_cautious(problem: Problem, hedge: Hedge) -> Iterator[Hedge]:
    visit = max((kind.cost for kind in problem.world.maintenance_types.values()), default=0)
    return (replace(hedge, caution=share * (1000 + visit)) for share in (0.1, 1, 10))


def _rests(problem: Problem, rosters: Rosters) -> Iterator[Rest]:
    for extra in problem.extras:
        back = problem.available_from(extra, problem.standing[extra].free)
        for spell in (spell for spell in problem.spells(extra) if back < spell.start < problem.span.end):
            steps = [step for step in map(problem.world.step, rosters.get(extra, ())) if step.start < spell.start]
            has_left = len(steps) > len(problem.parts[extra].head)
            station = steps[-1].destination if has_left else problem.standing[extra].station
            if problem.shunt_seconds(station) is not None:
                yield Rest(extra, station, spell)
