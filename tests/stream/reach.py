"""Goes up to each limit of docs/service.md with a real replica: `python -m tests.stream.reach`."""

import os
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from rerail.formats.files import write_events
from rerail.model.limits import MAX_UNITS
from rerail.model.parsing import dump
from rerail.stream.limits import DRY_RUNS, EVENT_BYTES, KAFKA_BATCH_BYTES, MIB
from rerail.stream.topics import Topic
from tests.stream.shuttle import Shuttle
from tests.stream.test_messages import send_compressed
from tests.support import plans
from tests.support.fleets import Fleet
from tests.support.service import Deployment, eventually
from tools.broker import Broker

WAITING_EVENTS, FLEETS, TRIPS = 10_000, 1000, 65_000


def padded(event, size):
    return dump(event).encode().ljust(size)


def outcome(deployment, event):
    def refusals():
        return deployment.values(Topic.REJECTED, fleet_id=event.fleet_id, event_id=event.id)

    deployment.wait(lambda: (event.fleet_id, event.id) in deployment.answers or refusals())
    assert not refusals(), refusals()[0]["reason"]
    revision = deployment.answer(event)
    return f"revision {revision['revision']}" + ", degraded" * revision["degraded"]


def most_units(deployment, replica):
    return _large_plan(deployment, 2 * MAX_UNITS, MAX_UNITS)


def most_trips(deployment, replica):
    return _large_plan(deployment, TRIPS, TRIPS // 10)


def _large_plan(deployment, trips, units):
    """Each unit shuttles between A and B."""
    names = [f"U{number}" for number in range(units)]
    legs = [(f"{unit}/{leg}", unit, leg) for unit in names for leg in range(trips // units)]
    rosters = {unit: [] for unit in names}
    for trip, unit, _ in legs:
        rosters[unit].append(trip)
    timetable = [plans.trip(trip, "AB"[leg % 2], "BA"[leg % 2], 4 + 12 * leg) for trip, _, leg in legs]
    event = Shuttle().plan_event(trips=timetable, units=list(map(plans.unit, names)), rosters=rosters)
    write_events(file := deployment.folder / "plan.jsonl", [event])
    sent = deployment.command("send", file)
    assert sent.returncode == 0, sent.stderr
    return f"{trips:,} trips and {units:,} units in {len(dump(event)) / MIB:.1f} MiB: {outcome(deployment, event)}"


def event_bytes(deployment, replica):
    fleet = Shuttle()
    deployment.send_raw((Topic.PLANS, padded(event := fleet.plan_event(), EVENT_BYTES)))
    return outcome(deployment, event)


def batch_bytes(deployment, replica):
    fleet = Fleet()
    events = [fleet.plan_event(), *(fleet.demand() for _ in range(7))]
    values = [padded(event, KAFKA_BATCH_BYTES // len(events) - 100) for event in events]
    places = send_compressed(deployment, "zstd", values, max_batch_size=2 * KAFKA_BATCH_BYTES, linger_ms=3000)
    assert len(places) == len(events)
    return outcome(deployment, events[-1])


def waiting_events(deployment, replica):
    fleet = Fleet()
    plan, events = fleet.plan_event(), [fleet.demand(time=fleet.start) for _ in range(WAITING_EVENTS + 1)]
    deployment.send(*events)
    assert deployment.rejection(fleet_id=fleet.id)["event_id"] == events[0].id
    deployment.send(plan)
    answer = outcome(deployment, events[-1])
    assert len(deployment.values(Topic.REJECTED, fleet_id=fleet.id)) == 1
    return answer


def dry_runs(deployment, replica):
    fleet = Fleet()
    deployment.ask(fleet.plan_event())
    replica.hold_solves()
    deployment.send(*(events := [fleet.demand("held", dry_run=True) for _ in range(DRY_RUNS + 1)]))
    assert deployment.rejection(fleet_id=fleet.id)["event_id"] == events[-1].id
    replica.hold_solves(False)
    deployment.wait(lambda: len(deployment.values(Topic.PROPOSALS, fleet_id=fleet.id)) == DRY_RUNS)
    return f"{DRY_RUNS} proposals"


def fleets(deployment, replica):
    deployment.send(*(events := [Shuttle().plan_event() for _ in range(FLEETS + 1)]))
    assert "RERAIL_MAX_FLEETS" in deployment.rejection(fleet_id=events[-1].fleet_id)["reason"]
    eventually(lambda: replica.metric("rerail_fleets") == FLEETS, 600)
    return f"{FLEETS:,} fleets"


TRIALS = {
    trial.__name__: trial
    for trial in (event_bytes, batch_bytes, waiting_events, dry_runs, fleets, most_units, most_trips)
}


def main(names):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rerail-reach-")))
        address = os.environ.get("TEST_KAFKA_BOOTSTRAP_SERVERS") or stack.enter_context(Broker(folder)).address
        for name in names or TRIALS:
            with Deployment(address, folder, partitions=1) as deployment:
                replica = deployment.start(faults=True, time_limit=None, session_timeout_seconds=None).wait_ready()
                started = time.monotonic()
                print(
                    f"{name}: {TRIALS[name](deployment, replica)}, after {time.monotonic() - started:.0f} s", flush=True
                )


if __name__ == "__main__":
    main(sys.argv[1:])
