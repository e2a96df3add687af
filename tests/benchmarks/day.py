"""A generated day of news, beside a search of the whole period in every revision: python -m tests.benchmarks.day"""

import resource
import sys
import time
from statistics import median

import rerail
from rerail.demo.day import OPERATING_POLICY, generate_day
from rerail.demo.generator import Shape, generate_plan
from rerail.engine.budget import TimeParams
from rerail.engine.params import DEFAULT, EffortParams, Params, SearchParams
from rerail.engine.reschedule import solve
from rerail.model.situation import plan_after
from rerail.orders.bill import Tally
from rerail.rules.admission import accept
from tests.benchmarks.rescheduling import heading, row, set_the_heap_aside

METHODS = {
    "Rerail": DEFAULT,
    "Baseline": Params(
        effort=EffortParams(least_trips=sys.maxsize),
        search=SearchParams(enough_orders=0),
        time=TimeParams(search_seconds_an_arc_and_job=0, quick_reach=1),
    ),
}
DAYS = (Shape(seed=0), Shape(seed=1), Shape(seed=2), Shape(seed=3, trips_per_day=580, days=4))


def play(shape, params):
    plan = generate_plan(shape).model_copy(update={"policy": OPERATING_POLICY})
    tally, seconds = Tally(plan), []
    for happening in generate_day(plan, shape.seed):
        event = happening.event(plan)
        set_the_heap_aside()
        began = time.monotonic()
        situation = accept(plan, [event])
        revision = solve(situation, rerail.Options(), params).revision
        seconds.append(time.monotonic() - began)
        plan = plan_after(situation, revision)
        tally.add(situation, plan)
    return len(plan.units), seconds, tally.bill()


def main():
    rerail.warm_up()
    heading("Day", "Units", "Method", "Revisions", "Solving", "Median", "Slowest", "Bill", "Lost trains")
    for shape in DAYS:
        for name, params in METHODS.items():
            units, seconds, bill = play(shape, params)
            times = f"{sum(seconds):.1f} s", f"{median(seconds):.2f} s", f"{max(seconds):.1f} s"
            row(shape.seed + 1, units, name, len(seconds), *times, f"{bill.total:,.0f}", len(bill.lost_trips))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"\nPeak memory: {peak:.0f} MB")


if __name__ == "__main__":
    main()
