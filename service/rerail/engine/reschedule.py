"""The heart: from a plan and events to a revision."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from rerail.engine.budget import Budget
from rerail.engine.control.approval import approved, declined_work, still_open
from rerail.engine.control.decided import decided
from rerail.engine.control.hauling import with_hauls
from rerail.engine.control.price import FREE_SHARE, price_of, unimposed
from rerail.engine.control.starting import first_schedule, is_reopened, judge_from, lost_pins, with_pins
from rerail.engine.effort import end_of_search, with_effort, with_searched
from rerail.engine.excerpt.solve import on_an_excerpt
from rerail.engine.freeze import opened, opened_for_imposed
from rerail.engine.incumbent import Incumbent, Schedule
from rerail.engine.lagrangian.solve import Workers
from rerail.engine.options import Options
from rerail.engine.output.conclusion import Conclusion, Outcome, conclude, why_stopped
from rerail.engine.params import DEFAULT, Params
from rerail.engine.period import least_span, require_inside
from rerail.engine.postponing import postponed
from rerail.engine.quotes import Quoting
from rerail.engine.search import Search
from rerail.engine.waiting import waiting
from rerail.engine.warm_up import warm_up
from rerail.model.decisions import DeclinedWork, ProposedMove
from rerail.model.errors import EventRefused
from rerail.model.events import Event
from rerail.model.plan import Plan
from rerail.model.revision import Notice, Revision
from rerail.model.situation import Situation
from rerail.railway.timing import Span
from rerail.rules.admission import accept, why_broken
from rerail.rules.joining import joined
from rerail.rules.judge import Judge
from rerail.solving.collector import without_full_collections
from rerail.solving.deadline import Deadline
from rerail.solving.interrupts import interruptible

__all__ = ["reschedule"]

Searching = Callable[[Judge], Outcome]
_NOT_UNDONE = "{} is not undone, as other news came with it; send the undo again"


def reschedule(plan: Plan, events: Sequence[Event], options: Options | None = None) -> Revision:
    """Revise the rosters for these events. The rosters are always valid, also when time runs out."""
    return revise(accept(plan, events), options or Options())


def revise(situation: Situation, options: Options) -> Revision:
    return solve(situation, options).revision


@without_full_collections()
def solve(situation: Situation, options: Options, params: Params = DEFAULT) -> Conclusion:
    """Repair, improve on that by the two stages, and describe the best rosters."""
    warm_up()
    situation, options = with_new_days(situation, options, params)
    quoting = Quoting(situation, options, lambda question, share: _solve(question, share, params).revision)
    conclusion = _solve(quoting.situation, quoting.next_options(), params)
    return conclusion._replace(revision=quoting.completed(conclusion.revision))


def _solve(situation: Situation, options: Options, params: Params) -> Conclusion:
    def answer(part: Situation, spent: float) -> Conclusion:
        time = replace(
            params.time, overrun_seconds=max(0, params.time.overrun_seconds - max(0, spent - options.time_limit))
        )
        return _solve_whole(
            part, replace(options, time_limit=max(0, options.time_limit - spent)), replace(params, time=time)
        )

    situation = with_effort(situation)
    return with_searched(situation, on_an_excerpt(situation, answer, params.excerpt), params.effort)


def _solve_whole(situation: Situation, options: Options, params: Params) -> Conclusion:
    share = 1 - FREE_SHARE * any(pin.is_priced for pin in situation.decisions.imposed)
    budget = Budget(replace(options, time_limit=share * options.time_limit), params.time)
    judge = Judge(situation)
    kept = Schedule(judge, situation.plan.rosters, judge.asked_span)
    if situation.is_new_plan and len(situation.event_ids) == 1 and not kept.verdict.violations:
        return conclude(Outcome(Incumbent(kept), None, "unchanged"), budget, params)

    def search_without_pins(judge: Judge) -> Outcome:
        rest = replace(options, time_limit=max(0, options.time_limit - budget.whole.elapsed), on_progress=None)
        # Only one of the two searches may go past the limit.
        return _search(options, Budget(rest, replace(params.time, overrun_seconds=0)), params, judge)

    return _answer(judge, partial(_search, options, budget, params), search_without_pins, budget, params)


def keep_running(situation: Situation) -> Revision:
    """The answer when the solver cannot be had: the repair alone, marked as degraded."""

    def answer(part: Situation, _: float) -> Conclusion:
        budget = Budget(Options(time_limit=math.inf), DEFAULT.time)

        def repair_only(judge: Judge) -> Outcome:
            return Outcome(first_answer(judge, budget, DEFAULT)[0], None, "degraded")

        return _answer(Judge(part), repair_only, repair_only, budget, DEFAULT)

    return on_an_excerpt(with_new_days(situation, Options(time_limit=0), DEFAULT)[0], answer, DEFAULT.excerpt).revision


def with_new_days(situation: Situation, options: Options, params: Params) -> tuple[Situation, Options]:
    """The days of plan extensions given to units, and the time that is then left."""
    if not situation.extensions:
        return situation, options
    from rerail.planning.extension import new_parts  # the planner itself builds on the engine

    deadline = Deadline(options.time_limit)
    parts = new_parts(situation, deadline.share(params.time.planning_share), options.seed)
    return joined(situation, parts), replace(options, time_limit=deadline.remaining)


def _answer(
    judge: Judge, search: Searching, search_without_pins: Searching, budget: Budget, params: Params
) -> Conclusion:
    """What a controller has decided is carried out. Anything else is searched for, and may then need approval."""
    situation, decisions = judge.situation, judge.situation.decisions
    is_decided = decisions.accepted or decisions.reversed
    schedule, notices = decided(judge, params, budget.for_repair()) if is_decided else (None, [])
    declined, price = declined_work(judge, schedule), None
    if schedule:
        outcome, proposals = Outcome(Incumbent(schedule), None, "unchanged"), still_open(schedule)
    else:
        notices += [Notice(event=undo.event, message=_NOT_UNDONE.format(undo.name)) for undo in decisions.reversed]
        outcome = _opening_the_freeze(judge, search, budget, params)
        _require_imposed(outcome)
        if unpinned := unimposed(situation):
            price = price_of(outcome.best.schedule, search_without_pins(Judge(unpinned)).best.schedule)
            budget.lap("price", outcome.best.objective)
        outcome, proposals = _released(outcome, declined, budget)
    conclusion = conclude(outcome, budget, params)
    notices = conclusion.revision.notices + notices
    fields = {"notices": notices, "price": price, "proposals": proposals, "declined": declined}
    return conclusion._replace(revision=conclusion.revision.model_copy(update=fields))


def _released(outcome: Outcome, declined: list[DeclinedWork], budget: Budget) -> tuple[Outcome, list[ProposedMove]]:
    """What goes out of what the search has found, and what is only proposed."""
    # The search has dropped the hauls that were ordered before, which is not to be taken for a gain.
    schedule, proposals = with_hauls(outcome.best.schedule), list[ProposedMove]()
    if outcome.repair:
        schedule, proposals = approved(schedule, outcome.repair, declined, budget.for_repair())
        schedule = with_hauls(schedule) if schedule is outcome.repair else schedule
    if outcome.is_partial:  # what it has not searched it has not found again
        units = {unit for move in proposals for unit in move.changes}
        proposals += (move for move in still_open(schedule) if units.isdisjoint(move.changes))
    if schedule is outcome.best.schedule:
        return outcome, proposals
    best = Incumbent(schedule)
    best.is_first = outcome.best.is_first
    return outcome._replace(best=best), proposals


def _require_imposed(outcome: Outcome) -> None:
    """Only the search shows some of what a unit cannot be given, and the event is refused all the same."""
    judge = outcome.best.schedule.judge
    for pin in lost_pins(outcome.best.schedule):
        cause = why_broken(judge_from(judge, with_pins(judge) or judge.world.plan.rosters), pin)
        cut_short = " before the search was cut short" * (outcome.stopped in ("time_limit", "degraded"))
        raise EventRefused(pin.event, pin.refusal(cause or f"no rosters were found that allow it{cut_short}"))


def first_answer(judge: Judge, budget: Budget, params: Params) -> tuple[Incumbent, Judge, Span]:
    """The repair; the judge under which each train waits for its own units; and the least period that may do."""
    judge = waiting(judge, judge.asked_span)
    period, deadline = least_span(judge, params), budget.for_repair()
    require_inside(judge, period)
    best = Incumbent(first_schedule(judge, period, params, deadline))
    require_inside(judge, best.span)
    budget.lap("repair", best.objective)
    return best, judge, Span(period.start, best.span.end) if is_reopened(judge) else period


def _search(options: Options, budget: Budget, params: Params, judge: Judge) -> Outcome:
    best, judge, period = first_answer(judge, budget, params)
    repaired = best.schedule
    if not judge.world.bases:
        return Outcome(best, None, "unchanged")
    end = end_of_search(best, period, params.effort)
    if end == period.start:
        return Outcome(best, None, "unchanged", is_partial=True)
    try:
        with working(options.seed, budget, params) as search:
            proof = search.improve(judge, best, period, end)
        if not best.is_unchanged:
            best.schedule = postponed(best.schedule, params, budget.whole.at_least(params.time.naming_seconds))
    except Exception as error:
        if options.on_failure is None:
            raise
        options.on_failure(error)
        return Outcome(best, None, "degraded", None if best.is_first else repaired)
    return Outcome(best, proof, why_stopped(proof, budget, end), None if best.is_first else repaired, end is not None)


def _opening_the_freeze(judge: Judge, search: Searching, budget: Budget, params: Params) -> Outcome:
    """Search again from now on if trips or imposed pins are lost, and take that answer only if it loses fewer."""
    if situation := opened_for_imposed(judge):
        return search(Judge(situation))
    frozen = search(judge)
    has_time = budget.for_repair().remaining > params.time.repairs_to_open * budget.spent_on("repair")
    if not (has_time and (situation := opened(frozen.best.schedule, params))):
        return frozen
    unfrozen = search(Judge(situation))
    before, after = (outcome.best.schedule.verdict for outcome in (frozen, unfrozen))
    saves_a_trip = len(after.uncovered) < len(before.uncovered) and len(after.violations) <= len(before.violations)
    saves_a_pin = any(lost_pins(frozen.best.schedule)) and len(after.violations) < len(before.violations)
    return unfrozen if saves_a_trip or saves_a_pin else frozen


@contextmanager
def working(seed: int, budget: Budget, params: Params) -> Iterator[Search]:
    """Threads for one solve. Ctrl-C ends their work, and does not wait for an integer program to notice."""
    threads = ThreadPoolExecutor(params.threads)
    try:
        with interruptible(budget.whole.cancel):
            yield Search(Workers(threads, seed), budget, params)
    except BaseException:
        budget.whole.cancel()
        threads.shutdown(wait=False)
        raise
    threads.shutdown()
