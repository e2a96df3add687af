"""Moves: the groups of units whose work has changed together, each with its cause and its worth."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from rerail.model.events import Change
from rerail.model.orders import PROFIT
from rerail.railway.passengers import tickets
from rerail.rules.consist import Consist
from rerail.rules.judge import Judge
from rerail.rules.layout import Layout
from rerail.rules.tasks import Key, Task, Tasks


@dataclass(eq=False)
class Group:
    units: set[str]
    activities: set[Hashable] = field(default_factory=set)
    """The keys of the steps that one of them has taken up or given up."""


def groups_of(differences: Mapping[str, set[Hashable]]) -> list[Group]:
    """From the keys of the steps that each unit takes up or gives up. Units that share one belong together."""
    by_activity: dict[Hashable, Group] = {}
    for unit, keys in differences.items():
        group = Group({unit}, set(keys))
        for other in {by_activity[key] for key in keys if key in by_activity}:
            group.units |= other.units
            group.activities |= other.activities
        by_activity |= dict.fromkeys(group.activities, group)
    return sorted(set(by_activity.values()), key=lambda group: min(group.units))


class Cause(NamedTuple):
    event: str
    """Its id, or "profit"."""
    about: list[str]


class Moves:
    """What differs between these rosters and those before the events."""

    def __init__(self, judge: Judge, layout: Layout) -> None:
        self._judge, self._layout = judge, layout
        differences = {
            unit: {step.key for step in judge.before.fleet[unit].steps} ^ {step.key for step in track.steps}
            for unit, track in layout.tracks.items()
        }
        self.groups = groups_of(differences)
        self.of_unit = {unit: group for group in self.groups for unit in group.units}

    def behind(self, *tasks: Task | None) -> Group | None:
        """The group that has changed one of these versions of a task."""
        units = (unit for task in tasks if task for unit in (*task.units, task.base))
        return next((self.of_unit[unit] for unit in units if unit in self.of_unit), None)

    def cause(self, group: Group) -> Cause:
        """The event that it repairs is the last one to name its trips or units."""
        situation, previous = self._judge.situation, self._judge.previous_layout
        for reversal in situation.decisions.reversed:
            if not group.units.isdisjoint(reversal.changes):
                return Cause(reversal.event, [])
        trips = {step.id for unit in group.units for step in self._judge.before.fleet[unit].steps}
        gained = {c.step.id for c in self._consists(self._layout, group) if c.trip and c.step.id not in previous.trips}
        is_broken = any(self._faults[unit] for unit in group.units)
        is_hauled = any(self._judge.world.units[unit].failures for unit in group.units if self._is_hauled(unit, group))
        if not (is_broken or is_hauled or gained or trips.intersection(situation.cancelled)):
            return Cause(PROFIT, [])
        names = trips | gained | group.units
        about = {event: names.intersection(map(named_by, changes)) for event, changes in situation.changes.items()}
        naming = [event for event, named in about.items() if named]
        event = (naming or list(situation.changes) or situation.event_ids or [PROFIT])[-1]
        return Cause(event, sorted(set().union(*about.values())))

    def worth(self, group: Group) -> float:
        """Against leaving its units their previous rosters, in which a trip that they cannot run is lost."""
        judge, policy, layout = self._judge, self._judge.policy, self._layout
        old, new = (self._consists(each, group) for each in (judge.previous_layout, layout))
        saved = {trip for unit in group.units & set(judge.world.bases) for trip in self._faults[unit] if trip}
        holds = (c.step.hold - judge.world.plan.holds.get(c.step.id, 0) for c in new if c.trip)
        worth = sum(map(self._value, new)) - sum(map(self._value, old)) - self._work_costs[group]
        worth += policy.uncovered_cost * len(saved) - policy.hold_cost_per_minute * sum(holds)
        return round(worth + policy.deviation_cost.get("end_positions", 0) * self._ends_regained(group), 2)

    def reluctance(self, group: Group) -> float:
        """What it must be worth, for the released orders that it changes."""
        told, tasks = self._judge.told, self._layout.tasks
        return sum(
            told.reluctance(key) for key in self._ordered if self.behind(told.before.get(key), tasks.get(key)) is group
        )

    def _is_hauled(self, unit: str, group: Group) -> bool:
        return any(step.hauled and step.key in group.activities for step in self._layout.tracks[unit].steps)

    @cached_property
    def _ordered(self) -> list[Key]:
        return [difference.key for difference in self._judge.told.differences(self._layout.tasks)]

    def _value(self, consist: Consist) -> float:
        policy = self._judge.policy
        running = policy.uncovered_cost + policy.unseated_cost * tickets(consist.trip) if consist.trip else 0
        return running + consist.revenue - consist.cost - policy.unseated_cost * consist.unseated

    @staticmethod
    def _consists(layout: Layout, group: Group) -> list[Consist]:
        return [layout.movements[key] for key in group.activities if key in layout.movements]

    @cached_property
    def _faults(self) -> defaultdict[str, set[str | None]]:
        """By unit, the trips of the previous rosters that it cannot run; None stands for any other activity."""
        faults = defaultdict(set)
        for fault in (fault for fault in self._judge.faults if fault.at >= self._judge.now):
            # The trip of a pin is in another roster, and would run.
            activity = None if fault.rule == "pin" else fault.activity
            faults[fault.unit].add(activity.trip if activity and activity.kind == "trip" else None)
        return faults

    @cached_property
    def _work_costs(self) -> defaultdict[Group | None, float]:
        """What each group adds in shunting, maintenance and orders."""
        old, new, costs = self._judge.previous_layout.tasks, self._layout.tasks, defaultdict[Group | None, float](float)
        for tasks, sign in ((old, -1), (new, 1)):
            for key, cost in self._costs(tasks):
                costs[self.behind(old.get(key), new.get(key))] += sign * cost
        return costs

    def _costs(self, tasks: Tasks) -> Iterable[tuple[Key, float]]:
        told, stations = self._judge.told, self._judge.world.stations
        for key, task in tasks.items():
            if key.work == "visit" and task.step:
                yield key, task.step.cost * len(task.using)
            elif key.work != "form":
                yield key, stations[task.station].shunt_cost
        yield from ((difference.key, told.cost(difference)) for difference in told.differences(tasks))

    def _ends_regained(self, group: Group) -> int:
        judge, units = self._judge, self._judge.world.units
        planned = Counter((units[unit].type, station) for unit, station in judge.planned_ends.items())

        def missing(reverted: set[str]) -> int:
            tracks = ((judge.previous_layout if unit in reverted else self._layout).tracks[unit] for unit in units)
            return (planned - Counter((units[track.unit].type, track.end_station) for track in tracks)).total()

        return missing(group.units) - missing(set())


def named_by(change: Change) -> str | None:
    """The trip, or else the unit, that the change is about."""
    if change.kind == "trip_added":
        return change.trip.id
    if change.kind == "unit_added":
        return change.unit.id
    return getattr(change, "trip", None) or getattr(change, "unit", None)
