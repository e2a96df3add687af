"""Plays events one by one through the service's own logic, with the ticks of its clock, and keeps the bill."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from rerail.engine.options import Options
from rerail.model.events import Event, Tick
from rerail.model.plan import Plan
from rerail.model.situation import Situation
from rerail.orders.bill import Bill, Tally
from rerail.rules.admission import admit, answered_by
from rerail.stream.fleet import Answer
from rerail.stream.memory import MemoryLog

__all__ = ["Played", "Player"]


@dataclass(frozen=True)
class Played:
    """One event, and what became of it."""

    event: Event
    answer: Answer
    situation: Situation | None = None
    """What the revision answers, if there is one."""
    orders_given: int = 0
    closed_bill: Bill | None = None
    """That of the plan that this event replaces, if it was ever revised."""


class Player:
    def __init__(self, plan: Plan, options: Options) -> None:
        self.plan = plan
        self._log = MemoryLog(options)
        self._log.plan = plan
        self._tally = Tally(plan)
        self._is_revised = False

    def bill(self) -> Bill:
        return self._tally.bill()

    def play(self, event: Event) -> Iterator[Played]:
        """The ticks that come before the event, and then the event itself."""
        # A mistyped date that is refused must not run the clock on, and neither must a question.
        if self._tick_before(event.time) and not event.dry_run and admit(self.plan, [event]).accepted:
            yield from self.wait_until(event.time)
        yield self._send(event)

    def wait_until(self, time: datetime) -> Iterator[Played]:
        """A tick at each moment before then at which an order is to be released."""
        while tick := self._tick_before(time):
            played = self._send(tick)
            if played.answer.revision is None:
                return  # the plan has run out
            yield played

    def _tick_before(self, time: datetime) -> Tick | None:
        plan = self.plan
        if plan.policy.release_minutes is None or plan.now is None:
            return None
        lead = timedelta(minutes=plan.policy.release_minutes)
        releases = (order.due - lead for order in plan.orders if order.state == "provisional")
        moment = max(min(releases, default=time), plan.now + timedelta(seconds=1))
        if moment >= time:
            return None
        return Tick(fleet_id=plan.fleet_id, id=f"replay-tick-{plan.revision + 1}", time=moment)

    def _send(self, event: Event) -> Played:
        answer = self._log.send([event])
        if answer.revision is None or answer.plan is None:
            return Played(event, answer)
        situation = answered_by(answer.before, answer.events, answer.revision)
        if event.dry_run:
            return Played(event, answer, situation)
        closed = None
        if situation.is_new_plan:
            closed = self.bill() if self._is_revised else None
            self._tally = Tally(situation.before)
        self._is_revised = not situation.is_new_plan
        self.plan = self._log.plan = answer.untrimmed or answer.plan  # the bill is for all that has been played
        return Played(event, answer, situation, self._tally.add(situation, self.plan), closed)
