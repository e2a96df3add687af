"""Events on plans of a week and a year, and 90 days on one that is extended: python -m tests.benchmarks.endless"""

import argparse
import time
from collections import defaultdict
from statistics import median

import psutil

import rerail
from rerail.demo.events import Scene, morning
from rerail.demo.generator import Shape, generate_plan
from rerail.engine.excerpt import counting
from rerail.model.events import PlanEvent
from rerail.planning.rostering import planner
from rerail.rules.layout import Memo
from tests.benchmarks.rescheduling import set_the_heap_aside
from tests.endless.solver import Solver
from tests.endless.years import first_days, happenings

EVENTS = (Scene.demand_shift, lambda scene: scene.delays(count=1), Scene.surge, lambda scene: scene.failure(hours=6))


def plan_event(plan):
    return PlanEvent(fleet_id=plan.fleet_id, id="plan", time=morning(plan, 0, 0), plan=plan)


def from_cold(plan):
    text, event = rerail.dump(plan), Scene(plan, morning(plan)).demand_shift()
    counting._counts = Memo(1)
    began = time.monotonic()
    plan = rerail.parse_plan(text)
    reading = time.monotonic() - began
    set_the_heap_aside()
    began = time.monotonic()
    figures = rerail.reschedule(plan, [event]).figures
    return reading, time.monotonic() - began, figures.keep.objective - figures.objective


def held(plan):
    solver, seconds, sizes = Solver(time_limit=10), [], []
    solver.send(plan_event(plan))
    for number, happen in enumerate(EVENTS):
        set_the_heap_aside()
        sizes.append(len(rerail.dump(solver.send(happen(Scene(solver.plan, morning(plan, 1, 3 + number), number))))))
        seconds.append(solver.seconds)
    return seconds, sizes


def lengths():
    print("| Trips a day | Days | Reading | Solving from cold | Gain | Four events, held | Largest revision |")
    print("| ---: | ---: | ---: | ---: | ---: | ---: | ---: |")
    for trips in (52, 160):
        year = generate_plan(Shape(trips_per_day=trips, days=365, maintenance_levels=3))
        for days in (7, 35, 365):
            plan = first_days(year, days, year.policy)
            (reading, solving, gain), (seconds, sizes) = from_cold(plan), held(plan)
            each = ", ".join(f"{each:.1f}" for each in seconds)
            row = f"{reading:.1f} s | {solving:.1f} s | {gain:,.0f} | {each} s | {max(sizes) / 1e6:.2f} MB"
            print(f"| {trips} | {days} | {row} |", flush=True)


def soak(days=90, weeks_a_row=3):
    long_plan = generate_plan(Shape(trips_per_day=24, days=days + 14, maintenance_levels=3, km_limits=True))
    solver, rows = Solver(time_limit=3), defaultdict(lambda: defaultdict(list))
    solver.send(plan_event(first_days(long_plan, 10)))
    for day, happen in happenings(long_plan, days, with_rosters=lambda week: week < 4):
        event = happen(solver.plan)
        revision, row = solver.send(event), rows[day // (7 * weeks_a_row)]
        row["extension" if event.type == "plan_extension" else "event"].append(solver.seconds)
        row["state"].append(len(solver.state.encode()))
        row["memory"].append(psutil.Process().memory_info().rss)
        row["lost"] += {each.trip for each in revision.uncovered} & {trip.id for trip in getattr(event, "trips", ())}
        row["overdue"] += (each.message for each in revision.conflicts if each.rule == "maintenance_due")
    print("\n| From day | State | Memory | An event, median | An extension | Lost at a seam | Overdue |")
    print("| ---: | ---: | ---: | ---: | ---: | ---: | ---: |")
    for number, row in rows.items():
        sizes = f"{max(row['state']) / 1e3:.0f} kB | {max(row['memory']) / 1e6:.0f} MB"
        times = f"{median(row['event']):.2f} s | {max(row['extension'], default=0):.1f} s"
        print(f"| {7 * weeks_a_row * number} | {sizes} | {times} | {len(row['lost'])} | {len(row['overdue'])} |")


def main():
    parts = {"soak": soak, "lengths": lengths}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    rerail.warm_up()
    planner.warm_up()
    for part in [parts[only]] if only else parts.values():
        part()


if __name__ == "__main__":
    main()
