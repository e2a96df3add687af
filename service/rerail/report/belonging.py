"""Whether a revision was made for the plan that it is drawn against. Its number and its events cannot tell."""

from collections.abc import Iterator

from rerail.model.errors import InputError, quote
from rerail.model.revision import Revision
from rerail.railway.timing import Span
from rerail.railway.world import World
from rerail.report.words import whole
from rerail.rules.judge import Judge, Verdict

MONEY_TOLERANCE = 0.5


def require_own_plan(judge: Judge, verdict: Verdict, period: Span, revision: Revision) -> None:
    """`verdict` is that on the plan's rosters with the revision's put in."""
    if difference := next(_differences(judge, verdict, period, revision), None):
        raise InputError(f"the revision was made for another plan: {difference}; give the plan that it answered")


def _differences(judge: Judge, verdict: Verdict, period: Span, revision: Revision) -> Iterator[str]:
    figures, before = revision.figures, judge.situation.given
    assignments = verdict.deviations["assignments"]
    amounts = [
        ("revenue", figures.revenue, verdict.money.revenue),
        ("cost", figures.cost, verdict.money.cost),
        ("count of new assignments", figures.deviations.get("assignments", assignments), assignments),
    ]
    if figures.keep:
        kept = judge.in_force.verdict(judge.world.plan.rosters, period).money
        amounts.append(("profit for changing nothing", figures.keep.profit, kept.profit))
    for name, stated, counted in amounts:
        if abs(stated - counted) > MONEY_TOLERANCE:
            yield f"its {name} is {whole(stated)}, but on this plan that is {whole(counted)}"
    for trip in sorted({row.trip for row in revision.uncovered} ^ set(verdict.uncovered)):
        yield f"only one of the two leaves trip {quote(trip)} without a unit"
    seats = World(before).seats_by_trip(before.rosters)
    for row in () if judge.situation.is_new_plan else revision.trips:
        if {name: count for name, count in row.seats_before.items() if count} != +seats[row.trip]:
            yield f"trip {quote(row.trip)} had other seats before it than it has in this plan"
