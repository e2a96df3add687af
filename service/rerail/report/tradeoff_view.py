"""The view of a trade-off: profit against the changes that it takes."""

from rerail.model.tradeoff import Tradeoff
from rerail.report.view import Dot, Plot, Table, Tile, View
from rerail.report.words import counted, moment, signed, spell, whole


def gains(tradeoff: Tradeoff) -> tuple[list[float], str]:
    """Each point's profit over a baseline, and what that baseline is."""
    first = tradeoff.points[0].figures
    baseline, words = (first.keep, "changing nothing") if first.keep else (first, "the lowest limit")
    return [point.figures.profit - baseline.profit for point in tradeoff.points], words


def tradeoff_table(tradeoff: Tradeoff) -> Table:
    rows, last = [], None
    for point, gain in zip(tradeoff.points, gains(tradeoff)[0], strict=True):
        figures, changed = point.figures, point.figures.deviations.get(tradeoff.deviation, 0)
        step = _step(gain - last[0], changed - last[1]) if last else ["", ""]
        last = gain, changed
        rows.append(
            [
                whole(point.limit),
                whole(changed) + " (over)" * (changed > point.limit),
                whole(figures.profit),
                signed(gain),
                *step,
                whole(figures.objective),
                "no proof" if figures.bound is None else whole(figures.objective - figures.bound),
                whole(point.uncovered),
            ]
        )
    columns = ["Limit", "Changed", "Profit", "Gain", "Step adds", "Per change", "Objective", "Proven gap", "Uncovered"]
    return Table("", columns, rows, first_figure=0)


def _step(profit: float, changes: int) -> list[str]:
    """What a point adds to the one before, in all and for each further change."""
    return [signed(profit), signed(profit / changes) if changes > 0 else ""]


def tradeoff_view(tradeoff: Tradeoff) -> View:
    gained, baseline = gains(tradeoff)
    kind = tradeoff.deviation.replace("_", " ")
    changed = [point.figures.deviations.get(tradeoff.deviation, 0) for point in tradeoff.points]
    dots = [Dot(*dot, signed(dot[1])) for dot in sorted(set(zip(changed, map(round, gained), strict=True)))]
    best = max(dots, key=lambda dot: dot.y)
    tiles = [Tile(f"Most to gain, {tradeoff.currency}", best.label, f"over {baseline}, with {best.x} changed {kind}")]
    most = next((dot for dot in dots if dot.y >= 0.75 * best.y), best)
    if best.y > 0 and most.x < best.x:
        share = f"win {100 * most.y / best.y:.0f} % of that"
        tiles.append(Tile(f"Changed {kind} for most of it", whole(most.x), share))
    profit = f"Profit over {baseline}, {tradeoff.currency}"
    return View(
        title=f"{tradeoff.fleet_id}, what changes are worth",
        subtitle=(
            f"{counted(len(tradeoff.events), 'event')} at {moment(tradeoff.time)} · "
            f"period {spell(tradeoff.period.start, tradeoff.period.end)}"
        ),
        tiles=tiles,
        plot=Plot(f"Profit against changed {kind}", f"Changed {kind}", profit, dots, tradeoff_table(tradeoff)),
    )
