"""Replicas that die, freeze, join and leave."""

import signal

import psutil
import pytest

from rerail.stream.topics import Topic
from tests.support.audit import audit
from tests.support.fleets import Fleet
from tests.support.service import Deployment, eventually


def planned_fleet(deployment):
    fleet = Fleet()
    deployment.ask(fleet.plan_event())
    return fleet


def start_held_solve(deployment, replica, fleet):
    replica.hold_solves()
    deployment.send(event := fleet.disruption("held"))
    replica.wait_for_log("solving", event_ids=[event.id])
    return event


def test_killed_during_a_solve_and_inside_transactions(deployment):
    replica = deployment.start(faults=True)
    fleet = planned_fleet(deployment)
    event = start_held_solve(deployment, replica, fleet)
    replica.kill()

    replica = deployment.start(faults=True)
    replica.signal_in_transaction("worker", signal.SIGKILL)
    assert replica.process.wait(300) == -signal.SIGKILL
    assert len(deployment.uncommitted(Topic.REVISIONS)) == 2
    assert (fleet.id, event.id) not in deployment.answers

    replica = deployment.start(faults=True)
    assert deployment.answer(event)["revision"] == 2
    replica.signal_in_transaction("intake", signal.SIGKILL)
    deployment.send(fleet.demand())
    deployment.send_raw((Topic.DEMAND_UPDATES, b'{"fleet_id": "%s"}' % fleet.id.encode()))
    assert replica.process.wait(300) == -signal.SIGKILL

    deployment.start()
    deployment.rejection(fleet_id=fleet.id)
    assert audit(deployment)[fleet.id].revision == 3


def test_sigterm_during_a_solve_and_the_gauges_after_it(deployment):
    replica = deployment.start(faults=True)
    fleet, resting, unplanned = planned_fleet(deployment), planned_fleet(deployment), Fleet()
    last = deployment.ask(resting.disruption())
    late_plan = unplanned.plan_event()
    deployment.send(early := unplanned.demand())
    eventually(lambda: replica.metric("rerail_events_waiting_for_plan") == 1)
    deployment.ask(fleet.demand())
    event = start_held_solve(deployment, replica, fleet)
    family = replica.family()
    assert replica.stop() == 0
    eventually(lambda: not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in family))

    replica = deployment.start().wait_ready()
    assert not deployment.answer(event)["degraded"]
    deployment.send(late_plan)
    assert deployment.answer(early)["revision"] == 2
    audit(deployment)
    figures = last["figures"]
    expected = {
        "revision": 2,
        "profit": figures["profit"],
        "uncovered_trips": len(last["uncovered"]),
        "unseated_passengers": figures["unseated"],
        "deviations": sum(figures["deviations"].values()),
    }
    assert {name: replica.metric(f"rerail_fleet_{name}", fleet=resting.id) for name in expected} == expected
    assert replica.metric("rerail_restores_total") >= deployment.partitions
    assert replica.get(f"/fleets/{resting.id}").status == 200


@pytest.mark.parametrize("moment", ["solve", "transaction"])
def test_frozen_and_resumed_after_another_took_over(deployment, moment):
    frozen = deployment.start(faults=True)
    fleet = planned_fleet(deployment)
    if moment == "solve":
        event = start_held_solve(deployment, frozen, fleet)
        frozen.process.send_signal(signal.SIGSTOP)
        frozen.hold_solves(False)
    else:
        frozen.signal_in_transaction("worker", signal.SIGSTOP)
        deployment.send(event := fleet.disruption())
    eventually(lambda: frozen.family()[0].status() == psutil.STATUS_STOPPED)

    successor = deployment.start()
    deployment.answer(event)
    deployment.ask(fleet.disruption())
    frozen.process.send_signal(signal.SIGCONT)
    eventually(lambda: frozen.metric("rerail_partitions") == successor.metric("rerail_partitions") == 1)
    deployment.ask(fleet.disruption())
    assert audit(deployment)[fleet.id].revision == 4
    assert frozen.logs("revision published", revision=2) == []


def test_fleets_spread_over_replicas_that_join_and_leave(kafka, tmp_path):
    with Deployment(kafka, tmp_path, partitions=4) as deployment:
        fleets = [Fleet(f"fleet-{number}", trips_per_day=4) for number in range(20)]
        everyone = {fleet.id for fleet in fleets}
        first = deployment.start(time_limit=0.1)
        deployment.send(*(fleet.plan_event() for fleet in fleets))
        eventually(lambda: first.fleets() == everyone, 600)

        second = deployment.start(time_limit=0.1)
        second.wait_for_log("engine loaded")
        deployment.send(*(fleet.demand() for fleet in fleets))
        eventually(lambda: first.fleets() and second.fleets() and first.fleets() ^ second.fleets() == everyone)
        assert first.get(f"/fleets/{min(second.fleets())}").status == 200

        deployment.send(*(fleet.disruption() for fleet in fleets))
        assert first.stop() == 0
        eventually(lambda: second.fleets() == everyone)
        audit(deployment)
