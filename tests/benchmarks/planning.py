"""`rerail plan` on generated timetables of the published sizes: python -m tests.benchmarks.planning"""

import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from itertools import permutations
from pathlib import Path

import rerail
from rerail.demo.generator import Shape, generate_timetable
from rerail.model.plan import EmptyLink, MaintenanceType, Plan, Station, Trip, UnitType, Workshop
from rerail.model.situation import unchanged
from rerail.planning.rostering import planner
from rerail.rules.judge import Judge
from rerail.rules.period import WHOLE_PLAN


def suburban_line(trips_per_day, days):
    """One line of 48 km, with peaks and short workings, whose units need an inspection about every other day."""
    km = {"West": 0, "Park": 12, "Centre": 30, "East": 48}
    minutes = {(a, b): round(1.1 * abs(km[a] - km[b])) for a, b in permutations(km, 2)}
    hours = [hour for hour in range(5, 23) for _ in range(2 if hour in (7, 8, 9, 16, 17, 18) else 1)]
    workings = [("West", "East"), ("East", "West")] * 2 + [("Park", "Centre"), ("Centre", "Park")]
    trips = []
    for day in range(days):
        midnight = datetime.fromisoformat("2027-05-10T00:00+02:00") + timedelta(day)
        for number in range(trips_per_day):
            place = number / trips_per_day * len(hours)
            hour = hours[int(place)]
            share = (place - hours.index(hour)) / hours.count(hour)
            ends = origin, destination = workings[number % len(workings)]
            leaves = midnight + timedelta(minutes=round(60 * (hour + share)))
            times = {"departure": leaves, "arrival": leaves + timedelta(minutes=minutes[ends])}
            length = abs(km[origin] - km[destination])
            trips.append(Trip(id=f"{number}@{day}", origin=origin, destination=destination, km=length, **times))
    return Plan(
        fleet_id="suburban",
        timezone="Europe/Berlin",
        currency="EUR",
        stations=[Station(id=name, turn_minutes=8) for name in km],
        empty_links=[
            EmptyLink(origin=a, destination=b, minutes=m, km=abs(km[a] - km[b])) for (a, b), m in minutes.items()
        ],
        unit_types=[UnitType(id="set", role="base", cost_per_km=8, maintenance=["daily", "monthly"])],
        maintenance_types=[
            MaintenanceType(id="daily", minutes=120, cost=300, max_km=1150, max_running_hours=24),
            MaintenanceType(id="monthly", minutes=300, cost=1500, max_km=8000, includes=["daily"]),
        ],
        workshops=[Workshop(id="depot", station="West", maintenance_types=["daily", "monthly"], capacity=2)],
        trips=trips,
    )


def intercity(trips_per_day, days, levels, types=1):
    size = {"trips_per_day": trips_per_day, "days": days, "maintenance_levels": levels, "base_types": types}
    return generate_timetable(Shape(**size, km_limits=True, extras=False))


PROBLEMS = [
    ("Suburban, 1,505 trips in 5 days, two levels", "996 s", 30, lambda: suburban_line(301, 5)),
    ("Intercity, 1,505 trips in 5 days, two levels", "996 s", 30, lambda: intercity(301, 5, 2)),
    ("100 trips a day for 30 days, three levels", "150 s", 30, lambda: intercity(100, 30, 3)),
    ("2,100 trips, one type, one level", "35 s", 10, lambda: intercity(300, 7, 1)),
    ("2,100 trips, three types, two levels", "", None, lambda: intercity(300, 7, 2, types=3)),
    ("6,000 trips, no maintenance", "", 5, lambda: intercity(1200, 5, 0)),
]


def run_command(timetable, folder):
    """The seconds that the whole command takes, with its default time limit, and the plan that it writes."""
    rerail.write_document(folder / "timetable.json", timetable)
    began = time.monotonic()
    command = [Path(sys.executable).with_name("rerail"), "plan", "timetable.json", "--out", "plan.json"]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return time.monotonic() - began, rerail.read_plan(folder / "plan.json")


def figures(plan):
    verdict = Judge(unchanged(plan)).verdict(plan.rosters, WHOLE_PLAN)
    if verdict.violations or verdict.uncovered:
        sys.exit(f"{plan.fleet_id}: {len(verdict.violations)} broken rules, {len(verdict.uncovered)} uncovered trips")
    return len(plan.units), verdict.money.objective


def main():
    planner.warm_up()
    print("| Problem | Published | Target | Rerail | Bound | Units | Baseline's units | Objective below baseline's |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: | ---: |")
    for name, published, target, generate in PROBLEMS:
        timetable = generate()
        # With no time to search, the flow's chains stay, and a new unit takes over wherever maintenance does not fit.
        baseline = planner.plan_rosters(timetable, rerail.Options(time_limit=1e-9))
        with tempfile.TemporaryDirectory() as folder:
            seconds, plan = run_command(timetable, Path(folder))
        (units, objective), (baseline_units, baseline_objective) = figures(plan), figures(baseline.plan)
        cells = [name, published, f"{target} s" if target else "", f"{seconds:.1f} s", baseline.bound]
        cells += [f"{units} (+{100 * (units / baseline.bound - 1):.1f} %)", baseline_units]
        print("|", " | ".join(map(str, cells)), f"| {baseline_objective - objective:,.0f} |", flush=True)


if __name__ == "__main__":
    main()
