"""A situation with only the days around its period, and the way back from its revision to that of the whole plan."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from rerail.engine.excerpt.counting import (
    Count,
    Fault,
    changed_by_date,
    changed_trips,
    keep,
    only,
    snapshot,
)
from rerail.engine.excerpt.cutting import Cutter, Markers, Pieces
from rerail.engine.excerpt.extent import midnight
from rerail.engine.incumbent import Schedule
from rerail.engine.output.conclusion import Conclusion
from rerail.engine.output.describe import in_plan_zone, plain_reason
from rerail.engine.output.seats import SeatReport, lists_rebookings
from rerail.engine.period import PastTheEdge
from rerail.model.activities import Activity, EmptyRun, Rosters
from rerail.model.decisions import RosterChanges
from rerail.model.revision import Figures, Money, Revision, Uncovered
from rerail.model.situation import Decisions, Edges, Situation
from rerail.railway.onward import Onward
from rerail.railway.world import World
from rerail.rules.consist import formations
from rerail.rules.money import Sums, sums_of
from rerail.rules.period import split


class Excerpt:
    def __init__(self, whole: Situation, cutter: Cutter, pieces: Pieces, count: Count, outside: Sums) -> None:
        """`outside` is what the pieces of the plan leave out of the count. Raises PastTheEdge."""
        self._whole, self._cutter, self._world = whole, cutter, cutter.world
        self._pieces, self._count, self._outside = pieces, count, outside
        self._markers = markers = Markers(cutter, pieces)
        self._uncovered = [trip for trip in count.uncovered if trip not in cutter.inside]
        self._holds = {trip: minutes for trip, minutes in whole.plan.holds.items() if trip not in cutter.inside}
        self._policy = whole.policy.model_copy(update={"list_rebookings": lists_rebookings(whole)})
        # On the first and the last date, a rule may need what the excerpt does not have.
        since, until = (
            midnight(self._world, t, n) if math.isfinite(t) else t for t, n in zip(cutter.span, (2, -1), strict=True)
        )
        far = (
            *pieces.past.values(),
            *pieces.far.values(),
            *(whole.plan.published.rosters.values() if whole.plan.published else ()),
        )
        self._edges = Edges(since, until, {a.id for part in far for a in part if type(a) is EmptyRun})
        proposals = [move.model_copy(update={"changes": self._short(move.changes)}) for move in whole.plan.proposals]
        self.situation = replace(
            whole,
            before=markers.marked(cutter.pieces(whole.before)),
            plan=markers.marked(pieces).model_copy(update={"proposals": proposals}),
            policy=self._policy,
            ungrown=None,
            decisions=self._decisions(whole.decisions),
            edges=self._edges,
        )

    def _short(self, changes: RosterChanges) -> RosterChanges:
        if (short := self._markers.shortened(changes)) is None:
            raise PastTheEdge(math.inf)
        return short

    def _decisions(self, decisions: Decisions) -> Decisions:
        return decisions._replace(
            accepted=[row._replace(changes=self._short(row.changes)) for row in decisions.accepted],
            reversed=[row._replace(changes=self._short(row.changes)) for row in decisions.reversed],
            refused=[row.model_copy(update={"changes": self._short(row.changes)}) for row in decisions.refused],
        )

    def restored(self, conclusion: Conclusion) -> Conclusion:
        """Raises PastTheEdge if the excerpt was too short to tell that the rosters are valid."""
        revision, schedule = conclusion.revision, conclusion.schedule
        if times := list(self._doubts(schedule)):
            raise PastTheEdge(max(times))
        changed = {unit: self._whole_roster(unit, roster) for unit, roster in revision.rosters.items()}
        rosters, holds = self._whole.plan.rosters | changed, self._holds | revision.holds
        count = keep(self._count_after(conclusion, rosters, holds))
        figures, more = self._figures(revision.figures, schedule, count)
        seats, span = self._far_seats(revision, rosters), schedule.span
        lost = [Uncovered(trip=trip, reason=plain_reason(self._world.trips[trip], span)) for trip in self._uncovered]
        trips = self._world.trips | schedule.judge.world.trips if lost else {}
        fields = {
            "rosters": changed,
            "holds": holds,
            "figures": figures,
            "trips": [*revision.trips, *seats.trip_rows()] if seats else revision.trips,
            "rebookings": [*revision.rebookings, *seats.rebookings()] if seats else revision.rebookings,
            "uncovered": sorted([*revision.uncovered, *lost], key=lambda row: (trips[row.trip].departure, row.trip))
            if lost
            else revision.uncovered,
            "conflicts": [fault.conflict for fault in count.faults],
            "proposals": [
                move.model_copy(update={"changes": self._markers.expanded_changes(move.changes)})
                for move in revision.proposals
            ],
        }
        bound = None if conclusion.dual_bound is None else conclusion.dual_bound + more
        return conclusion._replace(revision=revision.model_copy(update=fields), dual_bound=bound)

    def _doubts(self, schedule: Schedule) -> Iterator[float]:
        """The shunting of a unit that rests until after the excerpt is right only if nothing has changed around it."""
        layout, previous = schedule.verdict.layout, schedule.judge.previous_layout
        faults = (fault for fault in schedule.verdict.violations if isinstance(fault.activity, Onward))
        if schedule.span.end > self._edges.until or any(faults):
            yield max(schedule.span.end, self._cutter.span.end)
        tracks = (each.tracks[unit] for unit in layout.changed_from(previous) for each in (previous, layout))
        stations = {t.end_station for t in tracks if not any(step.moves for step in split(t.steps, schedule.span).tail)}
        for unit, marker in self._markers.of_unit.items() if stations else ():
            track = previous.tracks[unit]
            *tail, _ = split(track.steps, schedule.span).tail
            if track.end_station in stations and not any(step.moves for step in tail):
                part = self._markers.parts[marker]
                movement = next((activity for activity in part if activity.kind != "maintenance"), None)
                if movement or not (tail or schedule.rosters[unit][-1:] == [marker]):
                    yield self._world.step(movement or part[0]).start

    def _whole_roster(self, unit: str, near: list[Activity]) -> list[Activity]:
        whole = [*self._pieces.past.get(unit, ()), *self._markers.expanded(near)]
        return [activity if activity.kind == "trip" else in_plan_zone(self._world, activity) for activity in whole]

    def _count_after(self, conclusion: Conclusion, rosters: Rosters, holds: Mapping[str, int]) -> Count:
        schedule, since = conclusion.schedule, self._edges.since
        verdict, before = schedule.verdict, self._count
        found = zip(verdict.conflicts + verdict.violations, conclusion.revision.conflicts, strict=True)
        by_date = changed_by_date(schedule.judge, verdict.layout)
        if by_date is not None:
            known = (before.changed_by_date or {}).items()
            by_date = {d: n for d, n in by_date.items() if self._is_whole(d)} | {
                d: n for d, n in known if not self._is_whole(d)
            }
        return Count(
            snapshot(self._whole.plan, rosters, holds),
            self._outside.plus(sums_of(schedule.judge.world, verdict.layout, verdict.uncovered)),
            self._uncovered + verdict.uncovered,
            [*(f for f in before.faults if f.at < since), *(Fault(f.at, row) for f, row in found if f.at >= since)],
            by_date,
            {self._cutter.span: self._outside},
        )

    def _is_whole(self, date: str) -> bool:
        since, until = (self._world.time(t).date().isoformat() if math.isfinite(t) else None for t in self._edges[:2])
        return (since or date) <= date and (until is None or date < until)

    def _figures(self, near: Figures, schedule: Schedule, count: Count) -> tuple[Figures, float]:
        """And what the rest adds to the objective."""
        policy, outside = self._policy, self._outside
        most = policy.daily_limit.compositions if policy.daily_limit else 0
        excess = {date: n - most for date, n in sorted((count.changed_by_date or {}).items()) if n > most}
        more = (
            outside.cost
            - outside.revenue
            + policy.unseated_cost * outside.unseated
            + policy.uncovered_cost * len(self._uncovered)
            + policy.hold_cost_per_minute * sum(self._holds.values())
            + policy.excess_cost * (sum(excess.values()) - sum(near.daily_excess.values()))
        )

        def whole(money: Money, sums: Sums) -> dict[str, float]:
            amounts = {"revenue": sums.revenue, "cost": sums.cost, "profit": sums.revenue - sums.cost}
            rounded = {
                name: round(value, 2) for name, value in (*amounts.items(), ("objective", money.objective + more))
            }
            return rounded | {"unseated": sums.unseated}

        fields: dict[str, object] = {**whole(near, count.sums), "daily_excess": excess}
        if near.bound is not None:
            fields["bound"] = round(round(near.objective + more, 2) - (near.objective - near.bound), 2)
        if kept := near.keep:
            fields["keep"] = kept.model_copy(
                update=whole(kept, outside.plus(Sums(kept.revenue, kept.cost, kept.unseated)))
            )
        return near.model_copy(update=fields), more

    def _far_seats(self, revision: Revision, rosters: Rosters) -> SeatReport | None:
        """For the trips outside the excerpt that have other units, or other passengers."""
        whole, markers = self._whole, self._markers
        taken = (r[-1] for u, r in revision.rosters.items() if r and r[-1] != markers.of_unit.get(u))
        parts = (markers.parts[marker] for marker in taken if isinstance(marker, Onward))
        trips = {activity.trip for part in parts for activity in part if activity.kind == "trip"}
        trips |= changed_trips(whole.before, whole.plan, self._cutter.inside).keys()
        if not trips:
            return None
        plan = only(whole.plan.model_copy(update={"rosters": rosters}), trips)
        situation = Situation(only(whole.before, trips), plan, self._policy, whole.now)
        return SeatReport(situation, world := World(plan), formations(world, plan.rosters))
