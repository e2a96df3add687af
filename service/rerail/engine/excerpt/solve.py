"""Answers a situation on the shortest excerpt that will do."""

import math
from collections.abc import Callable, Iterator

from rerail.engine.excerpt.counting import Count, changed_trips, count_of, keep, kept_count, outside_sums
from rerail.engine.excerpt.cutting import Cutter
from rerail.engine.excerpt.excerpt import Excerpt
from rerail.engine.excerpt.extent import extent
from rerail.engine.output.conclusion import Conclusion
from rerail.engine.params import ExcerptParams
from rerail.engine.period import PastTheEdge, has_good_news
from rerail.model.situation import Situation
from rerail.railway.world import World
from rerail.rules.judge import Judge
from rerail.solving.deadline import Deadline

Answering = Callable[[Situation, float], Conclusion]
"""Takes the seconds that have been spent already."""


def on_an_excerpt(situation: Situation, answer: Answering, params: ExcerptParams) -> Conclusion:
    """The revision is that of the whole plan, whether or not an excerpt was worth making."""
    if len(situation.plan.trips) < params.least_trips:
        return answer(situation, 0)
    watch, now, further = Deadline(math.inf), situation.now.timestamp(), list[float]()
    while not (situation.is_new_plan or situation.joined or math.inf in further):
        try:
            if (excerpt := _excerpt(situation, further, params)) is None:
                break
            return _timed(excerpt.restored(answer(excerpt.situation, watch.elapsed)), watch)
        except PastTheEdge as edge:
            further.append(max(edge.time, now + params.growth * (max([now, *further]) - now)))
    conclusion = answer(situation, watch.elapsed)
    schedule = conclusion.schedule
    keep(count_of(schedule.judge, schedule.rosters, schedule.verdict.conflicts + schedule.verdict.violations))
    return _timed(conclusion, watch)


def _excerpt(situation: Situation, further: list[float], params: ExcerptParams) -> Excerpt | None:
    plan, count = situation.plan, kept_count(situation.plan.fleet_id)
    if count and (count.changed_by_date is None) == bool(situation.policy.daily_limit):
        count = None
    others = [situation.before, *([count.plan] if count else [])]
    gone = [old for other in others for old, new in changed_trips(other, plan).values() if old and not new]
    world = World(plan.model_copy(update={"trips": [*gone, *plan.published_trips]}))
    cutter = Cutter(world, extent(world, situation, further, params))
    if len(world.trips) - len(cutter.inside) < params.least_share_outside * len(world.trips):
        return None
    pieces = cutter.pieces(plan)
    if count is None or (outside := outside_sums(count, cutter, plan, pieces)) is None:
        judge = Judge(situation)
        count = keep(count_of(judge, plan.rosters, judge.faults))
        outside = outside_sums(count, cutter, plan, pieces)
        assert outside is not None
    last = max(_work_ahead(world, situation, count), default=None)
    if last and extent(world, situation, [*further, last], params) != cutter.span:
        raise PastTheEdge(last)
    return Excerpt(situation, cutter, pieces, count, outside)


def _work_ahead(world: World, situation: Situation, count: Count) -> Iterator[float]:
    """What is broken, and after good news the lost trips. The period will have to reach them."""
    now = situation.now.timestamp()
    lost = (world.trips[trip] for trip in count.uncovered if has_good_news(situation))
    times = [*(fault.at for fault in count.faults), *(trip.arrival.timestamp() for trip in lost)]
    return (time for time in times if time > now)


def _timed(conclusion: Conclusion, watch: Deadline) -> Conclusion:
    solve, seconds = conclusion.revision.solve, round(watch.elapsed, 3)
    stages = {"excerpt": round(max(0, seconds - solve.seconds), 3), **solve.stages}
    solve = solve.model_copy(update={"seconds": seconds, "stages": stages})
    return conclusion._replace(revision=conclusion.revision.model_copy(update={"solve": solve}))
