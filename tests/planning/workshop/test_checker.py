import pytest

from rerail.model.workshop import WorkshopJobs, WorkshopSchedule
from rerail.planning.workshop.checker import check_schedule
from rerail.planning.workshop.schedule import schedule_workshop
from tests.planning.workshop.days import at, day, job, task

# Only one schedule fits: A is in the pit from 10 to 70 and in the bay from 80 to 110, B in the pit from 80.
JOBS = day(
    {"pit": ["check"], "bay": ["clean"]},
    job("A", 0, 120, [task("check", 60), task("clean", 30)]),
    job("B", 70, 150, [task("check", 60)]),
    setup_minutes=10,
    max_simultaneous_moves=2,
)


@pytest.fixture(scope="module")
def schedule():
    return schedule_workshop(JOBS, time_limit=300)


def changed(record, path, value):
    data = holder = record.model_dump()
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value
    return data


@pytest.mark.parametrize(
    ("path", "value", "fault"),
    [
        (["setup_minutes"], 11, "B: enters pit before A has left it and it is set up"),
        (["max_simultaneous_moves"], 1, "more than 1 units move at 01:10:00 UTC"),
        (["jobs", 0, "from"], at(1), "A: is in the workshop outside its window"),
        (["jobs", 1, "until"], at(149), "B: is in the workshop outside its window"),
        (["move_minutes", "pit"], {}, "A: there is no way from pit to bay"),
        (["move_minutes", "pit", "bay"], 11, "A: the move from pit to bay must take 11 minutes"),
        (["jobs", 1, "routes", 0, 0, "minutes"], 61, "B: check must take 61 minutes"),
        (["jobs", 1, "routes", 0, 0, "task"], "clean", "B: its work is not that of route 0"),
        (["jobs", 0, "routes", 0], [[task("check", 60), task("clean", 30)]], "A: parallel tasks are done on different"),
        (["tracks"], [{"id": "pit", "tasks": ["check", "clean"]}, {"id": "bay"}], "A: bay does not offer clean"),
        (["jobs", 1, "unit"], "C", "C: is scheduled 0 times"),
    ],
)
def test_a_schedule_fails_under_stricter_jobs(schedule, path, value, fault):
    faults = check_schedule(WorkshopJobs.model_validate(changed(JOBS, path, value)), schedule)
    assert any(each.startswith(fault) for each in faults), faults


@pytest.mark.parametrize(
    ("path", "value", "fault"),
    [
        (["movements"], 4, "the schedule counts 4 movements but has 5"),
        (["jobs", 0, "stays", 0, "end"], at(69), "A: its moves and stays do not lead"),
        (["jobs", 0, "moves", 2, "destination"], "pit", "A: its moves and stays do not lead"),
        (
            ["jobs", 0, "stays", 1, "work", 0],
            {"task": "clean", "start": at(79), "end": at(109)},
            "A: clean is done while",
        ),
        (
            ["jobs", 0, "stays", 1, "work", 0],
            {"task": "clean", "start": at(60), "end": at(90)},
            "A: clean starts before",
        ),
        (["jobs", 1, "id"], "C", "C: is not among the jobs"),
    ],
)
def test_a_damaged_schedule_fails(schedule, path, value, fault):
    faults = check_schedule(JOBS, WorkshopSchedule.model_validate(changed(schedule, path, value)))
    assert any(each.startswith(fault) for each in faults), faults


def test_yesterdays_unit_is_seen_only_if_the_day_repeats():
    jobs = day({"pit": ["check"]}, job("A", 0, 80, [task("check", 60)]), job("B", 1470, 1550, [task("check", 60)]))
    schedule = schedule_workshop(jobs, time_limit=300)
    assert check_schedule(jobs.model_copy(update={"repeats": True}), schedule) == [
        "B: enters pit before A has left it and it is set up"
    ]


def test_stops_are_counted():
    line = {"gate": {"siding": 5}, "siding": {"pit": 5}}
    jobs = day({"siding": [], "pit": ["check"]}, job("A", 0, 80, [task("check", 60)]), move_minutes=line)
    faults = check_schedule(jobs.model_copy(update={"max_stops": 0}), schedule_workshop(jobs, time_limit=300))
    assert "A: stops without work more than 0 times in a row" in faults
