"""The view of a plan, or of a revision against the plan before it."""

from collections.abc import Sequence
from itertools import groupby

from rerail.formats.instructions import instructions_as_csv
from rerail.formats.orders import by_station, open_orders, station_name
from rerail.model.events import Event
from rerail.model.orders import Order as BookedOrder
from rerail.model.plan import Plan
from rerail.model.revision import Figures, Revision
from rerail.model.situation import unchanged
from rerail.railway.timing import Span
from rerail.railway.world import World
from rerail.report.roster_chart import roster_chart
from rerail.report.timeline import Timeline
from rerail.report.view import Gauge, Order, StationOrders, Table, Tile, View
from rerail.report.words import counted, moment, signed, spell, whole, why_stopped
from rerail.rules.admission import accept, answered_by
from rerail.rules.judge import Judge
from rerail.rules.period import WHOLE_PLAN


def fleet_view(
    plan: Plan | None, events: Sequence[Event], revision: Revision | None, timeline: Timeline | None = None
) -> View:
    if revision is None:
        return _plan_view(Judge(unchanged(plan) if plan and not events else accept(plan, events)))
    return _revision_view(Judge(answered_by(plan, events, revision)).with_holds(revision.holds), revision)


def _plan_view(judge: Judge) -> View:
    world, plan = judge.world, judge.world.plan
    verdict = judge.verdict(plan.rosters, WHOLE_PLAN)
    money = verdict.money
    working = sum(bool(track.rides) for track in verdict.layout.tracks.values())
    kinds = f"{counted(len(world.bases), 'base')} and {counted(len(world.extras), 'extra')}"
    broken = [[fault.rule.replace("_", " "), fault.message] for fault in verdict.violations]
    return View(
        title=f"{plan.fleet_id}, plan" + (f" after revision {plan.revision}" if plan.revision else ""),
        subtitle=f"{counted(len(plan.trips), 'trip')} · times in {plan.timezone}",
        tiles=[
            Tile(
                f"Profit, {plan.currency}",
                whole(money.profit),
                f"revenue {whole(money.revenue)}, cost {whole(money.cost)}",
            ),
            Tile("Units at work", whole(working), f"of {kinds}"),
            _count_tile("Uncovered trips", len(verdict.uncovered), "every trip has a unit", "without a unit"),
            _count_tile("Broken rules", len(broken), "the rosters are valid", "the rosters are not valid"),
            *_hold_tiles(world),
        ],
        alerts=[
            Table("Uncovered trips", ["Train", "Leaves", "Way"], [_trip_cells(world, t) for t in verdict.uncovered]),
            Table("Broken rules", ["Rule", "Cause"], broken),
        ],
        chart=roster_chart(judge, verdict, None, {}),
        tables=[_holds(world), _open_orders(world, plan.orders)],
    )


def _revision_view(judge: Judge, revision: Revision) -> View:
    world, plan = judge.world, judge.world.plan
    period = Span(revision.period.start.timestamp(), revision.period.end.timestamp())
    verdict = judge.verdict(plan.rosters | revision.rosters, period)
    reasons = {row.trip: row.reason for row in revision.uncovered if row.trip in world.trips}
    conflicts = [[row.rule.replace("_", " "), row.message] for row in revision.conflicts]
    unseated = revision.figures.unseated
    return View(
        title=f"{plan.fleet_id}, revision {revision.revision}",
        subtitle=(
            f"Answers {counted(len(revision.events), 'event')} at {moment(world.time(judge.now))} · "
            f"period {spell(*map(world.time, period))} · times in {plan.timezone}"
        ),
        tiles=[
            _profit_tile(judge, revision.figures),
            _gap_tile(revision, plan.currency),
            Tile("Changes", gauges=_deviation_gauges(revision.figures)),
            _count_tile("Uncovered trips", len(reasons), "every trip has a unit", "without a unit"),
            _count_tile("Conflicts", len(conflicts), "nothing is broken", "past mending by a revision"),
            *_hold_tiles(world),
            *([Tile("Unseated", whole(unseated), "hold a ticket but have no seat", "bad")] if unseated else []),
        ],
        alerts=[
            Table(
                "Uncovered trips",
                ["Train", "Leaves", "Way", "Reason"],
                [[*_trip_cells(world, trip), reason] for trip, reason in reasons.items()],
            ),
            Table("Conflicts", ["Rule", "Cause"], conflicts),
        ],
        chart=roster_chart(judge, verdict, period, reasons),
        instructions=_orders(world, revision),
        instructions_csv=instructions_as_csv(plan, revision),
        tables=[
            _holds(world),
            _open_orders(world, revision.orders or []),
            _shortages(world, revision),
            Table("Without effect", ["Event", "Why"], [[row.event, row.message] for row in revision.notices]),
        ],
    )


def _count_tile(label: str, count: int, if_none: str, if_some: str) -> Tile:
    return Tile(label, whole(count), if_some if count else if_none, "bad" if count else "good")


def _profit_tile(judge: Judge, figures: Figures) -> Tile:
    if figures.keep:
        before, basis = figures.keep.profit, "against changing nothing"
    else:
        plan = judge.situation.before
        before, basis = (
            Judge(unchanged(plan)).verdict(plan.rosters, WHOLE_PLAN).money.profit,
            "against the plan before the events",
        )
    gain = round(figures.profit - before)
    gauges = [Gauge("Before", whole(before)), Gauge("After", whole(figures.profit))]
    return Tile(f"Profit, {judge.world.plan.currency}", signed(gain), basis, "good" if gain > 0 else "plain", gauges)


def _gap_tile(revision: Revision, currency: str) -> Tile:
    figures, solve = revision.figures, revision.solve
    gauges = [Gauge(why_stopped(revision).capitalize(), f"{solve.seconds:.1f} s")]
    if figures.bound is None:
        return Tile("Proven gap", "none", "no bound was proven", gauges=gauges)
    distance = f"{whole(figures.objective - figures.bound)} {currency}"
    value = distance if figures.gap is None else f"{100 * figures.gap:.2f} %"
    return Tile("Proven gap", value, f"at most {distance} from the best", gauges=gauges)


def _deviation_gauges(figures: Figures) -> list[Gauge]:
    gauges = []
    for kind, count in figures.deviations.items():
        label, limit = kind.replace("_", " ").capitalize(), figures.deviation_limit.get(kind)
        if limit is None:
            gauges.append(Gauge(label, whole(count)))
        else:
            text = f"{whole(count)} {'over' if count > limit else 'of'} {whole(limit)}"
            gauges.append(Gauge(label, text, min(1.0, count / limit) if limit else float(count > 0), count > limit))
    for day, count in figures.daily_excess.items():
        gauges.append(Gauge(f"Daily limit, {day}", f"{whole(count)} over", 1.0, True))
    return gauges


def _hold_tiles(world: World) -> list[Tile]:
    minutes = sum(world.holds.values())
    return [Tile("Held trains", whole(len(world.holds)), f"{counted(minutes, 'minute')} in all")] if minutes else []


def _holds(world: World) -> Table:
    """Those that are still to come stand first, so that a long day does not fold them out of sight."""
    now, trips = world.plan.now, world.trips
    has_left = {trip: now is not None and trips[trip].departure < now for trip in world.holds}
    rows = [
        [*_trip_cells(world, trip), "has left" if has_left[trip] else "to come", whole(world.holds[trip])]
        for trip in sorted(world.holds, key=lambda trip: (has_left[trip], trips[trip].departure, trip))
    ]
    return Table("Holds", ["Train", "Leaves", "Way", "State", "Minutes held"], rows, first_figure=4)


def _open_orders(world: World, book: Sequence[BookedOrder]) -> Table:
    rows = [
        [station_name(world, entry.station), moment(entry.due), entry.state, entry.id, entry.words]
        for entry in by_station(world, open_orders(world, book))
    ]
    note = "All that stations have yet to do differently from the published plan."
    return Table("Open orders", ["Station", "Due", "State", "Id", "Order"], rows, note, ends_in_prose=True)


def _trip_cells(world: World, trip_id: str) -> list[str]:
    trip = world.trips[trip_id]
    way = f"{station_name(world, trip.origin)} to {station_name(world, trip.destination)}"
    return [trip.train or trip.id, moment(world.time(trip.departure.timestamp())), way]


def _orders(world: World, revision: Revision) -> list[StationOrders]:
    stations = []
    rows = sorted(
        revision.instructions, key=lambda row: (station_name(world, row.station).casefold(), row.station, row.time)
    )
    for station, group in groupby(rows, key=lambda row: row.station):
        name, orders = station_name(world, station), []
        for row in group:
            day, clock = moment(world.time(row.time.timestamp())).rsplit(" ", 1)
            trip = world.trips.get(row.trip or "")
            trains = [trip.id, trip.train or trip.id, f"Train {trip.train or trip.id}"] if trip else []
            words = row.text.removeprefix(f"{clock} {name}: ")
            orders.append(Order(day, clock, words, [station, name, *row.units, *trains]))
        stations.append(StationOrders(name, orders))
    return stations


def _shortages(world: World, revision: Revision) -> Table:
    currency = world.plan.currency
    rows = [
        [
            *_trip_cells(world, row.trip),
            ", ".join(f"{whole(count)} in {name}" for name, count in row.passengers.items()),
            whole(row.revenue_lost),
            row.carriage_type or "",
            "" if row.carriage_cost is None else whole(row.carriage_cost),
        ]
        for row in sorted(revision.shortages, key=lambda row: -row.revenue_lost)
        if row.trip in world.trips
    ]
    columns = ["Train", "Leaves", "Way", "Without a seat", f"Revenue lost, {currency}"]
    columns += ["One more carriage", f"Its estimated cost, {currency}"]
    lost = whole(sum(row.revenue_lost for row in revision.shortages))
    return Table("Demand over seats", columns, rows, f"{lost} {currency} of fares are lost in the period.", 4)
