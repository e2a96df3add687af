"""The figures at the top of a fleet's page."""

from collections.abc import Iterator

from rerail.model.plan import Plan
from rerail.model.revision import Figures, Price, Revision
from rerail.railway.world import World
from rerail.report.view import Gauge, Tile, Tone
from rerail.report.words import counted, signed, whole, why_stopped
from rerail.rules.judge import Judge, Verdict
from rerail.rules.layout import Layouts
from rerail.rules.money import sums_of


def plan_tiles(judge: Judge, verdict: Verdict) -> list[Tile]:
    world, money = judge.world, verdict.money
    working = sum(bool(track.rides) for track in verdict.layout.tracks.values())
    kinds = f"{counted(len(world.bases), 'base')} and {counted(len(world.extras), 'extra')}"
    sums = f"revenue {whole(money.revenue)}, cost {whole(money.cost)}"
    return [
        *_trouble_tiles(judge, verdict),
        _count_tile("Broken rules", len(verdict.violations), "the rosters are valid", "the rosters are not valid"),
        Tile(f"Profit, {world.plan.currency}", whole(money.profit), sums),
        Tile("Units at work", whole(working), f"of {kinds}"),
    ]


def revision_tiles(judge: Judge, verdict: Verdict, revision: Revision) -> list[Tile]:
    currency = judge.world.plan.currency
    return [
        *_trouble_tiles(judge, verdict),
        _count_tile("Conflicts", len(revision.conflicts), "nothing is broken", "past mending by a revision"),
        _profit_tile(judge, revision.figures),
        *([_price_tile(revision.price, currency)] if revision.price else []),
        _gap_tile(revision, currency),
        Tile("Changes", gauges=_deviation_gauges(revision.figures)),
    ]


def _trouble_tiles(judge: Judge, verdict: Verdict) -> Iterator[Tile]:
    world, lost = judge.world, verdict.uncovered
    past = sum(world.trips[trip].departure.timestamp() < judge.now for trip in lost)
    yield _count_tile(
        "Uncovered trips", len(lost), "every trip has a unit", "without a unit" + f"; {past} past" * bool(past)
    )
    if minutes := sum(world.holds.values()):
        yield Tile("Held trains", whole(len(world.holds)), f"{counted(minutes, 'minute')} in all")
    if verdict.money.unseated:
        yield Tile("Unseated", whole(verdict.money.unseated), "hold a ticket but have no seat", "bad")


def _count_tile(label: str, count: int, if_none: str, if_some: str) -> Tile:
    return Tile(label, whole(count), if_some if count else if_none, "bad" if count else "good")


def _profit_tile(judge: Judge, figures: Figures) -> Tile:
    if figures.keep:
        before, basis = figures.keep.profit, "against changing nothing"
    else:
        before, basis = _profit(judge.situation.before), "against the plan before the events"
    gain = round(figures.profit - before)
    gauges = [Gauge("Before", whole(before)), Gauge("After", whole(figures.profit))]
    return Tile(f"Profit, {judge.world.plan.currency}", signed(gain), basis, "good" if gain > 0 else "plain", gauges)


def _profit(plan: Plan) -> float:
    """No verdict is needed, and on a large fleet it would hold up the page."""
    world = World(plan)
    sums = sums_of(world, Layouts(world).of(plan.rosters), [])
    return sums.revenue - sums.cost


def _price_tile(price: Price, currency: str) -> Tile:
    gauges = [Gauge("Orders", signed(price.orders)), Gauge("Objective", signed(price.objective))]
    gauges += [Gauge("Trips without a unit", signed(price.uncovered), None, True)] * (price.uncovered > 0)
    note = "of profit, against the best answer without it"
    tone: Tone = "bad" if price.uncovered > 0 else "plain"
    return Tile(f"Price of the decision, {currency}", whole(price.profit_lost), note, tone, gauges)


def _gap_tile(revision: Revision, currency: str) -> Tile:
    figures, solve = revision.figures, revision.solve
    gauges = [Gauge(why_stopped(revision).capitalize(), f"{solve.seconds:.1f} s")]
    if figures.bound is None:
        return Tile("Distance from the best", "Not known", "this solve gave no proof", gauges=gauges)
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
