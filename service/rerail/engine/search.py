"""From the repair to the best schedule: both stages on the whole period, or on windows of one that reaches far."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from rerail.engine.budget import Budget
from rerail.engine.compositions.stage_two import name_units
from rerail.engine.counting.stage import Counting, is_counted
from rerail.engine.incumbent import Incumbent, Schedule
from rerail.engine.lagrangian.solve import Workers
from rerail.engine.params import Params
from rerail.engine.period import departures, is_far, widened
from rerail.engine.problem import UNRESTRICTED, Problem, Restriction
from rerail.engine.proof import Proof
from rerail.engine.stage_one import cover_trips
from rerail.engine.strategies import History, problems
from rerail.model.base import Period
from rerail.railway.timing import Span
from rerail.rules.judge import Judge
from rerail.solving.deadline import Deadline, OutOfTime


class Search(NamedTuple):
    workers: Workers
    budget: Budget
    params: Params

    def improve(self, judge: Judge, best: Incumbent, period: Span, end: float | None = None) -> Proof | None:
        """With an `end`, only what starts before it may change."""
        time, deadline = self.params.time, self.budget.for_solving(judge.activities)
        if end is not None:
            return self._solve(judge, best, period, deadline, Restriction(until=end))
        is_widened = best.span.end > period.end and len(departures(judge, period)) <= time.first_answer_trips
        if best.lost_pins or is_widened:
            deadline = deadline.with_overtime(time.first_answer_seconds)
        proof = None if is_far(judge, period, self.params) else self._solve(judge, best, period, deadline)
        if is_far(judge, best.span, self.params):
            self._solve_windows(judge, best, self.budget.for_solving(judge.activities))
        return proof

    def _solve(
        self, judge: Judge, best: Incumbent, period: Span, deadline: Deadline, within: Restriction = UNRESTRICTED
    ) -> Proof | None:
        """Stage one and stage two, again while a strategy proposes it."""
        history = History(best, deadline)
        with suppress(OutOfTime):
            deadline.require()
            first = Problem(judge, period, self.params, within)
            if is_counted(first):
                return self._count(
                    first if within == UNRESTRICTED else Problem(judge, period, self.params), best, deadline
                )
            for problem in problems(first, history):
                cover = cover_trips(problem, best, self.workers, self.budget, deadline)
                history.add(name_units(cover, best, self.workers, self.budget, deadline))
        return Proof.of(history.attempts[0].cover) if history.attempts else None

    def _count(self, problem: Problem, best: Incumbent, deadline: Deadline) -> Proof | None:
        """Over ever longer periods, up to the repair's, while no rosters are found for a shorter one."""
        room = self.params.room_seconds
        while True:
            counting = Counting(problem, best, self.workers, self.budget, deadline)
            proof = counting.run()
            # Where only maintenance stood in the way, a little more room is unlikely to help.
            wider = (
                min(widened(problem.period, [problem.period.end], room), best.span)
                if counting.misses_a_tail
                else best.span
            )
            if best.span == problem.period or is_far(problem.judge, wider, self.params) or deadline.passed:
                return proof
            problem, room = Problem(problem.judge, wider, self.params), room * self.params.room_growth

    def _solve_windows(self, judge: Judge, best: Incumbent, deadline: Deadline) -> None:
        """Each takes the best rosters so far for the previous ones, and so has tails that some unit can run."""
        time = self.params.time
        for number, window in enumerate(_windows(judge, best)):
            if deadline.remaining < time.window_seconds:
                return
            allowed = deadline.share(time.far_window_share if number else time.near_window_share)
            inner = _judge_within(best.schedule, window)
            part = Incumbent(Schedule(inner, inner.world.plan.rosters, window))
            self._solve(inner, part, window, allowed.at_least(time.window_seconds))
            if part.span == window:
                best.offer(Schedule(judge.with_holds(part.schedule.holds), part.rosters, best.span))


def _windows(judge: Judge, best: Incumbent) -> Iterator[Span]:
    """The period that was asked for, and then as many hours around each later trip that is still lost."""
    window = judge.asked_span
    half = (window.end - window.start) / 2
    while True:
        yield window
        lost = (judge.world.trips[trip].departure.timestamp() for trip in best.schedule.verdict.uncovered)
        middle = next((time for time in lost if window.end - half / 2 <= time < best.span.end), None)
        if middle is None or not half or window.end >= best.span.end:
            return
        window = Span(middle - half, min(middle + half, best.span.end))


def _judge_within(schedule: Schedule, window: Span) -> Judge:
    situation, world, spent = schedule.judge.situation, schedule.judge.world, schedule.verdict.deviations
    limits = {kind: max(0, most - spent[kind]) for kind, most in situation.policy.deviation_limit.items()}
    return Judge(
        replace(
            situation,
            plan=situation.plan.model_copy(update={"rosters": schedule.rosters, "holds": dict(schedule.holds)}),
            policy=situation.policy.model_copy(update={"deviation_limit": limits}),
            asked_period=Period(start=world.time(window.start), end=world.time(window.end)),
        )
    )
