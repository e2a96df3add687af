"""Reads the topics for the pages, outside the consumer group: a replica need not own a fleet to show it."""

import asyncio
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NoReturn

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from rerail.stream.envelope import HEADER
from rerail.stream.kafka.catalogue import open_catalogue
from rerail.stream.kafka.connection import Connection, StartAgain, describe
from rerail.stream.kafka.pieces import Joiner
from rerail.stream.kafka.scope import task_scope
from rerail.stream.logs import log
from rerail.stream.pages.holdings import Holdings, Place
from rerail.stream.settings import Settings
from rerail.stream.state import FLEET_KEY, FleetState
from rerail.stream.topics import Topic, Topics

TOPICS = (Topic.STATE, Topic.REJECTED, Topic.EVENTS)
PROBE_SECONDS = 1
POLL_MS = 250
SILENCE_SECONDS = 30
RETRY_SECONDS = 2
CATCH_UP_SECONDS = 5  # that a request waits, before a fleet is called unknown
READ_BACK = 2000  # offsets of each partition of the rejections and the events, after a start
OPTIONS = {"isolation_level": "read_committed"}
Offsets = Mapping[TopicPartition, int]


class Mirror:
    def __init__(self, settings: Settings) -> None:
        self.holdings = Holdings()
        """They stay through an outage, until they have been read anew."""
        self.current_at: float | None = None
        """The latest time at which they were known to be all that Kafka has."""
        self.on_revision: Callable[[str], None] = lambda fleet_id: None
        self._settings = settings
        self._topics = Topics(settings.topic_prefix)
        self._probe_now = asyncio.Event()
        self._caught_up = asyncio.Condition()

    async def run(self) -> NoReturn:
        """For as long as the topics exist. Its faults are its own, and interrupt no solve."""
        while True:
            async with task_scope():
                try:
                    await self._follow(Connection(self._settings))
                except Exception as error:
                    log.warning("the pages are not being updated; trying again", **describe(error))
            await asyncio.sleep(RETRY_SECONDS)

    async def catch_up(self) -> None:
        """Wait briefly for all that has been committed by now."""
        asked_at = time.time()
        self._probe_now.set()
        with suppress(TimeoutError):
            async with asyncio.timeout(CATCH_UP_SECONDS), self._caught_up:
                await self._caught_up.wait_for(lambda: (self.current_at or 0) >= asked_at)

    async def state(self, fleet_id: str) -> FleetState:
        """Of a known fleet. One for which there was no room is read again."""
        if state := self.holdings.state(fleet_id):
            return state
        key, joiner = FLEET_KEY + fleet_id, Joiner()
        partition, offset = self.holdings.fleets[fleet_id].place
        place = TopicPartition(self._topics.name(Topic.STATE), partition)
        connection = Connection(self._settings)
        async with task_scope(), asyncio.timeout(SILENCE_SECONDS), connection.consumer(**OPTIONS) as consumer:
            consumer.assign([place])
            consumer.seek(place, offset)
            while True:
                record = joiner.add(await consumer.getone())
                if record and record.key == key.encode():
                    return FleetState.decode(key, record.value or b"")

    async def _follow(self, connection: Connection) -> NoReturn:
        async with asyncio.timeout(SILENCE_SECONDS), open_catalogue(connection) as catalogue:
            found = await catalogue.identities(TOPICS)
        if len(found) < len(TOPICS):
            raise StartAgain("a topic is missing")  # only the session may create it, as it has to note the loss
        places = {
            TopicPartition(self._topics.name(topic), number): topic
            for topic in TOPICS
            for number in range(found[topic].partitions)
        }
        async with (
            connection.consumer(**OPTIONS) as probe,
            connection.consumer(**OPTIONS, fetch_max_wait_ms=POLL_MS) as consumer,
            asyncio.TaskGroup() as tasks,
        ):
            async with asyncio.timeout(SILENCE_SECONDS):
                firsts, ends = await probe.beginning_offsets(list(places)), await probe.end_offsets(list(places))
            reading = _Reading(consumer, places, firsts, ends)
            tasks.create_task(reading.run(self._note_revision))
            await reading.wait_for(ends)
            reading.go_back_to_unanswered(firsts, ends)
            while True:
                self._probe_now.clear()
                asked_at = time.time()
                async with asyncio.timeout(SILENCE_SECONDS):
                    ends = await probe.end_offsets(list(places))
                await reading.wait_for(ends)
                self.holdings, self.current_at = reading.holdings, asked_at
                async with self._caught_up:
                    self._caught_up.notify_all()
                await is_set_within(self._probe_now, PROBE_SECONDS)

    def _note_revision(self, holdings: Holdings, fleet_id: str) -> None:
        if holdings is self.holdings:
            self.on_revision(fleet_id)


class _Reading:
    """One pass through the topics, which goes on for as long as the connection lasts."""

    def __init__(
        self, consumer: AIOKafkaConsumer, places: Mapping[TopicPartition, Topic], firsts: Offsets, ends: Offsets
    ) -> None:
        """It begins with all of the state and the latest rejections."""
        self.holdings = Holdings()
        self._consumer, self._places = consumer, places
        self._joiners = {place: Joiner() for place in places}
        self._positions = dict.fromkeys(places, 0)
        self._moved_at = time.monotonic()
        self._polled = asyncio.Event()
        consumer.assign(list(places))
        for place, topic in places.items():
            start = {Topic.STATE: 0, Topic.REJECTED: ends[place] - READ_BACK, Topic.EVENTS: ends[place]}[topic]
            consumer.seek(place, max(firsts[place], start))
        self._events = [place for place, topic in places.items() if topic is Topic.EVENTS]
        consumer.pause(*self._events)

    def go_back_to_unanswered(self, firsts: Offsets, ends: Offsets) -> None:
        """Only the state says where they begin. Answered events are not read, as plans are among them."""
        for place in self._events:
            start = min(ends[place], self.holdings.first_unanswered(place.partition))
            self._positions[place] = max(firsts[place], ends[place] - READ_BACK, start)
            self._consumer.seek(place, self._positions[place])
        self._consumer.resume(*self._events)

    async def run(self, on_revision: Callable[[Holdings, str], None]) -> NoReturn:
        while True:
            for place, records in (await self._consumer.getmany(timeout_ms=POLL_MS)).items():
                for record in filter(None, map(self._joiners[place].add, records)):
                    key = (record.key or b"").decode(errors="replace")
                    self._add(self._places[place], key, record)
                    if self._places[place] is Topic.STATE and key.startswith(FLEET_KEY):
                        on_revision(self.holdings, key.removeprefix(FLEET_KEY))
                    await asyncio.sleep(0)  # lets heartbeats and the workers go on
                self._moved_at = time.monotonic()
            await self._pass_markers()
            self._polled.set()

    async def wait_for(self, ends: Offsets) -> None:
        began = time.monotonic()
        while any(self._positions[place] < end for place, end in ends.items()):
            if time.monotonic() - max(began, self._moved_at) > SILENCE_SECONDS:
                raise StartAgain(f"no records have come for {SILENCE_SECONDS} s")
            self._polled.clear()
            await is_set_within(self._polled, PROBE_SECONDS)

    async def _pass_markers(self) -> None:
        """The end of a transaction takes an offset, but is no record."""
        for place in self._places:
            self._positions[place] = await self._consumer.position(place)

    def _add(self, topic: Topic, key: str, record: ConsumerRecord) -> None:
        place = Place(record.partition, record.offset)
        if topic is Topic.STATE:
            self.holdings.add_state(key, record.value, place)
        elif topic is Topic.EVENTS:
            self.holdings.add_event(dict(record.headers).get(HEADER), place)
        else:
            self.holdings.add_rejection(record.value)


async def is_set_within(event: asyncio.Event, seconds: float) -> bool:
    """In Python 3.11, `asyncio.wait_for` can swallow a cancellation."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()
