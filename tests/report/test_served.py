"""Served pages in Chromium: two replicas behind a round-robin proxy, on a broker of their own that can be frozen."""

import asyncio
import re
import shlex
import signal
import time
from datetime import datetime
from itertools import count
from urllib.parse import quote
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from rerail.demo.main_line import main_line
from rerail.model import PlanEvent
from rerail.stream.kafka.writer import partition_of
from rerail.stream.pages import holdings
from rerail.stream.pages.mirror import Mirror
from rerail.stream.settings import Settings
from rerail.stream.topics import Topic
from tests.control.desk import Desk, assign, at, crowded, edited, failed, trip
from tests.report.reading import choose, copied, order_ids, rows, section, words
from tests.stream.shuttle import Shuttle
from tests.stream.test_state import SAMPLE, store_fleet
from tests.support import plans
from tests.support.kafka_fixtures import require_java
from tests.support.proxy import RoundRobin
from tests.support.service import Deployment, eventually
from tools.broker import Broker

_numbers = count()


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    require_java()
    with Broker(tmp_path_factory.mktemp("kafka")) as started:
        yield started


@pytest.fixture(scope="module")
def service(broker, tmp_path_factory):
    with Deployment(broker.address, tmp_path_factory.mktemp("deployment")) as deployment:
        deployment.connect()
        for replica in [deployment.start(time_limit=30), deployment.start(time_limit=30)]:
            replica.wait_ready()
        yield deployment


@pytest.fixture(scope="module")
def proxy(service):
    with RoundRobin(replica.port for replica in service.replicas) as started:
        yield started


class Line(Desk):
    """The main line under an id of its own, which lives in the given partition."""

    def __init__(self, service, name="line", partition=0, **policy):
        names = (f"{name} {number}" for number in _numbers)
        self.id = next(each for each in names if partition_of(each, service.partitions) == partition)
        super().__init__(edited(main_line(), lambda plan: plan.update(fleet_id=self.id)), **policy)
        self.service, self.path = service, f"/fleets/{quote(self.id, safe='')}"

    def begin(self):
        self.service.ask(PlanEvent(fleet_id=self.id, id="plan", time=at("05:00"), plan=self.plan))
        return self

    def send(self, *events):
        return self.service.ask(*events)

    def booked(self, *states):
        orders = self.service.compacted(Topic.ORDERS).values()
        return {order["id"] for order in orders if order["fleet_id"] == self.id and order["state"] in states}


def shows_revision(tab, line, number):
    expect(tab.locator("h1")).to_have_text(f"{line.id}, revision {number}")


def test_the_order_book_outlasts_later_news_and_marks_what_this_reader_has_not_seen(service, proxy, tab):
    """This fleet's published revisions have no book, as it does not name `release_minutes`."""
    line = Line(service, release_minutes=None).begin()
    tab.goto(proxy.address + line.path)
    line.tell("05:30", failed("T1", "05:30"))
    assert line.tell("05:31", crowded("116", 151))["instructions"] == []
    shows_revision(tab, line, 3)
    service.catch_up()
    assert set(order_ids(tab)) == (given := line.booked("released")) != set()
    tab.reload()
    assert tab.locator(".order.unseen").count() == len(given)
    assert tab.title().startswith(f"({len(given)}) ")
    tab.get_by_role("button", name="Mark as seen").click()
    tab.reload()
    assert (set(order_ids(tab)), tab.locator(".order.unseen").count()) == (given, 0)

    line.tell("05:35", {"kind": "unit_available", "unit": "T1", "from": at("05:35")}, {"kind": "undo", "revision": 2})
    shows_revision(tab, line, 4)
    choose(tab, "New")
    assert (set(order_ids(tab)), tab.locator(".order.withdrawn").count()) == (given, len(given))
    assert [words(each) for each in tab.locator(".happening").all()][:4] == [
        "05:35 T1 is fit again from 05:35",
        "05:35 Revision 2 is undone",
        "05:31 Train 116 (20:20 from Eastport) expects 151 passengers",
        "05:30 T1 failed at Westport",
    ]


def test_a_dry_run_is_accepted_by_its_command_and_a_refusal_is_shown(service, proxy, tab):
    line = Line(service, "<img src=x> it's/$HOME", partition=1).begin()
    tab.goto(proxy.address + line.path)
    service.send(line.event("07:00", assign("T9", "109"), id="<b>wrong</b>"))
    service.send(line.event("07:00", crowded("111"), dry_run=True, id="what if", sender="Control"))
    expect(section(tab, "Refused events")).to_contain_text("unknown unit 'T9'")
    assert rows(tab, "Refused events")[0][1:3] == ["<b>wrong</b>", f"T9 is to run train {trip('109')}"]
    expect(section(tab, "Dry runs")).to_contain_text("Train 111 (16:00 from Westport) expects 280 passengers (Control)")
    line.tell("06:00")  # the clock alone does not make it stale
    shows_revision(tab, line, 2)
    told = service.command(*shlex.split(copied(section(tab, "Dry runs").locator(".command")))[1:])
    assert told.returncode == 0, told.stderr
    shows_revision(tab, line, 3)
    expect(section(tab, "Earlier dry runs")).to_contain_text("what if")
    assert "Dry run what if is accepted: Train 111 (16:00 from Westport) expects" in words(tab.locator(".timeline"))
    assert section(tab, "Dry runs").count() == tab.locator("img").count() == 0


def test_the_start_page_and_the_page_of_an_unknown_fleet_update_by_themselves(service, proxy, tab, browser):
    line = Line(service, "late")
    tab.goto(proxy.address)
    delay = {"kind": "trip_changed", "trip": trip("101"), "arrival": at("08:18")}
    service.send(line.event("07:00", delay, failed("T4", "07:00"), id="early"))
    service.send_raw((Topic.PLANS, b"no JSON"))
    expect(section(tab, "Events for an unknown fleet")).to_contain_text(f"{line.id}")
    expect(section(tab, "Refused events")).to_contain_text("not valid JSON")
    with browser.new_page() as unknown:
        assert unknown.goto(proxy.address + line.path).status == 404
        expect(unknown.locator(".message")).to_contain_text("no plan for this fleet")
        expect(section(unknown, "Events for an unknown fleet")).to_contain_text("1 event: early")
        line.begin()
        shows_revision(unknown, line, 2)
    row = section(tab, "All fleets").locator("tbody tr", has_text=line.id)
    expect(row.locator("td.figure")).to_have_text(["0", "0", "1", "0", "0", "2"])  # train 104 is held
    revision = line.tell("07:01", failed("T2", "07:01"))
    lost, orders = len(revision["uncovered"]), sum(order["state"] != "withdrawn" for order in revision["orders"])
    assert min(lost, orders) > 0
    expect(row.locator("td.figure")).to_have_text([str(count) for count in (lost, orders, 0, 0, 0, 3)])
    assert rows(tab, "All fleets")[0][0] == line.id
    expect(row.locator("td").nth(1)).to_contain_text(re.compile("just now|min ago"))
    assert rows(tab, "Events for an unknown fleet") == []
    row.get_by_role("link").click()
    shows_revision(tab, line, 3)


def test_state_of_version_1_is_drawn(service, proxy, tab):
    store_fleet(service, "sample", SAMPLE)
    assert tab.goto(f"{proxy.address}/fleets/sample").status == 200
    expect(tab.locator("h1")).to_have_text("sample, revision 2")
    assert "is cancelled" in words(tab.locator(".happening"))
    assert tab.locator(".chart .trip").count() > 0


def test_state_for_which_a_replica_has_no_room_is_read_again(service, monkeypatch):
    line = Line(service).begin()
    line.tell("06:00")
    monkeypatch.setattr(holdings, "STATE_BYTES", 0)

    async def read():
        mirror = Mirror(Settings(kafka_bootstrap_servers=service.address, topic_prefix=service.prefix))
        running = asyncio.create_task(mirror.run())
        while mirror.current_at is None:
            await mirror.catch_up()
        running.cancel()
        return mirror.holdings.state(line.id), await mirror.state(line.id)

    kept, state = service.run(read())
    assert (kept, state.plan().revision) == (None, 2)


def test_the_chart_follows_now_unless_the_reader_looks_elsewhere(service, proxy, tab):
    line = Line(service).begin()
    tab.goto(proxy.address + line.path)
    tab.locator(".chart").focus()
    tab.keyboard.press("+")
    tab.locator(".chart").evaluate("chart => chart.scrollTo(0, 0)")
    eventually(tab.locator(".chart .now").count)
    first = tab.locator(".chart .clock").first.text_content()
    place = tab.locator(".chart .now").bounding_box()["x"]
    line.tell("11:00")
    shows_revision(tab, line, 2)
    assert tab.locator(".chart .now").bounding_box()["x"] == pytest.approx(place, abs=2)
    assert tab.locator(".chart .clock").first.text_content() != first
    tab.locator(".chart").evaluate("chart => chart.scrollTo(1e6, 0)")
    expect(tab.locator(".chart .now")).to_have_count(0)
    line.tell("12:00")
    shows_revision(tab, line, 3)
    assert (tab.locator(".chart .now").count(), words(tab.locator(".now-is"))) == (0, "Mon 10 May 12:00")


def test_any_replica_shows_any_fleet_also_during_a_rolling_restart(service, proxy, tab):
    lines = [Line(service, partition=partition).begin() for partition in (0, 1)]
    line, old = lines[0], list(service.replicas)
    eventually(lambda: all(len(replica.fleets() & {each.id for each in lines}) == 1 for replica in old))
    for each in lines:
        answers = [replica.get(f"{each.path}/data") for replica in old]
        assert {(answer.status, answer.text) for answer in answers} == {(200, answers[0].text)}
    tab.goto(proxy.address + line.path)
    line.tell("05:30", failed("T1", "05:30"))
    service.send(line.event("05:31", assign("T9", "109")), line.event("05:31", crowded("111"), dry_run=True))
    service.send(Line(service, "never planned").event("05:31"))
    expect(section(tab, "Dry runs")).to_be_visible()
    watch = "window.titles = []; new MutationObserver(() => titles.push(h.textContent)).observe(h, {childList: true})"
    tab.locator("h1").evaluate(f"h => {{ {watch} }}")
    proxy.exchanges.clear()
    new = [service.start(time_limit=30) for _ in old]
    proxy.ports += [replica.port for replica in new]  # they get requests before they are ready
    for number, (replica, successor) in enumerate(zip(old, new, strict=True)):
        assert successor.get(line.path).status in (200, 503)
        successor.wait_ready()
        service.send(event := line.event(f"05:4{number}"))
        assert replica.stop() == 0
        shows_revision(tab, line, service.answer(event)["revision"])
    assert tab.evaluate("titles") in ([f"{line.id}, revision {n}" for n in range(first, 5)] for first in (2, 3))
    assert 404 not in {exchange.status for exchange in proxy.exchanges}
    tab.reload()
    expect(tab.locator(".timeline")).to_contain_text("T1 failed at Westport")
    expect(section(tab, "Refused events")).to_contain_text("unknown unit 'T9'")
    expect(tab.locator("section", has_text=re.compile("dry runs", re.IGNORECASE))).to_contain_text("Train 111")
    tab.goto(proxy.address)
    expect(section(tab, "Events for an unknown fleet")).to_contain_text("never planned")


def test_in_an_outage_the_last_view_stays_under_a_banner_and_an_error_page_retries(
    service, broker, proxy, tab, browser
):
    fleet = Shuttle(zero=(time.time() - plans.seconds(0)) // 3600 - 2)
    service.ask(fleet.plan_event())
    path, banner = f"/fleets/{fleet.id}", tab.locator(".banner")
    tab.set_viewport_size({"width": 1000, "height": 400})
    tab.goto(proxy.address + path)
    tab.evaluate("scrollTo(0, 1e6)")
    proxy.is_flowing.clear()
    broker.process.send_signal(signal.SIGSTOP)
    try:
        starting = service.start(clock="wall")
        expect(banner).to_contain_text(re.compile(r"No answer from the service since \d\d:\d\d:\d\d"))
        expect(banner).to_be_in_viewport(ratio=1)
        assert tab.evaluate("scrollY") > 0
        proxy.is_flowing.set()
        expect(banner).to_contain_text(re.compile(r"no contact with Kafka since \d\d:\d\d:\d\d"))
        assert tab.reload().status == 200
        assert banner.is_visible()
        assert tab.locator(".chart .trip").count() == 2
        error_page = browser.new_page()
        assert error_page.goto(f"http://127.0.0.1:{starting.port}{path}").status == 503
        expect(error_page.locator(".message")).to_contain_text("has not yet read the fleets")
        eventually(lambda: "cannot tell" in service.replicas[-2].get("/fleets/perhaps/news").text)
    finally:
        broker.process.send_signal(signal.SIGCONT)
    expect(banner).to_be_hidden()
    expect(error_page.locator("h1")).to_have_text(f"{fleet.id}, revision 1")
    # That replica is on the wall clock, so its page has moved on by two hours without a revision.
    eventually(lambda: f"{datetime.now(ZoneInfo('Europe/Berlin')):%H:%M}" in words(error_page.locator(".now-is")))
    assert (error_page.locator(".chart .now").count(), error_page.locator(".banner").is_visible()) == (1, False)
    error_page.close()
