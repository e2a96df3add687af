"""One connection to Kafka: membership of the group, and the work on the partitions that it brings."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import NoReturn

from aiokafka import TopicPartition

from rerail.model.errors import InputError
from rerail.stream.context import Context
from rerail.stream.intake import Intake
from rerail.stream.kafka.admin import Cluster
from rerail.stream.kafka.catalogue import Config, TopicsChanged, open_catalogue
from rerail.stream.kafka.connection import Connection, causes, describe, raise_if_lasting
from rerail.stream.kafka.membership import Membership
from rerail.stream.kafka.monitor import Monitor
from rerail.stream.kafka.scope import task_scope
from rerail.stream.logs import log
from rerail.stream.metrics import Metrics
from rerail.stream.settings import Settings
from rerail.stream.solver.dispatch import Dispatcher
from rerail.stream.topics import INPUT_TOPICS, REFILLED, Topic, Topics
from rerail.stream.worker import Worker

RETRY_SECONDS = 1
LONGEST_RETRY_SECONDS = 15
INTAKE = -1  # stands beside the partitions' numbers, for the replica that has partition 0


class Session:
    def __init__(self, settings: Settings, dispatcher: Dispatcher, metrics: Metrics) -> None:
        self.monitor: Monitor | None = None
        self.running: dict[int, Worker | Intake] = {}
        self._settings, self._dispatcher, self._metrics = settings, dispatcher, metrics
        self._membership: Membership | None = None
        self._duties: dict[int, asyncio.Task[None]] = {}

    @property
    def workers(self) -> list[Worker]:
        return [duty for duty in self.running.values() if isinstance(duty, Worker) and duty.is_restored]

    def why_unready(self) -> list[str]:
        if not (self.monitor and self.monitor.connected):
            return ["not connected to Kafka"]
        if not (self._membership and self._membership.settled.is_set()) or self._membership.changed.is_set():
            return ["joining the consumer group"]
        restoring = [
            number for number in self._duties if not (number in self.running and self.running[number].is_restored)
        ]
        return [
            *("restoring the intake" if number == INTAKE else f"restoring partition {number}" for number in restoring),
            *(f"stuck on {topic}, partition {number}" for topic, number in self.monitor.stuck()),
        ]

    async def run(self) -> None:
        """Ends only with an error, or when it is cancelled."""
        settings = self._settings
        connection = Connection(settings)
        await connection.check()
        cluster = Cluster(connection)
        topics = await cluster.prepare(list(Topic), compact=REFILLED)
        _check_topics(topics, cluster.configs, self._metrics)
        events = topics.name(Topic.EVENTS)
        timeout_ms = int(settings.session_timeout_seconds * 1000)
        timing = {"session_timeout_ms": timeout_ms, "heartbeat_interval_ms": min(timeout_ms // 6, 500)}
        async with (
            open_catalogue(connection) as catalogue,
            connection.consumer() as probe,
            connection.consumer(group_id=f"{topics.prefix}.workers", **timing) as member,
            asyncio.TaskGroup() as tasks,
        ):
            self.monitor = Monitor(probe, TopicPartition(events, 0), settings)
            tasks.create_task(self.monitor.run())
            tasks.create_task(catalogue.watch(topics, cluster.configs))
            log.info("connected", servers=settings.kafka_bootstrap_servers, prefix=topics.prefix)
            # Fleets stay with the other replicas until this one can solve.
            await self._dispatcher.pool.ready.wait()
            self._membership = Membership(member, events)
            tasks.create_task(self._membership.keep())
            context = Context(settings, connection, topics, catalogue, self.monitor, self._dispatcher, self._metrics)
            await self._follow_assignments(self._membership, context, tasks)

    async def _follow_assignments(self, membership: Membership, context: Context, tasks: asyncio.TaskGroup) -> NoReturn:
        while True:
            await membership.changed.wait()
            membership.changed.clear()
            log.info("assigned", partitions=sorted(membership.partitions))
            if max(membership.partitions, default=0) >= context.partitions:
                raise TopicsChanged("the events topic has gained partitions")
            wanted = membership.partitions | ({INTAKE} if 0 in membership.partitions else set())
            for number in self._duties.keys() - wanted:
                self._duties.pop(number).cancel()
                self.running.pop(number, None)
            for number in wanted - self._duties.keys():
                make = partial(Intake, context) if number == INTAKE else partial(Worker, context, number)
                self._duties[number] = tasks.create_task(self._keep_running(number, make, membership))

    async def _keep_running(self, number: int, make: Callable[[], Worker | Intake], membership: Membership) -> None:
        pause = RETRY_SECONDS
        while True:
            # A worker that was fenced must learn whether the partition is still its own before it takes it back.
            await membership.settled.wait()
            duty = self.running[number] = make()
            async with task_scope():
                try:
                    await duty.run()
                except Exception as error:
                    raise_if_lasting(error)
                    if any(isinstance(cause, TopicsChanged) for cause in causes(error)):
                        raise
                    self._metrics.kafka_failures.inc()
                    log.warning("starting again", duty=duty.name, **describe(error))
                    pause = RETRY_SECONDS if duty.is_restored else min(2 * pause, LONGEST_RETRY_SECONDS)
                    duty.is_restored = False
            await asyncio.sleep(pause)


def _check_topics(topics: Topics, configs: dict[Topic, Config], metrics: Metrics) -> None:
    events, state = topics.name(Topic.EVENTS), topics.name(Topic.STATE)
    if topics.partitions[Topic.EVENTS] != topics.partitions[Topic.STATE]:
        raise InputError(f"the topics {events} and {state} must have the same number of partitions")
    policies = {topic: config.cleanup_policy for topic, config in configs.items() if config.cleanup_policy}
    if policies.get(Topic.STATE, "compact") != "compact":
        raise InputError(f"the topic {state} must have cleanup.policy=compact, or Kafka will delete fleets' state")
    for topic, policy in policies.items():
        fault = None
        if topic in REFILLED and policy != "compact":
            fault = "the topic is not compacted, so late readers may miss records"
        elif topic in (*INPUT_TOPICS, Topic.EVENTS) and "compact" in policy:
            fault = "the topic is compacted, so an event may be deleted unread for a later one with its key"
        if fault:
            log.warning(fault, topic=topics.name(topic))
        metrics.misconfigured.labels(topic).set(fault is not None)
