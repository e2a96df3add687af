"""Seeded days in a generated workshop."""

import random
from datetime import UTC, datetime, timedelta
from itertools import combinations

from rerail.model.workshop import GATE, Job, Route, Task, Track, WorkshopJobs

NOON = datetime(2030, 3, 4, 12, tzinfo=UTC)
# A larger workshop repeats this list.
TRACK_KINDS: tuple[tuple[str, list[str]], ...] = (
    ("hall", ["inspection", "cleaning", "toilets"]),
    ("pit", ["inspection", "repair"]),
    ("platform", ["cleaning", "toilets"]),
    ("wash", ["washing"]),
    ("lathe", ["wheels"]),
    ("siding", []),
    ("hall", ["inspection", "cleaning", "toilets"]),
    ("pit", ["inspection", "repair"]),
    ("platform", ["cleaning", "toilets"]),
    ("pit", ["inspection", "repair"]),
    ("platform", ["cleaning", "toilets"]),
    ("siding", []),
)


def generate_day(
    seed: int, *, units: int = 25, tracks: int = 12, load: float = 1, repeats: bool = False
) -> WorkshopJobs:
    """Most units come in for the night. `load` stretches the work; a day may be impossible."""
    rng = random.Random(seed)
    kinds = [TRACK_KINDS[index % len(TRACK_KINDS)] for index in range(tracks)]
    layout = [Track(id=f"{name}-{number}", tasks=tasks) for number, (name, tasks) in enumerate(kinds, 1)]
    move_minutes: dict[str, dict[str, float]] = {GATE: {track.id: rng.choice((10, 15)) for track in layout}}
    for first, second in combinations(layout, 2):
        move_minutes.setdefault(first.id, {})[second.id] = rng.choice((10, 15, 20))
    return WorkshopJobs(
        fleet_id=f"workshop-day-{seed}",
        timezone="UTC",
        tracks=layout,
        move_minutes=move_minutes,
        setup_minutes=10,
        max_simultaneous_moves=2,
        repeats=repeats,
        jobs=[_job(rng, f"U{number:02}", load) for number in range(1, units + 1)],
    )


def _job(rng: random.Random, unit: str, load: float) -> Job:
    minutes = []

    def task(name: str, least: int, most: int) -> Task:
        minutes.append(5 * round(rng.randrange(least, most + 1, 5) * load / 5))
        return Task(task=name, minutes=minutes[-1])

    service = [task("cleaning", 60, 120), task("toilets", 20, 30)]
    heavy: Route = [task("inspection", 60, 150)]
    if rng.random() < 0.25:
        heavy.append(task("repair", 60, 120))
    elif rng.random() < 0.15:
        heavy.append(task("wheels", 90, 150))
    washing: Route = [task("washing", 20, 30)] if rng.random() < 0.4 else []
    routes: list[Route] = [[*washing, *heavy, service], [service, *heavy, *washing]]

    opens = rng.randrange(5 * 60, 12 * 60, 5) if rng.random() < 0.7 else rng.randrange(-4 * 60, 3 * 60, 5)
    closes = opens + sum(minutes) + rng.randrange(120, 360, 5)
    return Job(unit=unit, routes=routes, start=NOON + timedelta(minutes=opens), until=NOON + timedelta(minutes=closes))
