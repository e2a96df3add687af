"""An event that is dated days ahead."""

from datetime import datetime, timedelta

import rerail
from rerail.demo.main_line import main_line
from rerail.stream.fleet import answer
from tests.control.desk import Desk, at, closed, crowded, failed, trip

LATER = at("07:00", "2027-05-13")


def test_the_wall_clock_refuses_it():
    desk, now = Desk(main_line(days=5)), datetime.fromisoformat(at("07:00"))
    ahead = desk.event("07:00", crowded("105")).model_copy(update={"time": now + timedelta(days=3)})
    events = [ahead, desk.event("07:10", failed("T2", "07:00"))]

    result = answer(desk.plan, events, rerail.Options(), degraded=True, not_before=now)

    ((refused, reason),) = result.refused
    assert (refused, result.plan.now.isoformat(), result.revision.uncovered) == (ahead, at("07:10"), [])
    assert reason.startswith(f"time: {LATER} is after {at('07:15')}, the latest that the clock allows")


def test_the_event_clock_gives_a_notice_and_a_way_back_that_keeps_the_facts():
    desk = Desk(main_line(days=5), keep_hours=6)
    desk.tell("06:30", closed("19:00", "cancel", until=at("21:00")))
    cancelled = [cut.trip.id for cut in desk.plan.cut_trips]
    wrong = desk.event("07:00", crowded("109", 210)).model_copy(update={"time": datetime.fromisoformat(LATER)})

    (notice,) = desk.send(wrong).notices
    assert notice.message.startswith(f"moves now 72 hours on from {at('06:30')}; if now is wrong, send a tick")
    (*_, notice) = desk.tell("07:05", failed("T2", "07:05", until=at("23:00"))).notices
    assert notice.message.startswith("is 71 hours older than now")

    revision = desk.tell("07:10", rewind=True)

    assert (revision.time.isoformat(), revision.uncovered, revision.conflicts) == (at("07:10"), [], [])
    assert all("@" in name or ">" in name for name in desk.roster("T2")), "T2 has no train left today"
    assert (desk.trip("109").demand, [cut.trip.id for cut in desk.plan.cut_trips]) == ({"second": 210}, cancelled)
    assert trip("101") in {row.id for row in desk.plan.trips}
    assert desk.notices("07:15", crowded("109", 90)) == []
    assert desk.trip("109").demand == {"second": 90}
