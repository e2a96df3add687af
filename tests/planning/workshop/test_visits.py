from datetime import timedelta

import pytest

from rerail.demo.generator import Shape, generate_plan
from rerail.model.base import Spell
from rerail.model.errors import InputError
from rerail.planning.workshop.schedule import schedule_workshop
from rerail.planning.workshop.visits import add_visits
from rerail.rules.judge import check
from tests.planning.workshop.days import day, task


@pytest.fixture(scope="module")
def plan():
    return generate_plan(Shape(trips_per_day=24, days=8, seed=1, extras_need_maintenance=True))


def layout(plan, **fields):
    shop = plan.workshops[0]
    tracks = {f"T{number}": shop.maintenance_types for number in range(shop.capacity)}
    return day(tracks, move=0, workshop=shop.id, timezone=plan.timezone, **fields)


def visits(plan):
    return {
        (unit, place): visit
        for unit, roster in plan.rosters.items()
        for place, visit in enumerate(roster)
        if visit.kind == "maintenance" and visit.workshop == plan.workshops[0].id
    }


def job_of(jobs, unit, visit):
    (found,) = (job for job in jobs.jobs if job.unit == unit and job.start <= visit.start and visit.end <= job.until)
    return found


def test_each_visit_may_be_moved_to_either_end_of_its_window_and_no_further(plan):
    jobs = add_visits(layout(plan), plan)
    assert len(jobs.jobs) == len(visits(plan)) > 5

    def faults(unit, place, visit, start):
        roster = list(plan.rosters[unit])
        roster[place] = visit.model_copy(update={"start": start, "end": start + (visit.end - visit.start)})
        moved = plan.model_copy(update={"rosters": {**plan.rosters, unit: roster}})
        return [fault for fault in check(moved) if fault.rule != "workshop_capacity"]

    minute = timedelta(minutes=1)
    for (unit, place), visit in list(visits(plan).items())[:12]:
        job = job_of(jobs, unit, visit)
        last = job.until - (visit.end - visit.start)
        assert faults(unit, place, visit, job.start) == faults(unit, place, visit, last) == []
        assert faults(unit, place, visit, job.start - minute) or visit.start - job.start == timedelta(1)
        assert faults(unit, place, visit, last + minute) or job.until - visit.end == timedelta(1)


def test_a_plans_own_visits_fit_as_many_tracks_as_its_capacity(plan):
    schedule = schedule_workshop(add_visits(layout(plan), plan), time_limit=300)
    assert schedule.movements == 2 * len(visits(plan))


def test_a_window_ends_where_the_unit_is_unavailable(plan):
    (unit, _), visit = next(iter(visits(plan).items()))
    spell = Spell(start=visit.end, until=visit.end + timedelta(seconds=1))
    units = [each.model_copy(update={"unavailable": [spell]}) if each.id == unit else each for each in plan.units]
    assert job_of(add_visits(layout(plan), plan.model_copy(update={"units": units})), unit, visit).until == visit.end


def test_visits_are_chosen_by_time_and_past_ones_left_out(plan):
    starts = sorted(visit.start for visit in visits(plan).values())
    middle = starts[len(starts) // 2]
    later = sum(start >= middle for start in starts)
    assert len(add_visits(layout(plan), plan, start=middle).jobs) == later
    assert len(add_visits(layout(plan), plan, until=middle).jobs) == len(starts) - later
    jobs = add_visits(layout(plan), plan.model_copy(update={"now": middle})).jobs
    assert (len(jobs), min(job.start for job in jobs)) == (later, middle)


def test_routes_come_from_the_maintenance_type(plan):
    shop = plan.workshops[0]
    routes = {kind: [[task("wash", 20)]] for kind in shop.maintenance_types}
    jobs = add_visits(day({"T": ["wash"]}, workshop=shop.id, maintenance_routes=routes), plan)
    assert {job.routes[0][0].task for job in jobs.jobs} == {"wash"}
    with pytest.raises(InputError, match="maintenance_routes: give routes"):
        add_visits(day({"T": ["wash"]}, workshop=shop.id), plan)
    with pytest.raises(InputError, match="unknown workshop 'nowhere'"):
        add_visits(day({"T": ["wash"]}, workshop="nowhere"), plan)
