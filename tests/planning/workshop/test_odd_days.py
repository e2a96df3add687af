"""Days with odd seconds, moves and set-ups of no length, missing links and windows of several days."""

import random
from itertools import combinations

from rerail.model.errors import NoSolution
from rerail.planning.workshop.checker import check_schedule
from rerail.planning.workshop.schedule import schedule_workshop
from tests.planning.workshop.days import at_its_latest, day, job, task


def odd_day(rng):
    grain = rng.choice([30, 1, 0.37])
    tracks = {"P": "a", "Q": "b", "R": rng.choice(["ab", "a"]), "S": ""}
    moves = {}
    for origin, destination in combinations(["gate", *tracks], 2):
        if rng.random() < 0.85:
            moves.setdefault(origin, {})[destination] = rng.choice([0, grain * rng.randint(1, 3), 30])
    jobs = []
    for unit in range(rng.randint(1, 6)):
        route = [task(rng.choice("ab"), 60 + grain * rng.randint(0, 5)) for _ in range(rng.randint(1, 3))]
        opens = rng.choice([0, 1200, 2900]) + grain * rng.randint(0, 9)
        jobs.append(job(f"U{unit}", opens, opens + rng.choice([420, 600, 3000]), route, route[::-1]))
    rules = {
        "setup_minutes": rng.choice([0, grain]),
        "max_simultaneous_moves": rng.choice([1, 2, None]),
        "max_stops": rng.randint(0, 2),
        "repeats": rng.random() < 0.5,
    }
    return day(tracks, *jobs, move_minutes=moves, **rules)


def test_every_schedule_holds_at_its_earliest_and_its_latest():
    scheduled = 0
    for seed in range(25):
        jobs = odd_day(random.Random(seed))
        try:
            schedule = schedule_workshop(jobs, time_limit=0.3)
        except NoSolution:
            continue
        scheduled += 1
        assert check_schedule(jobs, schedule) == check_schedule(jobs, at_its_latest(schedule)) == [], seed
        assert schedule.bound <= schedule.movements
        assert all(0 <= each.max_delay_minutes <= each.slack_minutes for each in schedule.jobs)
    assert scheduled > 12
