"""Rerail beside one integer program for the whole problem; what each stage adds; time and memory by fleet size."""

import argparse
import gc
import os
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory

import rerail
from tests.benchmarks.rescheduling_parts.baseline import SOLVERS, solve_baseline
from tests.benchmarks.rescheduling_parts.problems import GROUPS, Group, Problem

TARGET_GAP_PERCENT = 0.1
STAGES = ("repair", "network", "prices", "dive", "polish", "extras", "describe")
FLEET_SCALES = {1: 10, 3: 15, 10: 40}  # and the time limit for each


class Run:
    """One solve by Rerail, with each objective as it was reached."""

    def __init__(self, problem, time_limit):
        self.problem, self.trail = problem, []
        set_the_heap_aside()
        began = time.monotonic()

        def note(progress):
            if progress.objective is not None:
                self.trail.append((time.monotonic() - began, progress.stage, progress.objective))

        self.revision = rerail.reschedule(
            problem.plan, problem.events, rerail.Options(time_limit=time_limit, on_progress=note)
        )
        self.seconds = time.monotonic() - began
        self.best = self.revision.figures.objective

    def seconds_to(self, target):
        return next((seconds for seconds, _, objective in self.trail if objective <= target), None)


def set_the_heap_aside():
    """As the command and the service do; or the collector would walk all earlier problems during a solve."""
    gc.collect()
    gc.freeze()


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*names):
    print()
    row(*names)
    row("---", *["---:"] * (len(names) - 1))


def proven_gap(problem, figures):
    return "no bound" if figures.bound is None else f"{problem.gap(figures.objective, figures.bound):.3f} %"


def race(problem, args):
    run = Run(problem, args.time_limit)
    # Measured from the proven bound, so that whoever reaches the target is truly that close to the optimum.
    bound = run.revision.figures.bound
    target = bound + TARGET_GAP_PERCENT / 100 * problem.period_profit
    ours = run.seconds_to(target)
    patience = min(max(args.baseline_limit, args.baseline_factor * (ours or run.seconds)), args.baseline_cap)
    baseline = solve_baseline(problem.judge, args.solver, patience, target)
    if baseline.objective <= target + 1:
        theirs, over = f"{baseline.seconds:.1f} s", ""
    else:
        ending = "its optimum after" if baseline.is_optimal else "not within"
        theirs = f"{ending} {baseline.seconds:.0f} s (gap {problem.gap(baseline.objective, bound):.2f} %)"
        over = "over "
    reached, sooner = (f"{ours:.1f} s", f"{over}{baseline.seconds / ours:.1f}") if ours else ("not reached", "")
    gain = f"{problem.gap(problem.keep_objective, run.best):.2f} %"
    size = problem.trips, len(problem.plan.units)
    row(problem.name, *size, gain, proven_gap(problem, run.revision.figures), reached, theirs, sooner)
    return run


def show_stages(runs):
    gaps, seconds = defaultdict(list), defaultdict(list)
    for run in runs:
        reached = {stage: objective for _, stage, objective in run.trail}
        objective = run.problem.keep_objective
        for stage in STAGES:
            objective = min(objective, reached.get(stage, objective))
            gaps[stage].append(run.problem.gap(objective, run.best))
            seconds[stage].append(run.revision.solve.stages.get(stage, 0))
    heading("After stage", "Mean time in it", "Mean gap", "Worst gap")
    kept = [run.problem.gap(run.problem.keep_objective, run.best) for run in runs]
    row("changing nothing", "", f"{mean(kept):.3f} %", f"{max(kept):.3f} %")
    for stage in STAGES:
        row(stage, f"{mean(seconds[stage]):.2f} s", f"{mean(gaps[stage]):.3f} %", f"{max(gaps[stage]):.3f} %")


def show_small_events(runs):
    """One more passenger on one trip, after a revision that left nothing to gain."""
    heading("A small event after", "Trips", "Solving", "Rosters changed")
    for run in (run for run in runs if run.revision.solve.stopped == "optimal"):
        problem = run.problem
        plan = rerail.apply_revision(problem.plan, problem.events, run.revision)
        set_the_heap_aside()
        revision = rerail.reschedule(plan, [problem.one_more_passenger(plan)])
        row(problem.name, problem.trips, f"{revision.solve.seconds:.2f} s", len(revision.rosters))


def show_scale(scale, time_limit):
    """Time and memory are the whole command's."""
    problem = Problem(Group("P1", scale * GROUPS[1].trips_per_day, 1, 1, 150 * scale), limited=False)
    with TemporaryDirectory() as folder:
        plan, events, out = (Path(folder, name) for name in ("plan.json", "events.jsonl", "revision.json"))
        rerail.write_document(plan, problem.plan)
        rerail.write_events(events, problem.events)
        command = [
            sys.executable,
            "-m",
            "rerail",
            "reschedule",
            plan,
            events,
            "--out",
            out,
            "--time-limit",
            str(time_limit),
        ]
        seconds, megabytes = map(float, subprocess.check_output([sys.executable, "-c", _MEASURE, *command]).split())
        figures = rerail.read_revision(out).figures
    gain = f"{problem.gap(problem.keep_objective, figures.objective):.2f} %"
    size = problem.trips, len(problem.plan.units)
    row(
        scale, *size, f"{time_limit:g} s", f"{seconds:.1f} s", f"{megabytes:.0f} MB", gain, proven_gap(problem, figures)
    )


# A child's peak memory starts from its parent's, so a small process stands between.
_MEASURE = """
import resource, subprocess, sys, time
began = time.monotonic()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.monotonic() - began, peak / (2**20 if sys.platform == "darwin" else 2**10))
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=15, help="Rerail's, in seconds")
    parser.add_argument("--baseline-limit", type=float, default=10, help="in seconds")
    parser.add_argument("--baseline-factor", type=float, default=11, help="or this many times Rerail's time, if more")
    parser.add_argument("--baseline-cap", type=float, default=120, help="but no more seconds than this")
    parser.add_argument("--solver", choices=SOLVERS, default="highs", help="the baseline's")
    parser.add_argument("--groups", nargs="*", default=[group.name for group in GROUPS], metavar="NAME")
    parser.add_argument("--scales", nargs="*", type=int, default=list(FLEET_SCALES), choices=FLEET_SCALES)
    args = parser.parse_args()

    rerail.warm_up()
    print(f"{os.cpu_count()} cores. Rerail's limit is {args.time_limit:g} s. The baseline runs on {args.solver}.")
    if groups := [group for group in GROUPS if group.name in args.groups]:
        heading(
            "Problem", "Trips", "Units", "Gain", "Proven gap", "Rerail to 0.1 %", "Baseline to 0.1 %", "Times sooner"
        )
        runs = [race(Problem(group, limited=limited), args) for group in groups for limited in (False, True)]
        show_stages(runs)
        show_small_events(runs)
    if args.scales:
        heading("Times the fleet", "Trips", "Units", "Limit", "Time", "Peak memory", "Gain", "Proven gap")
    for scale in args.scales:
        show_scale(scale, FLEET_SCALES[scale])


if __name__ == "__main__":
    main()
