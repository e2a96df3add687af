"""Tiny random days, solved again by listing every timed way through the workshop."""

import random
from collections import Counter
from itertools import combinations

import pytest

from rerail.planning.workshop.checker import check_schedule
from rerail.planning.workshop.overload import worst_overload
from rerail.planning.workshop.problem import build_problem
from rerail.planning.workshop.schedule import JobsConflict, schedule_workshop
from tests.planning.workshop.days import at, at_its_latest, day, job, task

TICK = 120
TICKS_A_DAY = 12


def random_day(rng):
    tracks = {name: rng.choice(["a", "b", "ab", ""]) for name in "PQR"} | {"S": "a", "P": rng.choice(["b", "ab"])}
    moves = {}
    for origin, destination in combinations(["gate", *tracks], 2):
        if rng.random() < 0.85:
            moves.setdefault(origin, {})[destination] = TICK * rng.choice([0, 1, 1, 1, 2])
    jobs = []
    for unit in "WXYZ"[: rng.randint(3, 4)]:
        route = [task(rng.choice("ab"), TICK * rng.randint(1, 3)) for _ in range(rng.randint(1, 2))]
        opens = TICK * rng.choice([0, 1, 2, 3, 4, 9, 10])
        closes = opens + sum(step["minutes"] for step in route) + TICK * rng.randint(3, 5)
        jobs.append(job(unit, opens, closes, *[route, route[::-1]][: rng.randint(1, 2)]))
    rules = {"setup_minutes": TICK, "max_simultaneous_moves": rng.choice([1, 2]), "repeats": rng.random() < 0.5}
    return day(tracks, *jobs, move_minutes=moves, **rules)


def ways(jobs, one):
    """For each set of (place, tick) that the job can get by with, the fewest movements."""
    offers = {track.id: track.tasks for track in jobs.tracks}
    links = [(a, b, int(minutes // TICK)) for a, row in jobs.move_minutes.items() for b, minutes in row.items()]
    links += [(b, a, ticks) for a, b, ticks in links]
    opens, closes = (int((moment - at(0)).total_seconds() // 60 // TICK) for moment in (one.start, one.until))
    found = {}

    def hold(place, start, end):
        return tuple((place, tick % TICKS_A_DAY if jobs.repeats else tick) for tick in range(start, end))

    def go(place, now, steps, held, moves, idle_stays):
        if now + sum(step.minutes // TICK for step in steps) > closes:
            return
        if place != "gate":
            go(place, now + 1, steps, held + hold(place, now, now + 1), moves, idle_stays)
            if steps and steps[0].task in offers[place]:
                end = now + int(steps[0].minutes // TICK)
                go(place, end, steps[1:], held + hold(place, now, end), moves, 0)
        for origin, destination, ticks in links:
            if origin == place and idle_stays <= jobs.max_stops:
                after = held + hold("moves", now, now + ticks) + hold(place, now, now + (place != "gate"))
                if destination != "gate":
                    go(destination, now + ticks, steps, after, moves + 1, idle_stays + 1)
                elif not steps and now + ticks <= closes:
                    key = tuple(sorted(after))
                    found[key] = min(found.get(key, 99), moves + 1)

    for route in one.routes:
        for start in range(opens, closes):
            go("gate", start, route, (), 0, 0)
    return sorted(((moves, Counter(held)) for held, moves in found.items()), key=lambda way: way[0])


def fewest_movements(jobs, chosen):
    def fits(held, used):
        return all(
            used[key] + n <= (jobs.max_simultaneous_moves if key[0] == "moves" else 1) for key, n in held.items()
        )

    def place(options, used, most):
        """The fewest movements below `most`, or else `most`."""
        options = sorted(([way for way in own if fits(way[1], used)] for own in options), key=len)
        if not options or not options[0]:
            return most if options else min(0, most)
        for moves, held in options[0]:
            if moves + sum(own[0][0] for own in options[1:]) < most:
                most = moves + place(options[1:], used + held, most - moves)
        return most

    fewest = place([ways(jobs, one) for one in jobs.jobs if one.unit in chosen], Counter(), 99)
    return fewest if fewest < 99 else None


@pytest.mark.parametrize("seed", range(30))
def test_the_optimum_or_a_least_conflict_is_found(seed):
    jobs = random_day(random.Random(seed))
    try:
        schedule = schedule_workshop(jobs, time_limit=300)
    except JobsConflict as conflict:
        assert fewest_movements(jobs, conflict.jobs) is None
        for spared in conflict.jobs:
            assert fewest_movements(jobs, set(conflict.jobs) - {spared}) is not None
    else:
        assert worst_overload(build_problem(jobs)) is None
        assert schedule.movements == schedule.bound == fewest_movements(jobs, "WXYZ")
        assert check_schedule(jobs, at_its_latest(schedule)) == []
