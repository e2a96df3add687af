"""A new empty run leaves late, so that its order is released, and its unit committed, no sooner than need be."""

import math

from rerail.engine.incumbent import Schedule
from rerail.engine.params import Params
from rerail.railway.step import Step
from rerail.railway.timing import stop_seconds
from rerail.rules.tasks import Key, subject_of
from rerail.solving.deadline import Deadline


def postponed(schedule: Schedule, params: Params, deadline: Deadline) -> Schedule:
    """Each run is moved on trial, the last one first."""
    judge = schedule.judge
    if judge.policy.release_minutes is None:
        return schedule
    runs = (consist.step for consist in schedule.verdict.layout.consists if consist.trip is None)
    new = [
        run for run in runs if schedule.span.holds(run.start) and Key("form", subject_of(run)) not in judge.told.tasks
    ]
    new.sort(key=lambda run: -run.start)
    # Judging a large fleet takes long, so those that no other new run follows are first tried all at once.
    last = [run for run in new if not any(step in new for step in _following(schedule, run))]
    if last[1:] and not deadline.passed and (later := _moved(schedule, last, params)):
        schedule, new = later, [run for run in new if run not in last]
    for run in new:
        schedule = schedule if deadline.passed else _moved(schedule, [run], params) or schedule
    return schedule


def _moved(schedule: Schedule, runs: list[Step], params: Params) -> Schedule | None:
    """None if that is worse."""
    world, layout, rosters = schedule.judge.world, schedule.verdict.layout, dict(schedule.rosters)
    delays = {run: 60 * math.floor(_slack(schedule, run, params) / 60) for run in runs}
    delays = {run: seconds for run, seconds in delays.items() if seconds >= params.spare_seconds}
    if not delays:
        return schedule
    for run, seconds in delays.items():
        times = {"departure": world.time(run.start + seconds), "arrival": world.time(run.end + seconds)}
        for unit, place, _ in layout.movements[run.key].rides:
            rosters[unit] = [*rosters[unit][:place], run.activity.model_copy(update=times), *rosters[unit][place + 1 :]]
    later = Schedule(schedule.judge, rosters, schedule.span)
    return later if later.is_valid and later.rank <= schedule.rank else None


def _slack(schedule: Schedule, run: Step, params: Params) -> float:
    """Nothing for a run after which none of its units has work."""
    world = schedule.judge.world
    needed = stop_seconds(world.stations[run.destination], turns=True, shunts=2 * bool(world.extras))
    starts = [step.start for step in _following(schedule, run)]
    latest = min(starts) - needed - params.spare_seconds - run.end if starts else 0
    return min(latest, schedule.span.end - params.spare_seconds - run.start)


def _following(schedule: Schedule, run: Step) -> list[Step]:
    layout = schedule.verdict.layout
    rides = layout.movements[run.key].rides
    return [step for unit, place, _ in rides for step in layout.tracks[unit].steps[place + 1 : place + 2]]
