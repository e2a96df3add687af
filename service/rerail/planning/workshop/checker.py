"""Judges a schedule by the two documents alone. It shares no code with the solver."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import pairwise
from typing import NamedTuple

from rerail.model.workshop import GATE, Job, ScheduledJob, WorkshopJobs, WorkshopSchedule, steps_of

DAY = 86_400
# Durations are rounded up to whole seconds.
ROUNDING = 1.0


class Use(NamedTuple):
    job: str
    start: float
    end: float


def check_schedule(jobs: WorkshopJobs, schedule: WorkshopSchedule) -> list[str]:
    """Names each rule that the schedule breaks."""
    wanted = dict(zip(jobs.job_names(), jobs.jobs, strict=True))
    given = Counter(job.id for job in schedule.jobs)
    faults = [f"{name}: is scheduled {given[name]} times" for name in wanted if given[name] != 1]
    for job in schedule.jobs:
        if job.id not in wanted:
            faults.append(f"{job.id}: is not among the jobs")
        elif not _is_connected(job):
            faults.append(f"{job.id}: its moves and stays do not lead from the gate to the gate without a gap")
        else:
            own = (*_move_faults(jobs, wanted[job.id], job), *_work_faults(jobs, wanted[job.id], job))
            faults += [f"{job.id}: {fault}" for fault in own]
    moves = sum(len(job.moves) for job in schedule.jobs)
    if schedule.movements != moves:
        faults.append(f"the schedule counts {schedule.movements} movements but has {moves}")
    return [*faults, *_crowding_faults(jobs, schedule)]


def _lasts(start: datetime, end: datetime, minutes: float) -> bool:
    return -1e-3 < end.timestamp() - start.timestamp() - minutes * 60 < ROUNDING


def _is_connected(job: ScheduledJob) -> bool:
    if len(job.moves) != len(job.stays) + 1 or (job.moves[0].origin, job.moves[-1].destination) != (GATE, GATE):
        return False
    return all(
        inward.destination == stay.track == outward.origin != GATE
        and inward.end == stay.start <= stay.end == outward.start
        for stay, (inward, outward) in zip(job.stays, pairwise(job.moves), strict=True)
    )


def _move_faults(jobs: WorkshopJobs, wanted: Job, job: ScheduledJob) -> Iterator[str]:
    if job.moves[0].start < wanted.start or job.moves[-1].end > wanted.until:
        yield "is in the workshop outside its window"
    for move in job.moves:
        back = jobs.move_minutes.get(move.destination, {}).get(move.origin)
        minutes = jobs.move_minutes.get(move.origin, {}).get(move.destination, back)
        if minutes is None or move.origin == move.destination:
            yield f"there is no way from {move.origin} to {move.destination}"
        elif not _lasts(move.start, move.end, minutes):
            yield f"the move from {move.origin} to {move.destination} must take {minutes:g} minutes"
    stops = 0
    for stay in job.stays:
        stops = 0 if stay.work else stops + 1
        if stops == jobs.max_stops + 1:
            yield f"stops without work more than {jobs.max_stops} times in a row"


def _work_faults(jobs: WorkshopJobs, wanted: Job, job: ScheduledJob) -> Iterator[str]:
    steps = steps_of(wanted.routes[job.route]) if job.route < len(wanted.routes) else []
    done = [(stay, work) for stay in job.stays for work in stay.work]
    if not steps or [work.task for _, work in done] != [task.task for step in steps for task in step]:
        yield f"its work is not that of route {job.route}"
        return
    offered = {track.id: track.tasks for track in jobs.tracks}
    ready = job.moves[0].start
    for step in steps:
        together, done = done[: len(step)], done[len(step) :]
        for task, (stay, work) in zip(step, together, strict=True):
            if task.task not in offered.get(stay.track, []):
                yield f"{stay.track} does not offer {task.task}"
            if not _lasts(work.start, work.end, task.minutes):
                yield f"{task.task} must take {task.minutes:g} minutes"
            if work.start < stay.start or work.end > stay.end:
                yield f"{task.task} is done while the unit is not on {stay.track}"
            if work.start < ready:
                yield f"{task.task} starts before the step before it has ended"
        if any(stay is not together[0][0] for stay, _ in together):
            yield "parallel tasks are done on different tracks"
        ready = max(work.end for _, work in together)


def _crowding_faults(jobs: WorkshopJobs, schedule: WorkshopSchedule) -> Iterator[str]:
    tracks = defaultdict(list)
    for job in schedule.jobs:
        for stay in job.stays:
            tracks[stay.track].append(
                Use(job.id, stay.start.timestamp(), stay.end.timestamp() + jobs.setup_minutes * 60)
            )
    for track, uses in tracks.items():
        for first, second in pairwise(sorted(_over_the_days(uses, jobs.repeats), key=lambda use: (use.start, use.end))):
            if second.start < first.end - 1e-3:
                yield f"{second.job}: enters {track} before {first.job} has left it and it is set up"
                break
    if jobs.max_simultaneous_moves is not None:
        moves = [
            Use(job.id, move.start.timestamp(), move.end.timestamp()) for job in schedule.jobs for move in job.moves
        ]
        changes = [change for use in _over_the_days(moves, jobs.repeats) for change in ((use.start, 1), (use.end, -1))]
        moving = 0
        for second_of_change, change in sorted(changes):
            moving += change
            if moving > jobs.max_simultaneous_moves:
                moment = datetime.fromtimestamp(second_of_change, UTC)
                yield f"more than {jobs.max_simultaneous_moves} units move at {moment:%H:%M:%S} UTC"
                break


def _over_the_days(uses: list[Use], repeats: bool) -> list[Use]:
    """On a repeating day, enough copies for each use to meet all that it ever meets."""
    if not repeats or not uses:
        return uses
    days = math.ceil(max(use.end - use.start for use in uses) / DAY) + 2
    return [
        Use(use.job, use.start % DAY + day * DAY, use.start % DAY + day * DAY + (use.end - use.start))
        for use in uses
        for day in range(days)
    ]
