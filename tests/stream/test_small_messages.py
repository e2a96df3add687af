"""Topics that take only small messages, as hosted brokers have them."""

from aiokafka.admin import NewTopic

from rerail.stream.topics import Topic
from tests.support.audit import audit
from tests.support.fleets import Fleet

LIMIT = 12_000


def limit_topics(deployment, *topics):
    def new_topic(topic):
        policy = "compact" if topic is Topic.STATE else "delete"
        config = {"max.message.bytes": str(LIMIT), "cleanup.policy": policy}
        return NewTopic(deployment.name(topic), deployment.partitions, 1, topic_configs=config)

    deployment.administer(lambda admin: admin.create_topics(list(map(new_topic, topics))))


def piece_keys(deployment, topic):
    latest = {record.key: record.value for record in deployment.uncommitted(topic)}
    return {key for key, value in latest.items() if value and key.startswith(b"piece/")}


def test_state_and_events_in_pieces_outlive_a_replica_and_leave_nothing_stale(deployment):
    limit_topics(deployment, Topic.STATE, Topic.EVENTS)
    replica, fleet = deployment.start(time_limit=0.3), Fleet(trips_per_day=60)
    deployment.ask(fleet.plan_event())
    assert piece_keys(deployment, Topic.EVENTS)
    deployment.ask(fleet.cancellation())
    before = piece_keys(deployment, Topic.STATE)
    replica.stop()

    deployment.start(time_limit=0.3)
    small = Fleet(fleet.id, trips_per_day=4, days=2).plan
    assert deployment.ask(fleet.plan_event(small))["revision"] == 3
    assert piece_keys(deployment, Topic.STATE) < before
    audit(deployment)
