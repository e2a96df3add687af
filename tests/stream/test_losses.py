"""Topics that are deleted, and messages that expire. One replica is stopped, and the next lives through the rest."""

from typing import NamedTuple

import pytest
from aiokafka import AIOKafkaProducer

from rerail.model.parsing import dump
from rerail.stream.kafka.admin import Cluster
from rerail.stream.kafka.connection import Connection
from rerail.stream.kafka.requests import TopicsRequest
from rerail.stream.refill import stale_topics
from rerail.stream.settings import KafkaSettings
from rerail.stream.topics import INPUT_TOPICS, REFILLED, Topic
from tests.stream.shuttle import Shuttle
from tests.support.fleets import Fleet
from tests.support.service import Replica, eventually

MADE_ANEW = "a topic was deleted and made anew"


class Outage(NamedTuple):
    replica: Replica
    fleet: Fleet
    published: dict
    """What the compacted topics held before it."""
    sent_to_the_new_topic: list


def contents(deployment, topic):
    """Without the two fields that tell of the last change."""
    deployment.catch_up()
    ignored = dict.fromkeys(("revision", "seats_before"))
    return {key: value | ignored for key, value in deployment.compacted(topic).items() if "shuttle" in key}


def losses(replica):
    found = (sample.labels for sample in replica.samples("rerail_loss_timestamp_seconds") if sample.value)
    return {(labels["topic"], labels["cause"]) for labels in found}


def connect_afresh(replica, change):
    connections = len(replica.logs("connected"))
    change()
    eventually(lambda: len(replica.logs("connected")) > connections)
    replica.wait_ready()


@pytest.fixture(scope="module")
def outage(shared):
    shared.partitions = 1
    first, fleet, shuttle = shared.start(time_limit=0.3), Fleet(), Shuttle(keep_accounts=True, release_minutes=60)
    shared.send(Fleet().demand())  # waits for a plan
    for event in (shuttle.plan_event(), shuttle.failure(1), shuttle.cancellation(1.5), fleet.plan_event()):
        shared.ask(event)
    shared.ask(fleet.demand())
    published = {topic: contents(shared, topic) for topic in REFILLED}
    assert all(published.values())
    assert first.stop() == 0

    shared.send(fleet.cancellation(), fleet.cancellation())
    shared.send_raw((Topic.EVENTS, b"unread"), (Topic.EVENTS, b"too"), (Topic.EVENTS, b"and this"))
    shared.expire(Topic.TIMETABLE_CHANGES, Topic.EVENTS)
    shared.delete(Topic.DEMAND_UPDATES, *REFILLED[:3])
    shared.create(Topic.SEATS)  # as a broker does when some reader asks for it
    shared.send(*(events := [fleet.demand() for _ in range(4)]))
    return Outage(shared.start(time_limit=0.3).wait_ready(), fleet, published, events)


def test_an_input_topic_that_was_made_anew_and_has_grown_past_the_old_position_is_read_whole(shared, outage):
    assert [shared.answer(event)["fleet_id"] for event in outage.sent_to_the_new_topic] == [outage.fleet.id] * 4
    assert len(outage.replica.logs(MADE_ANEW, topic=shared.name(Topic.DEMAND_UPDATES))) == 1


def test_what_retention_deleted_is_logged_and_counted(shared, outage):
    replica, unread = outage.replica, "retention deleted unread messages"
    (changes,) = replica.logs(unread, topic=shared.name(Topic.TIMETABLE_CHANGES))
    assert (changes["level"], changes["first_offset"], changes["last_offset"]) == ("error", 2, 3)
    assert replica.metric("rerail_lost_messages_total", topic="timetable-changes") == 2
    assert replica.wait_for_log("retention deleted unanswered events")["events"] == 1
    assert replica.wait_for_log(unread, topic=shared.name(Topic.EVENTS))["messages"] == 3
    assert replica.metric("rerail_lost_messages_total", topic="events") == 4
    deleted = {(topic, "deletion") for topic in (Topic.DEMAND_UPDATES, *REFILLED[:3])}
    assert losses(replica) == {("timetable-changes", "retention"), ("events", "retention"), *deleted}


@pytest.mark.parametrize("topic", REFILLED[:3])
def test_an_output_topic_that_was_deleted_meanwhile_is_compacted_and_whole(shared, outage, topic):
    assert shared.config(topic)["cleanup.policy"] == "compact"
    assert contents(shared, topic) == outage.published[topic]


def test_ends_of_transactions_that_expire_are_no_loss_and_a_wrong_policy_is_told(shared, outage):
    replica, event = outage.replica, outage.fleet.demand()

    async def commit_one_and_abort_one():
        async with AIOKafkaProducer(bootstrap_servers=shared.address, transactional_id=shared.prefix) as producer:
            for value, end in [(dump(event), producer.commit_transaction), ("aborted", producer.abort_transaction)]:
                await producer.begin_transaction()
                await producer.send_and_wait(shared.name(Topic.PLANS), value.encode())
                await end()

    def position():
        offsets = shared.administer(lambda admin: admin.list_consumer_group_offsets(f"{shared.prefix}.intake"))
        return offsets[shared.name(Topic.PLANS), 0].offset

    before, lost = position(), replica.metric("rerail_lost_messages_total")
    shared.run(commit_one_and_abort_one())
    shared.answer(event)
    eventually(lambda: position() == before + 4)
    shared.expire(*INPUT_TOPICS, Topic.EVENTS)
    connect_afresh(replica, lambda: shared.configure(Topic.PLANS, cleanup_policy="compact,delete"))
    assert replica.metric("rerail_lost_messages_total") == lost
    assert [s.labels["topic"] for s in replica.samples("rerail_topic_misconfigured") if s.value] == ["plans"]


def test_topics_that_are_deleted_under_a_running_replica(shared, outage):
    replica, fleet = outage.replica, outage.fleet
    revision = shared.ask(fleet.demand())["revision"]
    topics = (Topic.PLANS, Topic.EVENTS, Topic.ACCOUNTS, Topic.REVISIONS)
    connect_afresh(replica, lambda: shared.delete(*topics))
    assert shared.config(Topic.ACCOUNTS)["cleanup.policy"] == "compact"
    assert contents(shared, Topic.ACCOUNTS) == outage.published[Topic.ACCOUNTS]
    assert shared.ask(fleet.plan_event())["revision"] == revision + 1
    assert losses(replica) >= {(topic, "deletion") for topic in topics}
    assert replica.metric("rerail_topic_misconfigured") == 0


def test_a_deleted_state_topic_is_told(shared, outage):
    connect_afresh(outage.replica, lambda: shared.delete(Topic.STATE))
    assert shared.config(Topic.STATE)["cleanup.policy"] == "compact"
    assert ("state", "deletion") in losses(outage.replica)


def test_without_topic_ids_an_output_that_had_to_be_created_is_filled_again(deployment, monkeypatch):
    monkeypatch.setattr(TopicsRequest, "_CLASSES", TopicsRequest._CLASSES[:1])  # as with a broker before 2.8
    settings = KafkaSettings(kafka_bootstrap_servers=deployment.address, topic_prefix=deployment.prefix, partitions=1)
    cluster = Cluster(Connection(settings))
    deployment.run(cluster.prepare([Topic.ROSTERS]))
    topics = deployment.run(cluster.prepare([Topic.ROSTERS, Topic.SEATS]))
    assert (topics.ids, stale_topics(topics, {})) == ({}, {Topic.SEATS})
