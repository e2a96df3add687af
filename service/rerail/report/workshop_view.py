"""The view of a workshop's schedule: one row for each track, then one for each job."""

from datetime import datetime
from zoneinfo import ZoneInfo

from rerail.model.workshop import ScheduledJob, WorkshopSchedule
from rerail.report.view import Bar, Chart, Item, Kind, Row, Table, Tile, View
from rerail.report.words import DAY, counted, duration, offsets, proven_tile, spell, whole

MARGIN = 1800


def workshop_view(schedule: WorkshopSchedule) -> View:
    zone = ZoneInfo(schedule.timezone)
    tightest = min(schedule.jobs, key=lambda job: job.max_delay_minutes, default=None)
    used = {stay.track for job in schedule.jobs for stay in job.stays}
    jobs = [
        [
            job.id,
            spell(job.start.astimezone(zone), job.until.astimezone(zone)),
            ", ".join(stay.track for stay in job.stays),
            whole(len(job.moves)),
            duration(job.slack_minutes),
            duration(job.max_delay_minutes),
        ]
        for job in schedule.jobs
    ]
    return View(
        title=f"{schedule.fleet_id}, workshop {schedule.workshop or 'schedule'}",
        subtitle=f"{counted(len(jobs), 'job')}{', repeated daily' * schedule.repeats} · times in {schedule.timezone}",
        tiles=[
            proven_tile("Movements", schedule.movements, schedule.bound),
            Tile("Tracks in use", whole(len(used)), f"of {len(schedule.tracks)}"),
            *(
                [Tile("Least room for delay", duration(tightest.max_delay_minutes), f"job {tightest.id}")]
                if tightest
                else []
            ),
        ],
        chart=_chart(schedule, zone) if jobs else None,
        tables=[
            Table("Jobs", ["Job", "Window", "Tracks", "Movements", "Slack", "May arrive late by"], jobs, first_figure=3)
        ],
    )


def _chart(schedule: WorkshopSchedule, zone: ZoneInfo) -> Chart:
    items: list[Item] = []
    tracks = {track.id: Row(track.id, ", ".join(track.tasks) or "waiting", []) for track in schedule.tracks}

    def add(job: ScheduledJob, kind: Kind, start: datetime, end: datetime, label: str, title: str, *terms: str) -> Bar:
        facts = [("Job", job.id), ("When", spell(start.astimezone(zone), end.astimezone(zone)))]
        items.append(Item(kind, start.timestamp(), end.timestamp(), label, title, facts, [job.id, job.unit, *terms]))
        return Bar(len(items) - 1)

    jobs = []
    for job in schedule.jobs:
        bars = [add(job, "unavailable", job.start, job.until, "", "The job's window")]
        for stay in job.stays:
            on_track = [add(job, "waiting", stay.start, stay.end, "", f"{job.unit} on {stay.track}", stay.track)]
            # Tasks that are done side by side share a bar.
            blocks: list[tuple[datetime, datetime, str]] = []
            for work in sorted(stay.work, key=lambda work: work.start):
                if blocks and work.start < blocks[-1][1]:
                    blocks[-1] = blocks[-1][0], max(blocks[-1][1], work.end), f"{blocks[-1][2]} + {work.task}"
                else:
                    blocks.append((work.start, work.end, work.task))
            for start, end, tasks in blocks:
                on_track.append(
                    add(job, "maintenance", start, end, tasks, f"{tasks} on {stay.track}", stay.track, tasks)
                )
            bars += on_track
            row = tracks.setdefault(stay.track, Row(stay.track, "", []))
            row.bars += [bar._replace(label=job.unit) for bar in on_track[1:] or on_track]
            row.bars += on_track[:1] if blocks else []
        for move in job.moves:
            title = f"Move from {move.origin} to {move.destination}"
            bars.append(add(job, "empty_run", move.start, move.end, "", title, move.origin, move.destination))
        jobs.append(Row(job.id, "job", bars))
    rows = [*tracks.values(), *jobs]
    for row in rows:
        row.bars.sort(key=lambda bar: (items[bar.item].start, -items[bar.item].end, bar.item))
    start, end = min(item.start for item in items) - MARGIN, max(item.end for item in items) + MARGIN
    return Chart(
        title="Tracks and jobs",
        row_noun="row",
        items=items,
        rows=rows,
        start=start,
        end=end,
        focus=(start, min(end, start + 2 * DAY)),
        offsets=offsets(zone, start, end),
        legend={"maintenance": "Work", "waiting": "On a track", "empty_run": "Move", "unavailable": "Window"},
        search_hint="Unit, track or task",
    )
