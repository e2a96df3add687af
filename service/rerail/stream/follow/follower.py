"""`rerail follow`, from start to SIGTERM: one task polls the feed, and another passes its news on to Kafka."""

import asyncio
import random
import signal
import time
from collections import defaultdict
from contextlib import suppress
from typing import NoReturn

from rerail.model.errors import InputError
from rerail.model.plan import Plan
from rerail.stream.client import send_events
from rerail.stream.follow.inbox import Fetched, Inbox, wait_seconds
from rerail.stream.follow.metrics import FeedMetrics
from rerail.stream.follow.news import News, NewsFilter
from rerail.stream.follow.settings import FollowSettings
from rerail.stream.follow.source import FetchFailed, Source
from rerail.stream.follow.stored_plan import StoredPlan
from rerail.stream.kafka.connection import Connection, StartAgain, describe, raise_if_lasting
from rerail.stream.kafka.scope import task_scope
from rerail.stream.logs import LOGGED_EVENT_IDS, configure_logs, log

__all__ = ["follow"]

RECONNECT_SECONDS = 2
JITTER = 0.1  # of a wait after a failure, so that followers that failed together do not ask again together


def follow(url: str, fleet_id: str, settings: FollowSettings, *, partial: bool = False) -> None:
    """Run until SIGTERM or SIGINT. Raises an `InputError` for a fault that needs an operator."""
    follower = _Follower(Source(url, settings), fleet_id, settings, NewsFilter(partial=partial))
    configure_logs("info")
    try:
        asyncio.run(follower.run())
    except Exception as error:
        raise_if_lasting(error)
        raise
    log.info("stopped")


class _Follower:
    def __init__(self, source: Source, fleet_id: str, settings: FollowSettings, news_filter: NewsFilter) -> None:
        self._source = source
        self._fleet_id = fleet_id
        self._settings = settings
        self._filter = news_filter
        self._inbox = Inbox(time.time())
        self._metrics = FeedMetrics(fleet_id, self._age_seconds, settings.feed_stale_seconds)
        self._connection: Connection
        self._polled = asyncio.Event()
        self._remarks: set[tuple[str, str]] = set()

    async def run(self) -> None:
        stopping = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            with suppress(NotImplementedError):  # on Windows
                asyncio.get_running_loop().add_signal_handler(number, stopping.set)
        with self._metrics.served(self._settings.metrics_host, self._settings.metrics_port) as port:
            log.info("following", host=self._source.host, fleet=self._fleet_id, metrics_port=port)
            if self._source.shows_key:
                log.warning("the key is sent unencrypted; use an https URL")
            async with asyncio.TaskGroup() as tasks:
                running = [tasks.create_task(self._poll()), tasks.create_task(self._stay_connected())]
                await stopping.wait()
                for task in running:
                    task.cancel()

    def _age_seconds(self) -> float:
        return max(0, time.time() - self._inbox.time)

    async def _poll(self) -> NoReturn:
        failures, was_stale = 0, False
        while True:
            try:
                message = await self._source.fetch()
                is_new = message is not None and self._inbox.put(message, time.time())
            except FetchFailed as failure:
                failures += 1
                wait = wait_seconds(self._settings.feed_poll_seconds, failures, failure.wait_seconds)
                wait *= 1 + JITTER * random.random()
                self._metrics.polls["failed"].inc()
                log.warning("no feed; trying again", error=str(failure), wait_seconds=round(wait, 2))
            else:
                failures, wait = 0, self._settings.feed_poll_seconds
                self._metrics.polls["changed" if is_new else "unchanged"].inc()
            is_stale = self._age_seconds() > self._settings.feed_stale_seconds
            if is_stale and not was_stale:
                log.error("the feed is stale", age_seconds=round(self._age_seconds()))
            elif was_stale and not is_stale:
                log.info("the feed is fresh again")
            was_stale = is_stale
            self._polled.set()
            await asyncio.sleep(wait)

    async def _stay_connected(self) -> NoReturn:
        """Fresh clients after every fault, as in the service."""
        while True:
            async with task_scope():
                try:
                    connection = self._connection = Connection(self._settings)
                    await connection.check()
                    async with connection.consumer(isolation_level="read_committed") as consumer:
                        await self._pass_on_each_poll(StoredPlan(consumer, self._settings.topic_prefix, self._fleet_id))
                except Exception as error:
                    raise_if_lasting(error)
                    self._metrics.passed_on.set(0)
                    log.error("the feed is not passed on; trying again", **describe(error))
            await asyncio.sleep(RECONNECT_SECONDS)

    async def _pass_on_each_poll(self, stored: StoredPlan) -> NoReturn:
        read_against: Plan | None = None
        last_read: Fetched | None = None
        while True:
            await self._polled.wait()
            self._polled.clear()
            plan = await stored.current()
            if plan is None:
                self._remark({("the service has no plan for this fleet; waiting for one", self._fleet_id)})
            else:
                for feed in list(self._inbox.feeds):
                    if feed is not last_read or plan is not read_against or self._filter.is_waiting:
                        await self._pass_on(plan, feed)
                    read_against, last_read = plan, feed
                    self._inbox.note_passed_on(feed)
            self._metrics.passed_on.set(plan is not None)

    async def _pass_on(self, plan: Plan, feed: Fetched) -> None:
        news = await asyncio.to_thread(self._filter.news, plan, feed.message, feed.time, time.monotonic())
        if news.events:
            try:
                await send_events(self._settings, news.events, self._connection)
            except InputError as error:  # a command's faults all end it; connecting anew tells which of them last
                raise StartAgain(str(error)) from None
            self._filter.note_sent(news.events, time.monotonic())
            self._metrics.events["sent"].inc(len(news.events))
            log.info("sent", events=len(news.events), event_ids=[event.id for event in news.events[:LOGGED_EVENT_IDS]])
        self._report(news)

    def _report(self, news: News) -> None:
        self._metrics.events["refused"].inc(len(news.refused))
        for outcome, gauge in self._metrics.updates.items():
            gauge.set(news.read.outcomes[outcome])
        self._remark(
            {("unmatched: " + update.reason, update.trip_id) for update in news.read.unmatched}
            | {("not sent, as the service would refuse it", refusal.reason) for refusal in news.refused}
            | {("a remark on the feed", note) for note in news.read.notes}
        )

    def _remark(self, remarks: set[tuple[str, str]]) -> None:
        """Each is a cause and what it is about. It is logged when it first holds, and not with every poll."""
        new = defaultdict(list)
        for cause, subject in sorted(remarks - self._remarks):
            new[cause].append(subject)
        for cause, subjects in new.items():
            log.warning(cause, count=len(subjects), about=subjects[:LOGGED_EVENT_IDS])
        self._remarks = remarks
