"""One set of events under a range of limits on one kind of deviation."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from rerail.engine.deadline import Deadline
from rerail.engine.incumbent import Incumbent, Stopwatch
from rerail.engine.options import Options
from rerail.engine.period_solver import PeriodSolver
from rerail.engine.problem import Problem
from rerail.engine.repair import repair
from rerail.engine.reschedule import THREADS, conclude, improve, solving_deadline
from rerail.engine.warm_up import warm_up
from rerail.engine.widening import least_span
from rerail.model.base import Deviation
from rerail.model.events import Event
from rerail.model.plan import Plan
from rerail.model.revision import Revision
from rerail.model.situation import Situation
from rerail.rules.admission import accept
from rerail.rules.judge import Judge

__all__ = ["tradeoff"]

# The points are there to be compared, so they are not pressed as far as a revision is.
COARSENESS = 4


def tradeoff(
    plan: Plan, events: Sequence[Event], kind: Deviation, limits: Sequence[int], options: Options | None = None
) -> list[Revision]:
    """A revision for each limit, in the order given. The objective never rises as the limit grows.

    The time limit is for all of them. They share one network, and each starts from the prices and routes of the last.
    """
    situation, options = accept(plan, events), options or Options()
    warm_up()
    deadline, revisions = Deadline(options.time_limit), {}
    first = Judge(situation)
    best, solver, earlier = None, None, None
    with ThreadPoolExecutor(THREADS) as threads:
        for number, limit in enumerate(rising := sorted(set(limits))):
            share = min(1.0, 1.5 / (len(rising) - number))
            watch = Stopwatch(replace(options, time_limit=share * deadline.remaining))
            judge = first.under(_limited(situation, kind, limit))
            best = Incumbent(judge, *((best.rosters, best.span) if best else repair(judge, least_span(judge))))
            attempt = None
            if judge.world.bases and best.span != least_span(judge) and solver is None:
                attempt = improve(judge, best, least_span(judge), threads, options.seed, watch)
            if judge.world.bases:
                solver = solver or PeriodSolver(Problem(judge, best.span), threads, options.seed, watch)
                task = solver.under(judge, watch, kind)
                task = replace(task, precision=COARSENESS * task.precision)
                attempt = solver.solve(best, solving_deadline(judge, watch), task, earlier)
                earlier = attempt.result
            revisions[limit] = conclude(judge, best, attempt, watch)
    return [revisions[limit] for limit in limits]


def _limited(situation: Situation, kind: Deviation, limit: int) -> Situation:
    limits = {**situation.policy.deviation_limit, kind: limit}
    return replace(situation, policy=situation.policy.model_copy(update={"deviation_limit": limits}))
