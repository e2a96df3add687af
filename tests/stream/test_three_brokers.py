"""A cluster as hosts run it: three brokers, three copies of each record, and a policy on new topics."""

import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from rerail.model.errors import InputError
from rerail.stream.kafka.admin import Cluster
from rerail.stream.kafka.connection import Connection
from rerail.stream.limits import MIB
from rerail.stream.settings import KafkaSettings
from rerail.stream.topics import Topic
from tests.support.audit import audit
from tests.support.fleets import Fleet
from tests.support.kafka_fixtures import require_java
from tests.support.service import Deployment
from tools.broker import Broker, free_port, jars

DEFAULT_BYTES = 1_048_588
THREE_COPIES = {
    "broker.session.timeout.ms": 3000,
    "default.replication.factor": 3,
    "min.insync.replicas": 2,
    "offsets.topic.replication.factor": 3,
    "offsets.topic.num.partitions": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
    "transaction.state.log.num.partitions": 3,
}


@pytest.fixture(scope="module")
def brokers(tmp_path_factory):
    """The first is also the controller."""
    require_java()
    if not shutil.which("javac"):
        pytest.skip("javac is not installed")
    folder = tmp_path_factory.mktemp("cluster")
    subprocess.run(
        ["javac", "-cp", f"{jars()}/*", "-d", folder, Path(__file__).with_name("HostedPolicy.java")], check=True
    )
    policy = {"create.topic.policy.class.name": "HostedPolicy"}
    brokers = [Broker(folder / "1", properties=THREE_COPIES | policy, plugins=folder)]
    for node in (2, 3):
        listener = f"PLAINTEXT://127.0.0.1:{(port := free_port())}"
        own = {"process.roles": "broker", "node.id": node, "listeners": listener, "advertised.listeners": listener}
        voters = {"controller.quorum.voters": f"1@{brokers[0].addresses['CONTROLLER']}"}
        brokers.append(Broker(folder / str(node), port=port, properties=THREE_COPIES | own | voters))
    with ExitStack() as stack:
        for broker in brokers:
            stack.callback(broker.stop)
        with ThreadPoolExecutor() as starting:
            list(starting.map(Broker.start, brokers))
        yield brokers


@pytest.fixture
def deployment(brokers, tmp_path):
    with Deployment(brokers[0].address, tmp_path, partitions=3) as deployment:
        yield deployment


def prepare(deployment, ending):
    deployment.prefix += ending
    settings = KafkaSettings(kafka_bootstrap_servers=deployment.address, topic_prefix=deployment.prefix, partitions=1)
    return deployment.run(Cluster(Connection(settings)).prepare([Topic.PLANS, Topic.STATE]))


@pytest.mark.parametrize(
    ("ending", "size", "segment"), [("", 8 * MIB, 64 * MIB), ("-fixed", DEFAULT_BYTES, 1024 * MIB)]
)
def test_topics_get_the_best_settings_that_the_broker_allows(deployment, ending, size, segment):
    assert prepare(deployment, ending).max_message_bytes == {Topic.PLANS: size, Topic.STATE: size}
    config = deployment.config(Topic.STATE)
    assert (config["cleanup.policy"], int(config["segment.bytes"])) == ("compact", segment)


def test_a_topic_that_is_refused_with_any_settings_is_named(deployment):
    with pytest.raises(InputError, match=r"cannot create the topic .*-barred\.plans: not on this plan"):
        prepare(deployment, "-barred")


def test_order_is_kept_across_brokers_after_an_outage_and_nothing_is_lost_with_a_broker(brokers, deployment):
    fleets, plans_and_changes = [Fleet() for _ in range(3)], []
    # A fetch brings 1 MiB of a partition, so each plan comes some fetches after the change that follows it.
    deployment.send_raw(*[(Topic.PLANS, b" " * 600_000)] * 4, partition=0)
    for partition, fleet in enumerate(fleets):
        first, second, change = fleet.plan_event(), fleet.plan_event(), fleet.cancellation()
        deployment.send(first, partition=1)
        deployment.send(second, partition=0)
        deployment.send(change, partition=partition)
        plans_and_changes.append((second, change))
    servers = ",".join(broker.address for broker in reversed(brokers))
    replica = deployment.start(time_limit=0.3, kafka_bootstrap_servers=servers, faults=True, solver_grace_seconds=600)
    plans = audit(deployment)
    for plan, change in plans_and_changes:
        assert deployment.answer(plan)["revision"] < deployment.answer(change)["revision"]
        assert change.changes[0].trip not in {trip.id for trip in plans[plan.fleet_id].trips}

    replica.hold_solves()
    deployment.send(held := fleets[0].disruption("held"))
    replica.wait_for_log("solving", event_ids=[held.id])
    brokers[-1].stop()
    replica.hold_solves(False)
    deployment.disconnect()
    deployment.send(*(fleet.cancellation() for fleet in fleets for _ in range(3)))
    audit(deployment)
    assert len(deployment.values(Topic.REJECTED)) == 4
    assert replica.metric("rerail_loss_timestamp_seconds") == 0
