"""CPU time of reading, applying and judging, beside Python's own JSON parser on the same plan."""

import json
import random
import statistics
import time
from collections.abc import Callable
from functools import partial

from rerail.demo.events import morning
from rerail.demo.generator import Shape, generate_plan
from rerail.model import DemandEntry, DemandUpdate, Plan
from rerail.model.parsing import dump, parse_plan
from rerail.rules.admission import accept
from rerail.rules.judge import Judge

REPEATS = 7
EVENTS = 10_000


def milliseconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        began = time.process_time()
        work()
        times.append(1000 * (time.process_time() - began))
    return statistics.median(times)


def burst(plan: Plan, rng: random.Random) -> list[DemandUpdate]:
    now, trips = morning(plan), rng.choices(plan.trips, k=EVENTS)
    updates = [DemandEntry(trip=trip.id, demand=dict.fromkeys(trip.demand, rng.randrange(300))) for trip in trips]
    return [DemandUpdate(fleet_id=plan.fleet_id, id=str(n), time=now, updates=[u]) for n, u in enumerate(updates)]


def measure(trips_per_day: int, days: int) -> dict[str, str]:
    plan, rng = generate_plan(Shape(trips_per_day=trips_per_day, days=days)), random.Random(0)
    text, situation = dump(plan), accept(plan, burst(plan, rng))

    def first_verdict() -> Judge:
        judge = Judge(situation)
        judge.verdict(plan.rosters, judge.asked_span)
        return judge

    def later_verdict() -> None:
        shortened = {unit: plan.rosters[unit][:-1] for unit in rng.sample(sorted(plan.rosters), 10)}
        judge.verdict(plan.rosters | shortened, judge.asked_span)

    figures = {
        "Baseline: `json.loads` of the plan": milliseconds(lambda: json.loads(text)),
        "Parse and validate the plan": milliseconds(lambda: parse_plan(text)),
        f"Apply {EVENTS:,} demand events": milliseconds(partial(accept, plan, burst(plan, rng))),
        "Write the plan with its ledger": milliseconds(lambda: dump(situation.plan)),
        "Build the judge, and its first verdict": milliseconds(first_verdict),
    }
    judge = first_verdict()
    figures["A later verdict, ten rosters changed"] = milliseconds(later_verdict)
    heading = {"Work": f"{len(plan.trips):,} trips, {len(plan.units):,} units"}
    return heading | {name: f"{value:,.0f} ms" for name, value in figures.items()}


if __name__ == "__main__":
    columns = [measure(150, 10), measure(570, 7)]
    for name in columns[0]:
        print(f"| {name} | {' | '.join(column[name] for column in columns)} |")
        if name == "Work":
            print("| --- |" + " ---: |" * len(columns))
