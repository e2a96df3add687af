"""Gives the extras' places on the duties to named units, keeping each on its previous trips where it can."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

from rerail.engine.duties import Duty, Work
from rerail.engine.network.starts import leaving_extras, loose_from
from rerail.engine.problem import Composition, Problem, first_movement
from rerail.rules.world import Step

UNCOUPLING, COUPLING = 0, 1


class Shortfall(Exception):
    """A duty counts on an extra that is not there."""


@dataclass(frozen=True)
class _Event:
    time: float
    order: int
    act: Callable[[], None]


def name_extras(problem: Problem, duties: Sequence[Duty]) -> dict[str, Work]:
    """Plays the period through in order of time. It does not look at maintenance, but keeps what it can of it."""
    return _Yardmaster(problem, duties).play()


class _Yardmaster:
    def __init__(self, problem: Problem, duties: Sequence[Duty]) -> None:
        self._problem, self._duties = problem, duties
        self._work = {extra: Work() for extra in problem.extras}
        self._aboard = {duty.base: list(problem.hosted[duty.base]) for duty in duties}
        self._loose: dict[str, dict[str, float]] = defaultdict(dict)  # by station: since when
        self._planned = {
            x: [s for s in problem.judge.previous[x][len(problem.parts[x].head) :] if s.moves] for x in problem.extras
        }
        self._planned_keys = {extra: {step.key for step in steps} for extra, steps in self._planned.items()}
        self._tails_on: dict[Hashable, list[str]] = defaultdict(list)
        for extra in problem.extras:
            if movement := first_movement(problem.parts[extra].tail):
                self._tails_on[movement.key].append(extra)
            if problem.standing[extra].host is None:
                self._loose[problem.standing[extra].station][extra] = loose_from(problem, extra)

    def play(self) -> dict[str, Work]:
        problem, events = self._problem, []
        joined = set()
        for duty in self._duties:
            for extra in leaving_extras(problem, duty.base, duty.staying[0]):
                self._aboard[duty.base].remove(extra)
                self._loose[problem.standing[extra].station][extra] = loose_from(problem, extra)
            onward = first_movement(problem.parts[duty.tail].tail) if duty.tail else None
            ahead = [*duty.movements, *filter(None, [onward])]
            for stop, movement in enumerate(ahead):
                group = duty.aboard[stop] if movement is not onward else problem.extras_of(duty.tail or "", movement)
                events.append((self._coupling_time(movement), COUPLING, duty, stop, ahead, group))
                if movement is onward:
                    joined.add(movement.key)
                else:
                    events.append(
                        (
                            max(movement.end, movement.start + 1e-3),
                            UNCOUPLING,
                            duty,
                            stop + 1,
                            ahead,
                            duty.staying[stop + 1],
                        )
                    )
        for key, owners in self._tails_on.items():
            if key not in joined and (movement := first_movement(problem.parts[owners[0]].tail)):
                events.append(
                    (self._coupling_time(movement), COUPLING, None, 0, [movement], problem.composition(owners))
                )
        for time, kind, duty, stop, ahead, group in sorted(events, key=lambda event: event[:2]):
            aboard = self._aboard[duty.base] if duty else []
            if kind == UNCOUPLING:
                self._uncouple(aboard, group, ahead[stop - 1], ahead[stop:])
                continue
            self._couple(aboard, group, time, ahead[stop:])
            if duty and stop < len(duty.aboard):
                for extra in aboard:
                    self._work[extra].steps.append(ahead[stop])
            elif aboard:
                self._hand_out_tails(aboard, self._tails_on[ahead[stop].key])
        self._keep_visits()
        return self._work

    def _coupling_time(self, movement: Step) -> float:
        return movement.start - (self._problem.shunt_seconds(movement.origin) or 0)

    def _belonging(self, extra: str, ahead: Sequence[Step]) -> tuple[bool, bool, float, int]:
        """How well an extra suits a train: planned on it, moved before, not soon missed here, planned further on."""
        if not ahead:
            return False, False, -self._next_due(extra, "", -1.0), 0
        keys, movement = self._planned_keys[extra], ahead[0]
        awake = self._problem.standing[extra].has_moved or bool(self._work[extra].steps)
        further = sum(step.key in keys for step in ahead[:4])
        return (
            movement.key in keys,
            awake or not self._problem.world.type_of(extra).fixed_cost,
            further,
            self._next_due(extra, movement.origin, movement.start),
        )

    def _next_due(self, extra: str, station: str, time: float) -> float:
        return next((s.start for s in self._planned[extra] if s.origin == station and s.start > time), float("inf"))

    def _uncouple(self, aboard: list[str], staying: Composition, arrival: Step, ahead: Sequence[Step]) -> None:
        problem = self._problem
        for extra_type, have, keep in zip(problem.extra_types, problem.composition(aboard), staying, strict=True):
            if have > keep:
                alike = [extra for extra in aboard if problem.type_id(extra) == extra_type]
                for extra in sorted(alike, key=lambda x: self._belonging(x, ahead))[: have - keep]:
                    aboard.remove(extra)
                    since = arrival.end + (problem.shunt_seconds(arrival.destination) or 0)
                    self._loose[arrival.destination][extra] = since

    def _couple(self, aboard: list[str], wanted: Composition, time: float, ahead: Sequence[Step]) -> None:
        problem, loose = self._problem, self._loose[ahead[0].origin]
        for extra_type, have, want in zip(problem.extra_types, problem.composition(aboard), wanted, strict=True):
            if have < want:
                alike = [x for x, since in loose.items() if since <= time and problem.type_id(x) == extra_type]
                if len(alike) < want - have:
                    raise Shortfall
                for extra in sorted(alike, key=lambda x: self._belonging(x, ahead), reverse=True)[: want - have]:
                    aboard.append(extra)
                    del loose[extra]

    def _hand_out_tails(self, extras: list[str], owners: Sequence[str]) -> None:
        strangers = [extra for extra in extras if extra not in owners]
        for owner in owners:
            taker = (
                owner
                if owner in extras
                else next(x for x in strangers if self._problem.type_id(x) == self._problem.type_id(owner))
            )
            self._work[taker].tail = owner
            if taker != owner:
                strangers.remove(taker)

    def _keep_visits(self) -> None:
        for extra, work in self._work.items():
            parts = self._problem.parts[extra]
            if work.tail is None and parts.tail and first_movement(parts.tail) is None:
                work.tail = extra
            if work.steps == [step for step in parts.middle if step.moves]:
                work.steps = list(parts.middle)
