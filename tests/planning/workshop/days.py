"""Small workshops for tests, with times in minutes after midnight."""

import json
from datetime import UTC, datetime, timedelta

from rerail.model.parsing import parse_document
from rerail.model.workshop import WorkshopJobs

MIDNIGHT = datetime(2030, 3, 4, tzinfo=UTC)


def at(minutes):
    return MIDNIGHT + timedelta(minutes=minutes)


def task(name, minutes):
    return {"task": name, "minutes": minutes}


def job(unit, opens, closes, *routes):
    return {"unit": unit, "from": at(opens).isoformat(), "until": at(closes).isoformat(), "routes": list(routes)}


def raw_day(tracks, *jobs, move=10, **fields):
    """`tracks` gives each track's tasks. Unless `move_minutes` is given, every move takes `move` minutes."""
    places = ["gate", *tracks]
    return {
        "schema_version": 1,
        "fleet_id": "shop",
        "timezone": "UTC",
        "tracks": [{"id": name, "tasks": list(tasks)} for name, tasks in tracks.items()],
        "move_minutes": {place: dict.fromkeys(places[index + 1 :], move) for index, place in enumerate(places)},
        "jobs": list(jobs),
        **fields,
    }


def day(tracks, *jobs, **fields):
    return parse_document(WorkshopJobs, json.dumps(raw_day(tracks, *jobs, **fields)))


def at_its_latest(schedule):
    """The schedule with every move put off to its `latest_start`, and the work with the move before it."""

    def shifted(record, delay):
        return record.model_copy(update={"start": record.start + delay, "end": record.end + delay})

    jobs = []
    for each in schedule.jobs:
        delays = [move.latest_start - move.start for move in each.moves]
        moves = [shifted(move, delay) for move, delay in zip(each.moves, delays, strict=True)]
        stays = [
            stay.model_copy(update={"start": a.end, "end": b.start, "work": [shifted(w, delay) for w in stay.work]})
            for stay, a, b, delay in zip(each.stays, moves, moves[1:], delays, strict=False)
        ]
        jobs.append(each.model_copy(update={"moves": moves, "stays": stays}))
    return schedule.model_copy(update={"jobs": jobs})
