"""The chart of a fleet: one row for each unit, each extra under the base that it rides with most."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping

from rerail.railway.step import Step
from rerail.railway.timing import Span
from rerail.report.reserve import Reserves
from rerail.report.roster_items import Items
from rerail.report.view import Band, Bar, Chart, Row, State
from rerail.report.words import DAY, moment, offsets
from rerail.rules.judge import Judge, Verdict
from rerail.rules.shunting import Shunt

HOUR = 3600
LEGEND = {
    "trip": "Trip",
    "new": "Changed",
    "was": "As it was",
    "empty_run": "Empty run",
    "maintenance": "Maintenance",
    "coupling": "Couple",
    "uncoupling": "Uncouple",
    "held": "Held",
    "load": "Load",
    "overload": "Demand over seats",
    "extras": "Extras",
    "uncovered": "No unit",
    "cancelled": "Cancelled",
    "unavailable": "Unavailable",
    "broken": "Breaks a rule",
}


def roster_chart(
    judge: Judge, verdict: Verdict, period: Span | None, reasons: Mapping[str, str], reserves: Reserves
) -> Chart:
    """`reasons` says why trips are uncovered."""
    world, now = judge.world, judge.now if judge.situation.plan.now else None
    times = [time.timestamp() for trip in world.trips.values() for time in (trip.departure, trip.arrival)]
    times += [
        time for track in verdict.layout.tracks.values() for step in track.steps for time in (step.start, step.end)
    ]
    times += [judge.now, *period] if period else [] if times else [judge.now]
    start, end = min(times) - 2 * HOUR, max(times) + 2 * HOUR
    if period:
        focus = (judge.now - 3 * HOUR, period.end + 4 * HOUR)
        bands = [
            Band(start, judge.now, "Past", True),
            Band(judge.now, period.start, "Frozen", True),
            Band(period.start, period.end, "Period", False),
            Band(period.end, end, "Tails", True),
        ]
    else:
        first = max(start, min((now or start) - 3 * HOUR, end - DAY))
        focus, bands = (first, first + 1.5 * DAY), []
    rows = _Rows(judge, verdict, period or Span(*focus), reserves)
    return Chart(
        title="Rosters",
        row_noun="unit",
        rows=[*rows.uncovered(reasons), *map(rows.unit, rows.order())],
        items=rows.items.items,
        start=start,
        end=end,
        focus=(max(start, focus[0]), min(end, focus[1])),
        offsets=offsets(world.zone, start, end),
        legend=LEGEND,
        search_hint="Unit, train or station",
        bands=bands,
        now=now,
        station_names={station.id: station.name for station in world.plan.stations if station.name},
        reserve_heading=f"Reserve on {moment(world.time(reserves.time))}",
    )


class _Rows:
    def __init__(self, judge: Judge, verdict: Verdict, focus: Span, reserves: Reserves) -> None:
        self.items = Items(judge, verdict.layout)
        self._judge, self._world, self._verdict = judge, judge.world, verdict
        self._focus, self._reserves = focus, reserves
        self._ranks = {unit: rank for rank, unit in enumerate(reserves.by_unit)}
        self._touched = {*judge.situation.added, *judge.situation.retimed}
        self._touched |= {trip for trip, _ in judge.world.holds.items() ^ judge.situation.plan.holds.items()}
        self._faults = defaultdict(list)
        for fault in (*verdict.conflicts, *verdict.violations):
            self._faults[fault.unit, fault.index].append(fault.message)
        self._cancelled = {trip: self.items.cancelled(trip) for trip in judge.situation.cancelled}
        self._shunts: dict[str, list[Bar]] = defaultdict(list)
        planned = set(map(_deed, judge.previous_layout.shunting.shunts()))
        for shunt in verdict.layout.shunting.shunts():
            # Within the tails only the names of the units change, which their own rows show.
            is_new = _deed(shunt) not in planned and (shunt.after is None or shunt.after.start < focus.end)
            bar = Bar(self.items.shunt(shunt), "new" if is_new else "same")
            for unit in (shunt.base, *shunt.extras):
                self._shunts[unit].append(bar)

    def order(self) -> list[str]:
        followers = defaultdict(list)
        for extra in self._world.extras:
            steps = self._verdict.layout.tracks[extra].steps
            steps = [step for step in steps if self._focus.holds(step.start)] or steps
            hosts = Counter(base for step in steps for base in self._bases(step))
            followers[max(hosts, key=hosts.__getitem__, default=None)].append(extra)
        return [unit for base in self._world.bases for unit in (base, *followers[base])] + followers[None]

    def uncovered(self, reasons: Mapping[str, str]) -> list[Row]:
        """As few rows as hold them without overlap."""
        rows: list[Row] = []
        free_from: list[float] = []
        for trip in self._verdict.uncovered:
            bar = Bar(self.items.uncovered(trip, reasons.get(trip, "")))
            item = self.items.items[bar.item]
            lane = next((lane for lane, free in enumerate(free_from) if free <= item.start), len(rows))
            if lane == len(rows):
                rows.append(Row("No unit", "", [], "alert"))
                free_from.append(0)
            rows[lane].bars.append(bar)
            free_from[lane] = item.end
        return rows

    def unit(self, unit: str) -> Row:
        spec, reserve = self._world.units[unit], self._reserves.by_unit[unit]
        bars = [
            *(Bar(self.items.unavailable(spell)) for spell in spec.unavailable),
            *self._bars(unit, reserve.after),
            *self._shunts[unit],
            *self._former_bars(unit),
        ]
        when = moment(self._world.time(self._reserves.time))
        facts = [(f"Reserve on {when}", reserve.words)] if reserve.words else []
        return Row(
            name=unit,
            kind=spec.type,
            bars=sorted(bars, key=lambda bar: self.items.items[bar.item].start),
            role="main" if self._world.is_base(unit) else "extra",
            is_changed=any(bar.state in ("new", "was") for bar in bars),
            reserve=reserve.nearest.gauge if reserve.nearest else None,
            reserve_rank=self._ranks[unit],
            facts=facts,
        )

    def _bases(self, step: Step) -> list[str]:
        return [ride.unit for ride in self.items.consists[step.key].bases] if step.moves else []

    def _bars(self, unit: str, reserves: Iterable[str]) -> Iterator[Bar]:
        had, is_base = set(self._judge.previous[unit]), self._world.is_base(unit)
        for (_, place, step), reserve in zip(self._verdict.layout.tracks[unit].entries, reserves, strict=True):
            faults = self._faults.get((unit, place), [])
            is_new = step not in had or step.id in self._touched or (is_base and self._has_other_units(step))
            bases = self._bases(step)
            remarks = [
                *faults,
                *["Hauled out of service"] * step.hauled,
                *[f"In position {step.position} of {len(bases)}"] * bool(step.position and bases[1:]),
                *[f"Reserve afterwards: {reserve}"] * bool(reserve),
            ]
            label = "" if is_base else ", ".join(bases)
            if step.position and bases[1:]:
                label = f"{self.items.items[self.items.step(step)].label} {step.position}/{len(bases)}".strip()
            state: State = "broken" if faults else "new" if is_new else "same"
            yield Bar(self.items.step(step), state, ". ".join(remarks), label)

    def _has_other_units(self, step: Step) -> bool:
        in_period = step.moves and self._focus.holds(step.start)
        return in_period and self.items.consists[step.key].units != self.items.consists_before[step.key].units

    def _former_bars(self, unit: str) -> Iterator[Bar]:
        has = {(step.key, step.hauled) for step in self._verdict.layout.tracks[unit].steps}
        yield from (
            Bar(self.items.step(step), "was")
            for step in self._judge.previous[unit]
            if (step.key, step.hauled) not in has
        )
        for activity in self._judge.situation.before.rosters.get(unit, ()) if self._cancelled else ():
            if activity.kind == "trip" and activity.trip in self._cancelled:
                yield Bar(self._cancelled[activity.trip], "was")


def _deed(shunt: Shunt) -> Hashable:
    return shunt.kind, shunt.base, shunt.extras, shunt.station, shunt.start
