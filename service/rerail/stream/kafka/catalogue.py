"""What the cluster says of its topics, and whether they are still the ones that we began with."""

import asyncio
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple, NoReturn

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResourceType
from aiokafka.client import ConnectionGroup
from aiokafka.errors import KafkaError
from aiokafka.protocol.admin import DescribeConfigsRequest

from rerail.stream.kafka.connection import Connection, StartAgain
from rerail.stream.kafka.requests import TopicsRequest
from rerail.stream.kafka.scope import briefly
from rerail.stream.topics import Topic, Topics

ANSWER_SECONDS = 5
CHANGE_SECONDS = 10
WATCH_SECONDS = 2
SET_ON_THE_TOPIC = 1  # as the source of a setting


class TopicsChanged(StartAgain):
    """What was learnt of the topics at the start no longer holds."""


class Identity(NamedTuple):
    id: str | None
    partitions: int


class Config(NamedTuple):
    max_message_bytes: int | None
    cleanup_policy: str | None
    has_own_policy: bool


class Catalogue:
    def __init__(self, admin: AIOKafkaAdminClient, prefix: str) -> None:
        self._admin = admin
        self._names = Topics(prefix)
        self._node: int | None = None

    async def ask(self, request: Any, seconds: float = ANSWER_SECONDS, first: int | None = None) -> Any:
        """Brokers learn of a change at different times, so the same one is asked for as long as it answers."""
        # aiokafka has no public way to send a request, and its own methods give up on the first broker that is down.
        client, fault = self._admin._client, None
        nodes = [broker.nodeId for broker in client.cluster.brokers()]
        for node in sorted(nodes, key=lambda node: (node != first, node != self._node, node)):
            try:
                async with asyncio.timeout(seconds):
                    response = await client.send(node, request)
            except (KafkaError, TimeoutError) as error:
                fault = error
                # One that the network has dropped in silence would be used again for many minutes.
                if link := client._conns.get((node, ConnectionGroup.DEFAULT)):
                    link.close()
            else:
                self._node = node if first is None else self._node
                return response
        raise StartAgain(f"no broker answers a question about the topics ({fault!r})")

    async def ask_controller(self, request: Any) -> Any:
        """A cluster with ZooKeeper takes changes only there. Others name any broker, which passes them on."""
        controller = self._admin._client.cluster.controller
        return await self.ask(request, CHANGE_SECONDS, first=controller and controller.nodeId)

    async def identities(self, wanted: Collection[Topic]) -> dict[Topic, Identity]:
        """Topics that are missing, or that we may not see, are left out."""
        topics = {self._names.name(topic): topic for topic in wanted}
        rows = (await self.ask(TopicsRequest(topics))).to_object()["topics"]
        found = (row for row in rows if row["partitions"])
        return {topics[row["topic"]]: Identity(row.get("id"), len(row["partitions"])) for row in found}

    async def configs(self, wanted: Collection[Topic]) -> dict[Topic, Config]:
        """Topics whose settings we may not see are left out."""
        topics = {self._names.name(topic): topic for topic in wanted}
        keys = ["cleanup.policy", "max.message.bytes"]
        response = await self.ask(DescribeConfigsRequest([(ConfigResourceType.TOPIC, name, keys) for name in topics]))
        return {topics[name]: _config(entries) for code, _, _, name, entries in response.resources if not code}

    async def has_offsets(self, group: str) -> bool:
        return bool(await self._admin.list_consumer_group_offsets(f"{self._names.prefix}.{group}"))

    async def verify(self, topics: Topics) -> None:
        found = await self.identities(topics.partitions)
        for topic, partitions in topics.partitions.items():
            if topic not in found or found[topic].id != topics.ids.get(topic):
                raise TopicsChanged(f"the topic {topics.name(topic)} was deleted")
            if found[topic].partitions != partitions:
                raise TopicsChanged(f"the topic {topics.name(topic)} has gained partitions")

    async def watch(self, topics: Topics, configs: dict[Topic, Config]) -> NoReturn:
        while True:
            await asyncio.sleep(WATCH_SECONDS)
            try:
                await self.verify(topics)
                now = await self.configs(configs) if configs else {}
            except TopicsChanged:
                raise
            except StartAgain:  # the monitor says how long Kafka may stay silent
                continue
            for topic in now:
                if now[topic] != configs[topic]:
                    raise TopicsChanged(f"the settings of the topic {topics.name(topic)} have changed")


@asynccontextmanager
async def open_catalogue(connection: Connection) -> AsyncIterator[Catalogue]:
    admin = AIOKafkaAdminClient(**connection.client_options)
    try:
        await admin.start()
        yield Catalogue(admin, connection.settings.topic_prefix)
    finally:
        await briefly(admin.close())


def _config(entries: list[tuple[Any, ...]]) -> Config:
    """Brokers other than Apache's may leave a setting out."""
    values = {name: value for name, value, *_ in entries}
    size = None
    with suppress(KeyError, TypeError, ValueError):
        size = int(values["max.message.bytes"])
    is_own = any(name == "cleanup.policy" and source == SET_ON_THE_TOPIC for name, _, _, source, *_ in entries)
    return Config(size, values.get("cleanup.policy"), is_own)
