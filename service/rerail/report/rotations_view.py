"""The view of cyclic rotations: one row for each unit, which is one cycle of its rotation."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta

from rerail.model.rotations import CapPoint, Leg, Rotation, Rotations
from rerail.planning.cyclic.wear import end_of, start_of
from rerail.report.view import Bar, Chart, Dot, Item, Plot, Row, Table, Tile, View
from rerail.report.words import DAY, counted, duration, proven_tile, whole

# By trip and second of the cycle: the rows in which its bases leave.
Trains = dict[tuple[str, int], list[str]]


def rotations_view(document: Rotations) -> View:
    figures, cap = document.figures, document.max_empty_runs
    capped = "" if cap is None else f"; cap {cap}"
    how_often = f"one in {whole(figures.km_between_visits)} km" if figures.km_between_visits else ""
    rotations = [[row.id, row.unit_type, whole(row.units), whole(row.km)] for row in document.rotations]
    visits = [
        [level, *map(whole, (row.visits, row.least_km, row.mean_km, row.most_km))]
        for level, row in figures.maintenance.items()
    ]
    return View(
        title=f"{document.fleet_id}, rotations",
        subtitle=(
            f"{counted(figures.trips, 'trip')} in a cycle of {counted(document.cycle_days, 'day')} · "
            f"each unit works the next row in the next cycle · times in {document.timezone}"
        ),
        tiles=[
            proven_tile("Units", figures.units, figures.units_bound),
            proven_tile("Empty runs", figures.empty_runs, figures.empty_runs_bound, capped),
            Tile("Distance, km", whole(figures.km), f"{whole(figures.empty_km)} of them empty"),
            Tile("Maintenance visits", whole(figures.maintenance_visits), how_often),
            *_seat_tiles(document),
        ],
        chart=_chart(document),
        plot=_plot(document.trade_off) if document.trade_off else None,
        tables=[
            Table("Km before maintenance", ["Type", "Visits", "Least", "Mean", "Most"], visits, first_figure=1),
            Table("Rotations", ["Rotation", "Unit type", "Units", "Km"], rotations, first_figure=2),
            *_crowded_tables(document),
        ],
    )


def _seat_tiles(document: Rotations) -> Iterator[Tile]:
    if coupled := document.figures.coupled_trips:
        yield Tile("Coupled trips", whole(coupled), f"of {whole(document.figures.trips)}")
    if lacking := [row.unseated for row in document.crowded if row.unseated]:
        yield Tile("Unseated", whole(sum(lacking)), f"on {counted(len(lacking), 'trip')}", "bad")


def _crowded_tables(document: Rotations) -> Iterator[Table]:
    if rows := [[row.trip, *map(whole, (row.day, row.unseated, row.unmet_demand))] for row in document.crowded]:
        yield Table("Trips with too few seats", ["Trip", "Day", "Unseated", "Unmet demand"], rows, first_figure=1)


def _chart(document: Rotations) -> Chart:
    cycle = document.cycle_days * DAY
    items: list[Item] = []
    trains = _trains(document, cycle)
    rows = [row for rotation in document.rotations for row in _rows(rotation, cycle, trains, items)]
    weekly = document.timetable_days % 7 == 0
    days = [document.first_day + timedelta(day) for day in range(document.cycle_days)]
    return Chart(
        title="One cycle",
        row_noun="unit",
        items=items,
        rows=rows,
        start=0,
        end=cycle,
        focus=(0, min(cycle, 7 * DAY)),
        offsets=[(0, 0)],
        legend={"trip": "Trip", "empty_run": "Empty run", "maintenance": "Maintenance"},
        search_hint="Rotation, train or station",
        day_names=[f"{day:%A}" if weekly else f"Day {number}" for number, day in enumerate(days, 1)],
    )


def _trains(document: Rotations, cycle: int) -> Trains:
    trains = defaultdict(list)
    for rotation in document.rotations:
        for leg in rotation.legs:
            if leg.trip:
                row, start = divmod(start_of(leg).total_seconds(), cycle)
                trains[leg.trip, round(start)].append(f"{rotation.id}-{int(row) + 1} ({rotation.unit_type})")
    return trains


def _rows(rotation: Rotation, cycle: int, trains: Trains, items: list[Item]) -> list[Row]:
    rows = [Row(f"{rotation.id}-{number + 1}", rotation.unit_type, []) for number in range(rotation.units)]
    for leg in rotation.legs:
        start, end = start_of(leg).total_seconds(), end_of(leg).total_seconds()
        bases = trains.get((leg.trip or "", round(start % cycle)), [])
        # A leg that passes the end of the cycle goes on in the next row.
        for row in range(int(start // cycle), int(max(start, end - 1) // cycle) + 1):
            rows[row % len(rows)].bars.append(Bar(len(items)))
            items.append(_item(leg, bases, start - row * cycle, end - row * cycle))
    for unit in rows:
        unit.bars.sort(key=lambda bar: items[bar.item].start)
    return rows


def _item(leg: Leg, bases: list[str], start: float, end: float) -> Item:
    facts = [("When", f"day {leg.day}, {leg.start:%H:%M}, for {duration(leg.minutes)}")]
    if leg.kind == "maintenance":
        label, title = leg.type or "", f"Maintenance {leg.type} at {leg.workshop}"
    else:
        label = leg.train or leg.trip or ""
        title = f"{f'Train {label}' if label else 'Empty run'}, {leg.origin} to {leg.destination}"
        facts.append(("Distance", f"{whole(leg.km)} km"))
    if len(bases) > 1:
        facts.append(("Coupled", ", ".join(bases)))
    terms = [term for term in (label, leg.trip, leg.workshop, leg.origin, leg.destination) if term]
    return Item(leg.kind, start, end, label, title, facts, terms, leg.origin, leg.destination)


def _plot(points: list[CapPoint]) -> Plot:
    rows = [
        [
            *("none" if n is None else whole(n) for n in (row.max_empty_runs, row.empty_runs, row.units)),
            "no proof" if row.units_bound is None else whole(row.units_bound),
        ]
        for row in points
    ]
    dots = [Dot(point.max_empty_runs, point.units, whole(point.units)) for point in points if point.units]
    table = Table("", ["Cap", "Empty runs", "Units", "Bound on units"], rows, first_figure=0)
    return Plot("Units against the cap on empty runs", "Cap on empty runs", "Units", dots, table)
