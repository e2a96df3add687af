"""What is tried when a solve does not fit. Each strategy proposes the next problem, or passes."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from rerail.engine.compositions.stage_two import Attempt
from rerail.engine.incumbent import Incumbent
from rerail.engine.period import departures, is_far, widened
from rerail.engine.problem import UNRESTRICTED, Problem, Rest, Restriction
from rerail.model.activities import Rosters
from rerail.railway.timing import Span
from rerail.solving.deadline import Deadline


@dataclass
class History:
    best: Incumbent
    deadline: Deadline
    attempts: list[Attempt] = field(default_factory=list)
    """Since the last one without a restriction, which alone can give a bound."""
    widenings: int = 0

    def add(self, attempt: Attempt) -> None:
        is_fresh_start = attempt.cover.problem.restriction == UNRESTRICTED
        self.attempts = [attempt] if is_fresh_start else [*self.attempts, attempt]

    @property
    def problem(self) -> Problem:
        return self.attempts[-1].cover.problem

    def restricted(self, restriction: Restriction) -> Problem | None:
        """The present period under this restriction, unless that has been tried."""
        if any(attempt.cover.problem.restriction == restriction for attempt in self.attempts):
            return None
        return Problem(self.problem.judge, self.problem.period, self.problem.params, restriction)

    @property
    def kept(self) -> Restriction:
        """What the next try keeps of the last one."""
        return Restriction(until=self.problem.restriction.until, guide=self.problem.restriction.guide)


def problems(first: Problem, history: History) -> Iterator[Problem]:
    """The caller adds each one's attempt to the history before it asks for the next."""
    problem: Problem | None = shorten_period(first, history) or first
    while problem:
        yield problem
        proposals = (strategy(history) for strategy in STRATEGIES if not history.deadline.passed)
        problem = next(filter(None, proposals), None)


def shorten_period(problem: Problem, history: History) -> Problem | None:
    """The rosters are sound, and the period is too large for the time: part of the gain is better than none."""
    time, times = problem.params.time, departures(problem.judge, problem.period)
    in_time = time.trips_in_a_second * math.sqrt(history.deadline.remaining)
    affordable = max(int(in_time), time.least_first_trips)
    most = time.overreach * max(affordable, time.quick_reach * in_time)
    if problem.restriction.until or not history.best.is_unchanged or len(times) <= most:
        return None
    return Problem(problem.judge, problem.period, problem.params, replace(UNRESTRICTED, until=times[affordable]))


def follow_the_pins(history: History) -> Problem | None:
    """The solver gave up a pin that the best rosters keep: fix their trips up to that pin."""
    problem, rosters = history.problem, history.best.rosters
    world = problem.world
    pins = ((unit, pin) for unit in problem.unpinned for pin in world.units[unit].pins)
    is_kept = any(pin in rosters.get(unit, ()) and world.step(pin).start >= problem.span.start for unit, pin in pins)
    return history.restricted(replace(history.kept, guide=rosters)) if is_kept and not history.attempts[1:] else None


def rest_extras(history: History) -> Problem | None:
    """Stage one counted on extras that will be unavailable: they sit that out where the best rosters leave them."""
    if not history.attempts[-1].is_infeasible or history.problem.restriction != history.kept:
        return None
    rests = tuple(_rests(history.problem, history.best.rosters))
    return history.restricted(replace(history.kept, rests=rests)) if rests else None


def ground_extras(history: History) -> Problem | None:
    """As before, but they sit it out where they stand now."""
    problem = history.problem
    grounded = frozenset(extra for extra in problem.extras if problem.spells(extra))
    is_due = grounded and history.attempts[-1].is_infeasible and not problem.penalty
    return history.restricted(replace(history.kept, grounded=grounded)) if is_due else None


def penalise_changes(history: History) -> Problem | None:
    """Stage two is still infeasible: make each change dearer, so that stage one stays nearer to rosters that work."""
    problem, best, last = history.problem, history.best, history.attempts[-1]
    has_stopped_paying = problem.penalty and best.span == problem.period and not (last.has_improved or best.is_first)
    if not last.is_infeasible or has_stopped_paying:
        return None
    visit = max((kind.cost for kind in problem.world.maintenance_types.values()), default=0)
    penalties = (share * (problem.params.network.least_dear_cost + visit) for share in problem.params.penalty_shares)
    penalty = next((penalty for penalty in penalties if penalty > problem.penalty), None)
    return history.restricted(replace(history.kept, penalty=penalty)) if penalty else None


def forbid_recoupling(history: History) -> Problem | None:
    """Stage one kept an uncoupling as told by coupling the same extra again, which for the rosters is to drop it."""
    restriction, found = history.problem.restriction, history.attempts[-1].recouplings
    return history.restricted(replace(restriction, recouplings=restriction.recouplings | found)) if found else None


def refine_holds(history: History) -> Problem | None:
    """The best rosters have a hold that the network has not, or lose a trip for which it has none."""
    problem, attempt, best = history.problem, history.attempts[-1], history.best.schedule
    if not (problem.judge.may_hold and attempt.has_improved and attempt.cover.result.finished):
        return None
    has_time = history.deadline.remaining > history.deadline.elapsed
    if problem.restriction != UNRESTRICTED or best.span != problem.period or not has_time:
        return None
    layout = attempt.cover.model.layout
    is_new_hold = any(
        best.holds.get(trip, 0) not in {step.hold for step in layout.copies[trip]} for trip in layout.copies
    )
    is_new_loss = any(trip in layout.copies and trip not in layout.lost for trip in best.verdict.uncovered)
    return Problem(problem.judge, problem.period, problem.params) if is_new_hold or is_new_loss else None


def widen_period(history: History) -> Problem | None:
    """No valid rosters fit the period, or a pin takes a unit away from its tail: move the period's end."""
    best, first, problem = history.best, history.attempts[0], history.problem
    period, params = problem.period, problem.params
    is_cut_short = not (first.cover.result.finished or first.tails_missed or first.is_infeasible)
    pin_at_stake = best.lost_pins and first.tails_missed and period.end <= problem.world.plan_end
    if is_cut_short or not (best.span.end > period.end or pin_at_stake):
        return None
    room = params.room_seconds * params.room_growth**history.widenings
    wider = widened(period, [period.end, *first.tails_missed], room)
    history.widenings += 1
    wider = wider if pin_at_stake else Span(period.start, min(wider.end, best.span.end))
    # What is left of the time then goes to the windows of the repair's period.
    deadline = history.deadline
    has_had_share = deadline.elapsed > params.time.before_far_share * (deadline.elapsed + deadline.remaining)
    if is_far(problem.judge, wider, params) or (has_had_share and is_far(problem.judge, best.span, params)):
        return None
    return Problem(problem.judge, wider, params)


STRATEGIES: tuple[Callable[[History], Problem | None], ...] = (
    follow_the_pins,
    rest_extras,
    ground_extras,
    penalise_changes,
    widen_period,
    refine_holds,
    forbid_recoupling,
)


def _rests(problem: Problem, rosters: Rosters) -> Iterator[Rest]:
    for extra in problem.extras:
        back = problem.available_from(extra, problem.standing[extra].free)
        for spell in (spell for spell in problem.spells(extra) if back < spell.start < problem.span.end):
            steps = [step for step in map(problem.world.step, rosters.get(extra, ())) if step.start < spell.start]
            has_left = len(steps) > len(problem.parts[extra].head)
            station = steps[-1].destination if has_left else problem.standing[extra].station
            if problem.has_shunting(station):
                yield Rest(extra, station, spell)
