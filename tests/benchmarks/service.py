"""What the service adds to a solve, and how it takes a burst, a killed replica and a long life."""

import argparse
import gzip
import logging
import os
import re
import statistics
import tempfile
import time
from contextlib import nullcontext
from datetime import UTC, datetime, timedelta
from pathlib import Path
from random import Random

from rerail.demo.day import OPERATING_POLICY
from rerail.model.events import PlanEvent, TimetableChange, TripChanged
from rerail.stream.topics import Topic
from tests.support.fleets import Fleet, plan_of_this_morning
from tests.support.service import Deployment, eventually
from tools.broker import Broker

DEFAULTS = {"time_limit": None, "session_timeout_seconds": None}
PARTITIONS = 6
BURST = 10_000
DELAYS, FEED_SECONDS = 200, 30


def large_fleet():
    fleet = Fleet("large", trips_per_day=125, days=12)
    assert len(fleet.plan.trips) == 1500
    return fleet


def timed(deployment, event):
    """Seconds from sending the event to reading its revision, and that revision."""
    sent_at = time.monotonic()
    revision = deployment.ask(event)
    return deployment.answers[event.fleet_id, event.id].seen_at - sent_at, revision


def percentiles(seconds):
    cuts = statistics.quantiles(seconds, n=20, method="inclusive")
    return f"median {cuts[9] * 1000:.0f} ms, 95th percentile {cuts[18] * 1000:.0f} ms"


def overhead(deployment, args):
    deployment.start(time_limit=0.3).wait_ready()
    fleet = large_fleet()
    deployment.ask(fleet.plan_event())
    added, solving = [], []
    for _ in range(200 if args.long else 40):
        seconds, revision = timed(deployment, fleet.demand())
        added.append(seconds - revision["solve"]["seconds"])
        solving.append(revision["solve"]["seconds"])
    yield f"Added to the solve, 1,500 trips, {len(added)} events", percentiles(added), "300 ms at the 95th"
    yield "The solve itself, limited to 0.3 s", percentiles(solving), ""


def burst(deployment, _):
    deployment.start(**DEFAULTS).wait_ready()
    fleet = large_fleet()
    deployment.ask(fleet.plan_event())
    events = [
        fleet.demand(time=fleet.start, trip=fleet.coming[n % 125], passengers=100 + n % 301) for n in range(BURST)
    ]
    sent_at = time.monotonic()
    deployment.send(*events)
    deployment.wait(lambda: len(deployment.answers) > BURST)
    seconds = deployment.messages[Topic.REVISIONS][-1].seen_at - sent_at
    solves = [row["solve"]["seconds"] for row in deployment.values(Topic.REVISIONS)[1:]]
    result = f"{seconds:.1f} s, of which {sum(solves):.1f} s in {len(solves)} solves"
    yield f"Burst of {BURST:,} demand events, 1,500 trips", result, "30 s"

    (replica,) = deployment.replicas
    deployment.send(demand := fleet.demand(policy={"horizon_hours": 120}))
    replica.wait_for_log("solving", event_ids=[demand.id])
    seconds, revision = timed(deployment, fleet.cancellation(policy={"horizon_hours": 6}))
    assert demand.id in revision["events"], "the solve about demand ended before it could be overtaken"
    waited = seconds - revision["solve"]["seconds"]
    yield "Added to a timetable change that finds a demand solve running", f"{waited * 1000:.0f} ms", "no waiting"


def feed(deployment, args):
    plan = plan_of_this_morning(trips_per_day=580, days=4)
    yield send_delays(deployment, plan.model_copy(update={"policy": OPERATING_POLICY}), 40 if args.long else 8)


def send_delays(deployment, plan, rounds):
    """Each train's delay drifts by up to two minutes from one message to the next."""
    deployment.start(**DEFAULTS, clock="wall").wait_ready()
    now, rng, seconds = datetime.now(UTC), Random(0), []
    deployment.ask(PlanEvent(fleet_id=plan.fleet_id, id="plan", time=now, plan=plan))
    trips = sorted((trip for trip in plan.trips if trip.arrival > now), key=lambda trip: trip.departure)[:DELAYS]
    late = dict.fromkeys((trip.id for trip in trips), 0)
    for number in range(rounds):
        time.sleep(max(0, now.timestamp() + number * FEED_SECONDS - time.time()))
        late = {trip: abs(minutes + rng.choice((-2, -1, 1, 2))) for trip, minutes in late.items()}
        changes = [TripChanged(trip=t.id, arrival=t.arrival + timedelta(minutes=late[t.id])) for t in trips]
        event = TimetableChange(fleet_id=plan.fleet_id, id=f"feed-{number}", time=datetime.now(UTC), changes=changes)
        seconds.append(timed(deployment, event)[0])
    what = f"From event to revision: {DELAYS} delays every {FEED_SECONDS} s, {len(plan.units)} units, {rounds} times"
    return what, percentiles(seconds), "3 s at the 95th"


def takeover(deployment, _):
    replicas = [deployment.start(**{**DEFAULTS, "time_limit": 0.2}) for _ in range(2)]
    eventually(lambda: [replica.metric("rerail_partitions") for replica in replicas] == [PARTITIONS // 2] * 2)
    fleets = [Fleet(f"fleet-{number}") for number in range(20)]
    deployment.send(*(fleet.plan_event() for fleet in fleets))
    eventually(lambda: sum(len(replica.fleets()) for replica in replicas) == len(fleets))
    yield "20 fleets on two replicas", " and ".join(str(len(replica.fleets())) for replica in replicas), "spread"

    victim = next(replica for replica in replicas if 0 in replica.logs("assigned")[-1]["partitions"])
    orphans = victim.fleets()
    victim.kill()
    killed_at = time.monotonic()
    deployment.send(*(events := [fleet.demand() for fleet in fleets if fleet.id in orphans]))
    for event in events:
        deployment.answer(event)
    yield "From `kill -9` until each of its fleets has a new revision", f"{time.monotonic() - killed_at:.1f} s", "30 s"


def memory(deployment, args):
    replica, fleet = deployment.start(time_limit=0.02).wait_ready(), Fleet(trips_per_day=4)
    deployment.ask(fleet.plan_event())
    revisions = 5000 if args.long else 1000
    marks, megabytes = (revisions // 10, revisions // 2, revisions), []
    for number in range(2, revisions + 1):
        deployment.ask(fleet.demand())
        if number in marks:
            service, _, *solvers = (process.memory_info().rss / 2**20 for process in replica.family())
            megabytes.append((service, max(solvers)))
    after = ", ".join(f"{mark:,}" for mark in marks)
    for name, column in zip(("service", "largest solver"), zip(*megabytes, strict=True), strict=True):
        yield f"Memory of the {name} after {after} revisions", ", ".join(f"{mb:.0f}" for mb in column) + " MB", "flat"


def refusal(deployment, _):
    replica = deployment.start().wait_ready()
    bomb = gzip.compress(b" " * 2**24) * 64
    sent_at = time.monotonic()
    deployment.send_raw((Topic.DEMAND_UPDATES, bomb))
    deployment.rejection()
    seconds = time.monotonic() - sent_at
    status = Path(f"/proc/{replica.process.pid}/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    result = f"{seconds * 1000:.0f} ms" + (f"; the service peaks at {int(peak[1]) / 1024:.0f} MB" if peak else "")
    yield "Refusing a gzip that unpacks to 1 GiB", result, "quick, bounded"


PARTS = {part.__name__: part for part in (overhead, burst, feed, takeover, memory, refusal)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append")
    parser.add_argument("--long", action="store_true", help="five times the events and revisions")
    args = parser.parse_args()
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    address = os.environ.get("TEST_KAFKA_BOOTSTRAP_SERVERS")
    with (
        tempfile.TemporaryDirectory(prefix="rerail-bench-") as scratch,
        nullcontext() if address else Broker(Path(scratch) / "kafka") as broker,
    ):
        print("| Measure | Result | Target |\n| --- | --- | --- |")
        for name in args.only or PARTS:
            with Deployment(address or broker.address, scratch, PARTITIONS) as deployment:
                for row in PARTS[name](deployment, args):
                    print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    main()
