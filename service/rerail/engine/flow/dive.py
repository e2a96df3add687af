"""Greedy cover by fixing: decisions are taken in order of time, and the mixtures adapt after every few.

Fixing whole routes, as set covering does, soon leaves some tail that no unit can reach. Fixing only beginnings keeps
every unit free to mend that. A step after which the cost leaps is taken back, and taken again one doubt at a time.
"""

from dataclasses import replace

import numpy as np

from rerail.engine.deadline import Deadline
from rerail.engine.flow.mixture import Mixture
from rerail.engine.flow.partial import PartialRoutes
from rerail.engine.flow.pricer import Pricer
from rerail.engine.flow.program import solve_program
from rerail.engine.flow.task import Solution
from rerail.engine.flow.tuning import Pace

SECOND_THOUGHTS = 20
LOST = 8.0  # mixtures that miss a row by this much do not find their way back
# The last jobs are left to an integer program.
LAST_JOBS, MOST_LAST_JOBS, LAST_ARCS = 30, 200, 3000


def dive(mixture: Mixture, pricer: Pricer, pace: Pace, deadline: Deadline, seed: int) -> Solution | None:
    task = mixture.task
    routes = fix_beginnings(mixture, pricer, pace, min(LAST_JOBS, task.jobs // 3), deadline)
    if routes.jobs_left > MOST_LAST_JOBS:
        return None
    routes.regrow(LAST_ARCS)
    if (routes.core.source < 0).any():
        return None
    rows = task.rows._replace(target=routes.stems.left)
    rest = solve_program(routes.core, rows, [], deadline.at_least(0.5), task.tolerance / 4, seed).solution
    return rest and task.joined(routes.whole(rest.routes), rest)


def fix_beginnings(mixture: Mixture, pricer: Pricer, pace: Pace, jobs_left: int, deadline: Deadline) -> PartialRoutes:
    task, routes = mixture.task, PartialRoutes(mixture, pricer, pace)
    allowed, careful_until, second_thoughts = deadline.remaining, -np.inf, SECOND_THOUGHTS
    cost, steps = routes.settle(), 0
    while routes.now < np.inf and routes.jobs_left >= jobs_left and deadline.elapsed < 1.1 * allowed + 0.2:
        steps += 1
        # Behind time it takes ever larger steps and no second thoughts: a dive that does not end is worth nothing.
        late = deadline.remaining <= allowed * max(0.0, 0.6 * routes.jobs_left / max(1, task.jobs) - 0.05)
        routes.pace = _hastier(routes.pace) if late else pace
        if steps % pace.steps_a_core == 0 and not deadline.passed:
            routes.regrow()
        careful, before = routes.now < careful_until and not late, routes.copy()
        routes.fix_some(careful)
        limit = cost + pace.leap * task.scale if second_thoughts and not late else np.inf
        reached = routes.settle(limit)
        if reached > limit:
            second_thoughts -= 1
            if not careful:
                careful_until, routes = np.nextafter(routes.now, np.inf), before
                continue
            before.fix_some(careful, contrary=True)
            if (otherwise := before.settle(limit)) < reached:
                routes, reached = before, otherwise
            if reached > limit:
                reached = routes.settle()
        if routes.violation > LOST:
            break
        cost = reached
    return routes


def _hastier(pace: Pace) -> Pace:
    return replace(pace, upset=1.5 * pace.upset, near=1.2 * pace.near, patience=max(1, pace.patience - 1))
