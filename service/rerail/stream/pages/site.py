"""What the routes of the pages answer."""

import time
from collections import defaultdict
from datetime import UTC, datetime
from typing import NamedTuple
from urllib.parse import quote
from zoneinfo import ZoneInfo

from rerail.report import live
from rerail.report.live import FleetLine, News, Waiting
from rerail.report.shell import Following, as_json, build, served_html
from rerail.stream.envelope import Envelope
from rerail.stream.pages.mirror import Mirror
from rerail.stream.pages.painter import Painter
from rerail.stream.settings import Settings
from rerail.stream.state import Summary

HTML, JSON = "text/html; charset=utf-8", "application/json"
CUT_OFF_SECONDS = 10
FLEETS_A_SECOND = 200  # a longer list is made anew less often, as that holds up the service's own process
STARTING = "This replica has not yet read the fleets from Kafka."
CUT_OFF = "This replica has lost contact with Kafka, and cannot tell whether there is such a fleet."
LOADING = "This replica is still loading the engine."
NO_FLEETS = "No fleet has a plan yet. Send one with `rerail send`."
NO_PLAN = "The service has no plan for this fleet."
UNREADABLE = "This fleet's state is damaged, or was written by a newer Rerail."
NOT_DRAWN = "The page could not be drawn; see the service's log."


class Reply(NamedTuple):
    status: int
    body: bytes
    content_type: str = JSON
    tag: str = ""


class Site:
    def __init__(self, mirror: Mirror, painter: Painter, settings: Settings) -> None:
        self._mirror, self._painter, self._settings = mirror, painter, settings
        self._fleets = live.fleets_table([], 0)
        self._listed_at = 0.0

    def start_page(self, root: str) -> Reply:
        following = Following(root=root, news=f"{root}news", first_news=self._start_news())
        return Reply(200 if self._mirror.current_at else 503, served_html("Fleets", following).encode(), HTML)

    def start_news(self) -> Reply:
        return Reply(200, as_json(self._start_news()).encode())

    async def fleet_page(self, fleet_id: str, known_tags: str) -> Reply:
        """One that cannot be shown gets the same page without data, which says why and goes on asking."""
        reply, why_not = await self._data(fleet_id)
        news, address = self._fleet_news(fleet_id), f"./{quote(fleet_id, safe='')}"
        news.message = why_not
        following = Following("../", f"{address}/news", news, f"{address}/data", reply.tag)
        tag = reply.tag and f'{reply.tag[:-1]}-{build()}"'  # or a browser would keep its scripts after an upgrade
        if tag and tag in known_tags:
            return Reply(304, b"", HTML, tag)
        page = served_html(fleet_id, following, None if why_not else reply.body.decode())
        return Reply(reply.status, page.encode(), HTML, tag)

    async def fleet_data(self, fleet_id: str, known_tags: str) -> Reply:
        tag = self._mirror.holdings.tag(fleet_id)
        if tag and tag in known_tags:
            return Reply(304, b"", tag=tag)
        return (await self._data(fleet_id))[0]

    def fleet_news(self, fleet_id: str) -> Reply:
        if self._mirror.holdings.tag(fleet_id):
            self._painter.watch(fleet_id)
        return Reply(200, as_json(self._fleet_news(fleet_id)).encode())

    async def _data(self, fleet_id: str) -> tuple[Reply, str]:
        """With the reason, if there is none."""
        if fleet_id not in self._mirror.holdings.fleets and self._is_in_touch():
            await self._mirror.catch_up()
        status, why_not = self._obstacle(fleet_id)
        if not why_not and not self._painter.is_ready:
            status, why_not = 503, LOADING
        if not why_not:
            drawing = await self._painter.drawing(fleet_id)
            if drawing.data:
                return Reply(200, drawing.data, tag=drawing.tag), ""
            status, why_not = 500, NOT_DRAWN
        return Reply(status, as_json({"error": why_not}).encode()), why_not

    def _is_in_touch(self) -> bool:
        return (self._mirror.current_at or 0) > time.time() - CUT_OFF_SECONDS

    def _obstacle(self, fleet_id: str) -> tuple[int, str]:
        holdings = self._mirror.holdings
        if self._mirror.current_at is None:
            return 503, STARTING
        if fleet_id not in holdings.fleets:
            return (404, NO_PLAN) if self._is_in_touch() else (503, CUT_OFF)
        return (200, "") if holdings.tag(fleet_id) else (500, UNREADABLE)

    def _news(self) -> News:
        return News(build(), time.time(), self._mirror.current_at, self._settings.clock == "wall")

    def _start_news(self) -> News:
        holdings, news = self._mirror.holdings, self._news()
        news.message = STARTING if news.current_at is None else "" if holdings.fleets else NO_FLEETS
        if abs(news.clock - self._listed_at) >= len(self._fleets.rows) // FLEETS_A_SECOND:
            lines = (self._line(fleet_id, known.summary, news) for fleet_id, known in holdings.fleets.items())
            self._fleets, self._listed_at = live.fleets_table(lines, news.clock), news.clock
        refusals = (refusal for of_fleet in holdings.refusals.values() for refusal in of_fleet)
        recent, earlier = live.refusal_tables(refusals, news.clock, None)
        news.alerts = [self._fleets, live.waiting_table(self._waiting()), recent]
        news.tables = [earlier]
        return news

    def _fleet_news(self, fleet_id: str) -> News:
        holdings, news = self._mirror.holdings, self._news()
        known = holdings.fleets.get(fleet_id)
        glance = known.summary.glance if known and known.summary else None
        news.tag, news.message = holdings.tag(fleet_id), self._obstacle(fleet_id)[1]
        news.timezone = glance.timezone if glance else None
        zone = ZoneInfo(glance.timezone) if glance else UTC
        recent, earlier = live.refusal_tables(holdings.refusals.get(fleet_id, ()), news.clock, zone)
        waiting = live.waiting_table([fleet for fleet in self._waiting() if fleet.fleet_id == fleet_id])
        news.alerts, news.tables = [waiting, recent], [earlier]
        if known and known.summary:
            news.unanswered = sum(envelope.fleet_id == fleet_id for envelope in holdings.unanswered())
            trials, state = holdings.trials.get(fleet_id, []), glance.state if glance else None
            fitting, overtaken = live.trial_tables(trials, fleet_id, known.summary.revision, state)
            news.alerts, news.tables = [*news.alerts, fitting], [*news.tables, overtaken]
        return news

    def _waiting(self) -> list[Waiting]:
        """A fleet whose plan is being answered waits for nothing."""
        holdings, by_fleet = self._mirror.holdings, defaultdict[str, list[Envelope]](list)
        for envelope in holdings.unanswered():
            if envelope.fleet_id not in holdings.fleets:
                by_fleet[envelope.fleet_id].append(envelope)
        seconds = self._settings.plan_wait_seconds
        return [
            Waiting(fleet_id, [e.event_id for e in events], events[0].received_at, events[0].received_at + seconds)
            for fleet_id, events in by_fleet.items()
            if not any(event.type == "plan" for event in events)
        ]

    def _line(self, fleet_id: str, summary: Summary | None, news: News) -> FleetLine:
        refusals = self._mirror.holdings.refusals.get(fleet_id, ())
        line = FleetLine(fleet_id, refusals=sum(live.is_pressing(refusal, news.clock) for refusal in refusals))
        if summary is None:
            return line
        outlook, glance = summary.outlook, summary.glance
        heard_at = (glance and glance.heard_at) or summary.published_at
        line = line._replace(revision=summary.revision, heard_at=heard_at, lost_trains=summary.uncovered)
        if outlook is None:
            return line
        now = max(outlook.now, news.clock * news.follows_clock)
        return line._replace(
            now=datetime.fromtimestamp(now, ZoneInfo(glance.timezone)) if glance else None,
            lost_trains=outlook.uncovered.left(now),
            open_orders=sum(countdown.left(now) for countdown in outlook.open_orders.values()),
            holds=outlook.held_trips.left(now),
            proposals=glance.proposals if glance else None,
        )
