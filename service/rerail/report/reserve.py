"""How far each unit may still go before its next maintenance."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

from rerail.railway.step import Step
from rerail.railway.wear import Wear, interval, reserve, wear_after, wear_along
from rerail.railway.world import World
from rerail.report.view import Gauge, RowNotes, Table
from rerail.report.words import moment, whole
from rerail.rules.layout import Layout
from rerail.rules.track import Track

LOW_SHARE = 0.1
HOUR = 3600
LAST_RANK = 1e15  # JSON has no infinity
Measure = Literal["h", "km", "h running"]
HEADINGS: dict[Measure, str] = {"h": "Hours left", "km": "Km left", "h running": "Running hours left"}


class Allowance(NamedTuple):
    """What is left of one limit of one maintenance type."""

    maintenance_type: str
    measure: Measure
    left: float
    limit: float

    @property
    def text(self) -> str:
        return f"{whole(self.left)} {self.measure}" if self.left >= 0 else "overdue"

    @property
    def gauge(self) -> Gauge:
        share = round(min(1.0, max(0.0, self.left / self.limit)), 3) if self.limit else 0.0
        return Gauge(self.maintenance_type, self.text, share, share < LOW_SHARE)


class UnitReserve:
    """A unit's reserve after each of its steps, and at one moment."""

    def __init__(self, world: World, track: Track, time: float) -> None:
        self._world, steps = world, track.steps
        _, *wears = wear_along(world, track.unit, steps)
        self.after = [_words(self._allowances(wear, step.end)) for wear, step in zip(wears, steps, strict=True)]
        over = next((place for place, step in enumerate(steps) if step.end > time), len(steps))
        under_way = [_until(step, time) for step in steps[over : over + 1] if step.moves and step.start < time]
        then = wear_after(world, track.unit, [*steps[:over], *under_way], time)
        self.allowances = list(self._allowances(then, time))
        self.words = _words(self.allowances)
        self.next_visit = next((step for step in steps[over:] if not step.moves), None)
        rides = [step for step in steps if step.moves]
        hours = max(24.0, (rides[-1].end - rides[0].start) / HOUR) if rides else math.inf
        self._per_hour: dict[Measure, float] = {
            "h": 1,
            "km": sum(step.km for step in rides) / hours,
            "h running": sum(step.end - step.start for step in rides) / HOUR / hours,
        }
        self.nearest = min(self.allowances, key=self.urgency, default=None)

    def urgency(self, allowance: Allowance | None) -> tuple[float, float]:
        """The hours until it is used up at the pace of the unit's roster; and for one that stands, the share left."""
        if allowance is None:
            return math.inf, math.inf
        pace = self._per_hour[allowance.measure]
        hours = allowance.left / pace if pace else math.inf if allowance.left > 0 else 0
        return hours, allowance.gauge.share or 0

    def _allowances(self, wear: Mapping[str, Wear], time: float) -> Iterator[Allowance]:
        for name, used in wear.items():
            kind = self._world.maintenance_types[name]
            left, full = reserve(kind, used), interval(kind)
            if full.until < math.inf:
                yield Allowance(name, "h", (left.until - time) / HOUR, full.until / HOUR)
            if full.km < math.inf:
                yield Allowance(name, "km", left.km, full.km)
            if full.running_hours < math.inf:
                yield Allowance(name, "h running", left.running_hours, full.running_hours)


class Reserves:
    """Of the whole fleet at one moment. `occasion` says which, as in "the end of the period"."""

    def __init__(self, world: World, layout: Layout, time: float, occasion: str) -> None:
        self.time, self._world, self._occasion = time, world, occasion
        reserves = ((unit, UnitReserve(world, track, time)) for unit, track in layout.tracks.items())
        self.by_unit = dict(sorted(reserves, key=lambda pair: pair[1].urgency(pair[1].nearest)))
        """The nearest deadline first."""

    def table(self) -> Table:
        world = self._world
        used = {allowance.measure for each in self.by_unit.values() for allowance in each.allowances}
        measures = [measure for measure in HEADINGS if measure in used]
        columns = ["Unit", "Type", "Nearest deadline", "Next visit", *(HEADINGS[measure] for measure in measures)]
        note = f"On {moment(world.time(self.time))}, {self._occasion}."
        table = Table("Reserves", columns, [], note, first_figure=4, short_title="Reserves")
        for rank, (unit, each) in enumerate(self.by_unit.items()):
            if (nearest := each.nearest) is None:
                continue
            visit = each.next_visit
            lefts = [min((a.left for a in each.allowances if a.measure == m), default=None) for m in measures]
            cells = [unit, world.units[unit].type, self._deadline(nearest)]
            cells.append(f"{moment(world.time(visit.start))}, {visit.id}" if visit else "none planned")
            ranks = {2: rank, 3: visit.start if visit else LAST_RANK}
            ranks |= {column: LAST_RANK if left is None else round(left, 2) for column, left in enumerate(lefts, 4)}
            terms = [nearest.maintenance_type, *([getattr(visit.activity, "workshop", "")] if visit else [])]
            notes = RowNotes(terms, ranks, alarming=[2] * nearest.gauge.is_alarming)
            table.add([*cells, *("" if left is None else whole(left) for left in lefts)], notes)
        return table

    def _deadline(self, allowance: Allowance) -> str:
        name = allowance.maintenance_type
        if allowance.measure == "h":
            deadline = moment(self._world.time(round(self.time + HOUR * allowance.left)))
            return f"{name} by {deadline}" if allowance.left >= 0 else f"{name} overdue since {deadline}"
        return f"{name} within {allowance.text}" if allowance.left >= 0 else f"{name} overdue"


def _until(movement: Step, time: float) -> Step:
    return replace(movement, end=time, km=movement.km * (time - movement.start) / (movement.end - movement.start))


def _words(allowances: Iterable[Allowance]) -> str:
    return ", ".join(f"{allowance.maintenance_type} {allowance.text}" for allowance in allowances)
