"""`rerail follow` between a feed on this machine and the service, on Apache Kafka."""

import json
from datetime import datetime

import pytest
import yaml

from rerail.model.events import PlanEvent
from rerail.stream.topics import Topic
from tests.deploy.tools import DEPLOY, ROOT, run
from tests.support.follower import KEY, Follower
from tests.support.gtfs import CALENDAR, CANCELED, imported, late, live_message, stops, write_feed
from tests.support.service import PATIENCE_SECONDS, eventually

RULES = yaml.safe_load((DEPLOY / "prometheus/follow-alerts.yml").read_text())["groups"][0]["rules"]


def at(clock):
    """Long ago by any machine's clock, so the feed is stale and never from the future."""
    return int(datetime.fromisoformat(f"2020-04-15T{clock}+02:00").timestamp())


def test_a_feed_is_followed_through_failures_and_a_restart(deployment, server, tmp_path):
    ghosts = iter(range(1, 100))

    def publish(follower, clock, *updates):
        """Returns once the feed has been passed on, which the report of its unknown trip shows."""
        ghost = f"ghost-{next(ghosts)}"
        message = live_message([*updates, {"trip": {"trip_id": ghost}}], at(clock))
        server.answer(message.SerializeToString(), ETag=f'"{clock}"')
        eventually(lambda: any(ghost in record["about"] for record in follower.logs("unmatched")))

    def sent():
        events = [json.loads(record.value) for record in deployment.uncommitted(Topic.TIMETABLE_CHANGES)]
        deployment.wait(lambda: all(("line", event["id"]) in deployment.answers for event in events))
        return [(change["kind"], change.get("departure", "")[11:16]) for event in events for change in event["changes"]]

    calendar = CALENDAR + "daily,1,1,1,1,1,1,1,20200101,20201231\n"
    plan = imported(write_feed(tmp_path / "feed", calendar=calendar), "2020-04-15").plan
    start = datetime.fromisoformat("2020-04-15T06:00+02:00")
    out, back = ({"trip_id": name, "start_date": "20200415"} for name in ("out", "back"))
    delayed, cancelled = stops(out, late("A", 5)), {"trip": back | CANCELED}
    with Follower(deployment, server, tmp_path / "first.log") as first:
        eventually(lambda: first.logs("the service has no plan"))
        assert (first.metric("rerail_feed_passed_on"), first.logs("no feed")[0]["error"]) == (0, "status 404")
        server.answer(live_message([], at("06:30")).SerializeToString())
        deployment.start().wait_ready()
        deployment.ask(PlanEvent(id="plan", fleet_id="line", time=start, plan=plan))
        publish(first, "07:00", delayed)
        eventually(lambda: server.requests[-1].status == 304)
        publish(first, "07:01", delayed, cancelled)
        assert sent() == [("trip_changed", "08:05"), ("trip_cancelled", "")]
        assert first.metric("rerail_feed_events_total", outcome="sent") == 2
        assert (first.metric("rerail_feed_stale"), first.metric("rerail_feed_passed_on")) == (1, 1)
        assert len(first.logs("the feed is stale")) == 1
    with Follower(deployment, server, tmp_path / "second.log") as second:
        publish(second, "07:02", delayed, cancelled)
        assert len(sent()) == 2
        publish(second, "07:03", delayed)
        assert sent()[2:] == [("trip_added", "")]
        second.process.terminate()
        assert second.process.wait(PATIENCE_SECONDS) == 0
    assert deployment.values(Topic.REJECTED) == []
    assert {request.headers["Authorization"] for request in server.requests} == {KEY}
    assert KEY not in first.log.read_text() + second.log.read_text()


def test_the_alerts_pass_their_tests():
    assert "SUCCESS" in run("promtool", "test", "rules", DEPLOY / "prometheus/follow-alerts.test.yml")


@pytest.mark.parametrize("alert", [rule["alert"] for rule in RULES])
def test_each_alert_has_advice(alert):
    assert f"| `{alert}` |" in (ROOT / "docs/follow.md").read_text()
