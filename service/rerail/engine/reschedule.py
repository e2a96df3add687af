"""The heart: from a plan and events to a revision."""

from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor

from rerail.engine.describe import describe
from rerail.engine.incumbent import Incumbent, Stopwatch
from rerail.engine.options import Options
from rerail.engine.period_solver import Attempt, PeriodSolver, Stranded
from rerail.engine.problem import Problem
from rerail.engine.reasons import explain
from rerail.engine.repair import repair
from rerail.engine.warm_up import warm_up
from rerail.engine.widening import ROOM_SECONDS, least_span, widened
from rerail.model.events import Event
from rerail.model.plan import Plan
from rerail.model.revision import Revision, StopReason
from rerail.model.situation import Situation
from rerail.rules.admission import accept
from rerail.rules.judge import Judge
from rerail.rules.period import Span

__all__ = ["reschedule"]


def reschedule(plan: Plan, events: Sequence[Event], options: Options | None = None) -> Revision:
    """Revise the rosters for these events. The rosters are always valid, also when time runs out."""
    return revise(accept(plan, events), options or Options())


def revise(situation: Situation, options: Options) -> Revision:
    warm_up()
    watch, judge = Stopwatch(options), Judge(situation)
    span = least_span(judge)
    best = Incumbent(judge, *repair(judge, span))
    watch.lap("repair", best.objective)
    attempt = None
    if judge.world.bases and not (
        situation.is_new_plan and len(situation.event_ids) == 1 and best.rosters is situation.plan.rosters
    ):
        with ThreadPoolExecutor(2) as threads:
            attempt = improve(judge, best, span, threads, options.seed, watch)
    return conclude(judge, best, attempt, watch)


def improve(
    judge: Judge, best: Incumbent, span: Span, threads: Executor, seed: int, watch: Stopwatch
) -> Attempt | None:
    """Solve the period, and a wider one for as long as some tail finds no unit."""
    deadline = watch.deadline.less(0.15 + 3e-5 * sum(map(len, judge.previous.values())))
    attempt, room, released = None, ROOM_SECONDS, set[str]()
    while attempt is None or not deadline.passed:
        problem = Problem(judge, span)
        problem.released = released
        try:
            attempt = PeriodSolver(problem, threads, seed, watch).solve(best, deadline)
        except Stranded as error:
            released |= error.units
            continue
        if attempt.succeeded or span.end >= best.span.end:
            break
        span = widened(span, [span.end, *attempt.stuck_at], room)
        span, room = Span(span.start, min(span.end, best.span.end)), 2 * room
    return attempt


def conclude(judge: Judge, best: Incumbent, attempt: Attempt | None, watch: Stopwatch) -> Revision:
    stopped: StopReason = "unchanged"
    bound = None
    if attempt is not None:
        bound = attempt.bound if attempt.model.problem.span == best.span else None
        closed = bound is not None and best.objective - bound <= attempt.tolerance
        stopped = "optimal" if closed else "no_improvement" if attempt.result.finished else "time_limit"
    reasons = explain(judge, best.rosters, best.span, searched=attempt is not None and attempt.succeeded)
    return describe(
        judge, best.rosters, best.span, solve=watch.solve(stopped), bound=bound, reasons=reasons, carriage_costs={}
    )
