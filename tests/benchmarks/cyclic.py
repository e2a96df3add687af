"""Rotations for generated days of 104 trips, beside a model with one variable for each pair of trips."""

import argparse
import math
import time

from ortools.sat.python import cp_model

from rerail.planning.cyclic.problem import build_problem
from rerail.planning.cyclic.solve import plan_rotations
from tests.planning.cyclic.timetables import MAINTENANCE, generate_day


def pair_model(plan, seconds):
    """The units that CP-SAT reaches, and its bound. It is let off workshop capacity and detours to a workshop."""
    problem = build_problem(plan, 1, 1, single_rotation=False)
    trips, stock, model = problem.trips, problem.stocks[0], cp_model.CpModel()
    worn = {
        (i, level.id): model.new_int_var(0, int(level.max_km), "") for i in range(len(trips)) for level in stock.levels
    }
    leaving, entering, units, runs = [[] for _ in trips], [[] for _ in trips], [], []
    for i, one in enumerate(trips):
        for j, other in enumerate(trips):
            route = problem.routes[one.trip.destination, other.trip.origin][0]
            turns = problem.turn[one.trip.destination] + problem.turn[other.trip.origin] * bool(route.links)
            ends = (one.trip.destination, other.trip.origin)
            for stop in (None, *(stop for stop in stock.stops if stop.workshop.station in ends)):
                chosen = model.new_bool_var("")
                leaving[i].append(chosen)
                entering[j].append(chosen)
                overlap = max(0, stop.minutes - problem.turn[stop.workshop.station]) if stop else 0
                ready = one.arrival + turns + route.minutes + overlap
                units.append(math.ceil((ready - other.departure) / problem.minutes) * chosen)
                runs.append(len(route.links) * chosen)
                before = int(route.km) if stop and stop.workshop.station != ends[0] else 0
                for level in stock.levels:
                    carried = worn[i, level.id] + before
                    if stop and level.id in stop.resets:
                        least = int(level.min_km or 0) if level in stop.visits else 0
                        model.add_linear_constraint(carried, least, int(level.max_km)).only_enforce_if(chosen)
                        carried = 0
                    model.add(worn[j, level.id] == carried + int(route.km + other.trip.km) - before).only_enforce_if(
                        chosen
                    )
    for choices in leaving + entering:
        model.add_exactly_one(choices)
    model.add(sum(runs) <= plan.policy.max_empty_runs)
    model.minimize(sum(units))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 2
    found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return f"{solver.objective_value:.0f} (bound {solver.best_objective_bound:.0f})" if found else "none found"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=3, help="generated days for each kind of maintenance")
    parser.add_argument("--time-limit", type=float, default=20)
    args = parser.parse_args()
    plan_rotations(generate_day(0, trips=4, maintenance="short"))
    print(
        "| Maintenance | Day | Units | Bound | Empty runs | Bound | km between visits | Seconds | Pair model, units |"
    )
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: | ---: | --- |")
    for maintenance in MAINTENANCE:
        for seed in range(1, args.days + 1):
            plan, began = generate_day(seed, maintenance=maintenance), time.monotonic()
            figures = plan_rotations(plan, time_limit=args.time_limit).figures
            seconds = time.monotonic() - began
            baseline = pair_model(plan, args.time_limit) if seed == 1 and maintenance in ("wide", "two levels") else ""
            print(
                f"| {maintenance} | {seed} | {figures.units} | {figures.units_bound} | {figures.empty_runs} "
                f"| {figures.empty_runs_bound} | {figures.km_between_visits:,.0f} | {seconds:.1f} | {baseline} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
