"""The view of a plan, or of a revision against the plan before it."""

from collections.abc import Sequence

from rerail.engine.output.incidents import blocked, stranded
from rerail.model.events import Event
from rerail.model.plan import Plan
from rerail.model.revision import Revision
from rerail.model.situation import plan_after, unchanged
from rerail.railway.timing import Span
from rerail.report.belonging import require_own_plan
from rerail.report.desk import desk_of
from rerail.report.fleet_tables import FleetTables
from rerail.report.fleet_tiles import plan_tiles, revision_tiles
from rerail.report.reserve import Reserves
from rerail.report.roster_chart import roster_chart
from rerail.report.timeline import Timeline, entry_of
from rerail.report.timeline_view import episodes, worth_note
from rerail.report.view import Table, View
from rerail.report.words import counted, moment, spell
from rerail.rules.admission import accept, answered_by
from rerail.rules.judge import Judge
from rerail.rules.period import WHOLE_PLAN


def fleet_view(plan: Plan | None, events: Sequence[Event], revision: Revision | None) -> View:
    return plan_view(plan, events, Timeline()) if revision is None else revision_view(plan, events, revision)


def plan_view(given: Plan | None, events: Sequence[Event], timeline: Timeline) -> View:
    judge = Judge(unchanged(given) if given and not events else accept(given, events))
    world, plan = judge.world, judge.world.plan
    verdict = judge.verdict(plan.rosters, WHOLE_PLAN)
    tables = FleetTables(judge, verdict)
    still_blocked, cut = tables.blocked(blocked(judge))
    reserves = Reserves(world, verdict.layout, judge.now, "the plan's now" if plan.now else "the plan's start")
    return View(
        title=f"{plan.fleet_id}, plan" + (f" after revision {plan.revision}" if plan.revision else ""),
        subtitle=f"{counted(len(plan.trips), 'trip')} · times in {plan.timezone}",
        tiles=plan_tiles(judge, verdict),
        alerts=[
            tables.uncovered({}),
            tables.stranded(stranded(judge, verdict.layout)),
            tables.broken_rules(),
            tables.unseated(),
            still_blocked,
            tables.proposals(plan.proposals),
        ],
        chart=roster_chart(judge, verdict, None, {}, reserves),
        desk=desk_of(judge, None, timeline),
        timeline=episodes(world, timeline, {past.revision for past in plan.history}),
        timeline_note=worth_note(world, timeline),
        tables=[tables.changed_trains(plan.rosters), cut, tables.holds(), reserves.table()],
    )


def revision_view(
    before: Plan | None, events: Sequence[Event], revision: Revision, stored: Timeline | None = None
) -> View:
    """The service gives its `stored` timeline. Without one, the revision has yet to show that it is this plan's."""
    situation = answered_by(before, events, revision)
    after = plan_after(situation, revision)
    judge = Judge(situation).with_holds(revision.holds)
    world, rosters = judge.world, situation.plan.rosters | revision.rosters
    period = Span(revision.period.start.timestamp(), revision.period.end.timestamp())
    verdict = judge.verdict(rosters, period)
    if stored is None:
        require_own_plan(judge, verdict, period, revision)
    timeline = stored if stored and stored.entries else Timeline().with_entry(entry_of(before, events, revision, after))
    reasons = {row.trip: row.reason for row in revision.uncovered}
    tables = FleetTables(judge, verdict)
    still_blocked, cut = tables.blocked(revision.blocked)
    reserves = Reserves(world, verdict.layout, period.end, "the end of the period")
    return View(
        title=f"{after.fleet_id}, revision {revision.revision}",
        subtitle=(
            f"Answers {counted(len(revision.events), 'event')} at {moment(world.time(judge.now))} · "
            f"period {spell(*map(world.time, period))} · times in {after.timezone}"
        ),
        tiles=revision_tiles(judge, verdict, revision),
        alerts=[
            tables.uncovered(reasons),
            tables.stranded(revision.stranded),
            tables.conflicts(revision.conflicts),
            tables.unseated(),
            still_blocked,
            tables.rebookings(revision.rebookings),
            tables.proposals(revision.proposals),
        ],
        chart=roster_chart(judge, verdict, period, reasons, reserves),
        desk=desk_of(judge, revision, timeline),
        timeline=episodes(world, timeline, {past.revision for past in after.history}),
        timeline_note=worth_note(world, timeline),
        tables=[
            tables.changed_trains(rosters),
            cut,
            tables.holds(),
            reserves.table(),
            tables.shortages(revision.shortages),
            Table("Without effect", ["Event", "Why"], [[row.event, row.message] for row in revision.notices]),
        ],
    )
