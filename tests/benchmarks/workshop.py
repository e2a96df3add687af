"""Workshop days of 25 units and 12 tracks, beside the whole problem handed to CP-SAT as one model."""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor

from ortools.sat.python import cp_model

from rerail.demo.workshop_days import generate_day
from rerail.model.errors import NoSolution
from rerail.planning.workshop.network import build_networks
from rerail.planning.workshop.problem import build_problem
from rerail.planning.workshop.schedule import DEFAULT_TIME_LIMIT, JobsConflict, schedule_workshop, warm_up
from rerail.planning.workshop.timing import Timing

OVERLOAD = 2


def with_rerail(jobs, time_limit):
    try:
        schedule = schedule_workshop(jobs, time_limit=time_limit)
    except JobsConflict as conflict:
        relief = f", {len(conflict.put_off)} to put off" if conflict.put_off else ""
        return f"impossible: {len(conflict.jobs)} jobs conflict{relief}", ""
    except NoSolution:
        return "undecided", ""
    return schedule.movements, schedule.bound


def with_one_model(jobs, time_limit):
    problem = build_problem(jobs)
    timing = Timing(problem, problem.yard, {visit: build_networks(visit, problem.yard) for visit in problem.visits})
    timing.model.minimize(timing.movements)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = time_limit
    solver.parameters.num_workers = 1
    status = solver.solve(timing.model)
    if status == cp_model.INFEASIBLE:
        return "impossible", ""
    found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return round(solver.objective_value) if found else "undecided", round(solver.best_objective_bound)


def timed(solve, jobs, time_limit):
    started = time.monotonic()
    return *solve(jobs, time_limit), f"{time.monotonic() - started:.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--days", type=int, default=3, help="ordinary days, and as many overloaded; a third as many that repeat"
    )
    parser.add_argument("--time-limit", type=float, default=DEFAULT_TIME_LIMIT)
    args = parser.parse_args()
    days = {f"day {seed}": generate_day(seed) for seed in range(1, args.days + 1)}
    for seed in range(1, args.days // 3 + 1):
        days[f"day {seed}, repeating"] = generate_day(seed, repeats=True)
    for seed in range(1, args.days + 1):
        days[f"day {seed}, work x {OVERLOAD}"] = generate_day(seed, load=OVERLOAD)
    print("| Day | Movements | Bound | Seconds | One model: movements | Bound | Seconds |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    with ProcessPoolExecutor(2, initializer=warm_up) as pool:
        for name, jobs in days.items():
            runs = [pool.submit(timed, solve, jobs, args.time_limit) for solve in (with_rerail, with_one_model)]
            print("|", " | ".join([name, *(str(cell) for run in runs for cell in run.result())]), "|", flush=True)


if __name__ == "__main__":
    main()
