"""Clients that outlive the duties which use them, against a real broker."""

import asyncio

import pytest
from aiokafka import TopicPartition

from rerail.stream.kafka.catalogue import open_catalogue
from rerail.stream.kafka.connection import Connection, StartAgain
from rerail.stream.kafka.scope import task_scope
from rerail.stream.settings import KafkaSettings
from rerail.stream.topics import Topic


@pytest.fixture
def connection(deployment):
    deployment.connect()
    return Connection(KafkaSettings(kafka_bootstrap_servers=deployment.address, topic_prefix=deployment.prefix))


def drop_links(client):
    for link in list(client._conns.values()):
        link.close()


def test_the_catalogue_answers_after_the_duty_that_connected_it_has_ended(connection):
    async def ask_twice():
        async with open_catalogue(connection) as catalogue:
            drop_links(catalogue._admin._client)
            async with task_scope():
                first = await catalogue.identities([Topic.PLANS])
            return first, await catalogue.identities([Topic.PLANS])

    first, second = asyncio.run(ask_twice())
    assert list(first) == [Topic.PLANS]
    assert second == first


def test_a_consumer_answers_after_the_duty_that_connected_it_has_ended(deployment, connection):
    plans = TopicPartition(deployment.name(Topic.PLANS), 0)

    async def ask_twice():
        async with connection.consumer() as probe:
            await probe.end_offsets([plans])
            drop_links(probe._client)
            async with task_scope():
                await probe.end_offsets([plans])
            async with asyncio.timeout(20):  # aiokafka gives a silent connection up after 40 s
                return await probe.end_offsets([plans])

    assert asyncio.run(ask_twice()) == {plans: 0}


def test_the_catalogue_gives_up_a_connection_that_has_gone_silent(connection):
    async def ask_thrice():
        async with open_catalogue(connection) as catalogue:
            await catalogue.identities([Topic.PLANS])
            for link in catalogue._admin._client._conns.values():
                link._writer.transport.pause_reading()
            with pytest.raises(StartAgain, match="no broker answers"):
                await catalogue.identities([Topic.PLANS])
            return await catalogue.identities([Topic.PLANS])

    assert list(asyncio.run(ask_thrice())) == [Topic.PLANS]
