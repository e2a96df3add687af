"""One set of events under a range of limits on one kind of deviation."""

import copy
from collections.abc import Sequence
from dataclasses import replace

from rerail.engine.budget import Budget
from rerail.engine.compositions.stage_two import name_units
from rerail.engine.incumbent import Incumbent, Schedule
from rerail.engine.lagrangian.solve import LagrangianSolver, Workers
from rerail.engine.options import Options
from rerail.engine.output.conclusion import Outcome, conclude, why_stopped
from rerail.engine.params import DEFAULT
from rerail.engine.proof import Proof
from rerail.engine.reschedule import first_answer, with_new_days, working
from rerail.engine.stage_one import Cover, solve_model
from rerail.engine.warm_up import warm_up
from rerail.model.base import Deviation
from rerail.model.events import Event
from rerail.model.plan import Plan
from rerail.model.revision import Revision
from rerail.model.situation import Situation
from rerail.rules.admission import accept
from rerail.rules.judge import Judge

__all__ = ["tradeoff"]


def tradeoff(
    plan: Plan, events: Sequence[Event], kind: Deviation, limits: Sequence[int], options: Options | None = None
) -> list[Revision]:
    """A revision for each limit, in the order given. The objective never rises as the limit grows.

    The time limit is for all of them. The loosest limit is solved in full. The others share its network, start from
    the multipliers and routes of the one before, and each gets a share of the time that it took.
    """
    situation, options = accept(plan, events), options or Options()
    warm_up()
    params, time = DEFAULT, DEFAULT.time
    situation, options = with_new_days(situation, options, params)
    overall = Budget(options, time)
    falling = sorted(set(limits), reverse=True)
    first, judge, span = first_answer(Judge(situation), Budget(replace(options, on_progress=None), time), params)
    judges = {limit: judge.under(_limited(situation, kind, limit)) for limit in falling}
    answers = [first.schedule]
    proofs, budgets, proof = dict[int, Proof | None](), dict[int, Budget](), None
    seconds = options.time_limit * (time.loosest_limit_share if falling[1:] else 1)
    with working(options.seed, overall, params) as search:
        for limit in falling:
            budget = budgets[limit] = Budget(replace(options, time_limit=min(seconds, overall.whole.remaining)), time)
            best = _best_of(judges[limit], answers)
            if limit == falling[0] and judge.world.bases:
                proof = search._replace(budget=budget).improve(judges[limit], best, span)
                seconds = max(time.least_point_seconds, time.point_share * budget.whole.elapsed)
            elif proof and _judged_by(judges[limit], answers[-1]).verdict.excess.get(kind):
                has_time = not overall.for_repair().passed
                if not has_time:
                    proof = None
                elif proof.cover:
                    proof = _solve_again(proof.cover, judges[limit], kind, best, search.workers, budget)
                else:  # counted trains have no network to share
                    proof = search._replace(budget=budget).improve(judges[limit], best, span)
            proofs[limit] = proof
            answers.append(best.schedule)
            budget.pause()
    revisions = {}
    for limit, budget in budgets.items():
        budget.resume()
        stopped = why_stopped(proofs[limit], budget) if judge.world.bases else "unchanged"
        outcome = Outcome(_best_of(judges[limit], answers), proofs[limit], stopped)
        revisions[limit] = conclude(outcome, budget, params).revision
    return [revisions[limit] for limit in limits]


def _solve_again(
    cover: Cover, judge: Judge, kind: Deviation, best: Incumbent, workers: Workers, budget: Budget
) -> Proof:
    """On the same network, for a judge whose policy differs only in the limit on this kind."""
    model, problem = copy.copy(cover.model), cover.problem
    problem.judge, problem.policy = judge, judge.policy
    target = model.rows.target.copy()
    target[model.shared.deviation[kind]] = judge.policy.deviation_limit[kind] - model.shared.limits.unkept[kind]
    precision = model.task.precision and problem.params.point_coarseness * problem.params.network.precision
    model.task = replace(model.task, rows=model.rows._replace(target=target), precision=precision)
    again = solve_model(model, LagrangianSolver(model.task, workers), best, budget, budget.whole, cover.result)
    name_units(again, best, workers, budget, budget.whole)
    return Proof.of(again)


def _best_of(judge: Judge, answers: Sequence[Schedule]) -> Incumbent:
    """Rosters found under one limit are valid under every other."""
    best = Incumbent(_judged_by(judge, answers[0]))
    for answer in answers[1:]:
        best.offer(_judged_by(judge, answer))
    return best


def _judged_by(judge: Judge, answer: Schedule) -> Schedule:
    return Schedule(judge.with_holds(answer.holds), answer.rosters, answer.span)


def _limited(situation: Situation, kind: Deviation, limit: int) -> Situation:
    limits = {**situation.policy.deviation_limit, kind: limit}
    return replace(situation, policy=situation.policy.model_copy(update={"deviation_limit": limits}))
