"""The words for events, and the bounds on what the service keeps for its pages."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import pytest

import rerail
from rerail.demo.events import morning
from rerail.demo.generator import Shape, generate_plan
from rerail.model.events import PlanEvent, Tick, TimetableChange, UnitAdded, UnitRead
from rerail.model.messages import Source
from rerail.model.parsing import parse_document, parse_events
from rerail.model.revision import Revision
from rerail.report import timeline
from rerail.report.happenings import Happenings
from rerail.report.page import render_page
from rerail.report.timeline import Entry, Timeline, happenings_of
from rerail.stream.envelope import Rejection
from rerail.stream.pages import holdings
from rerail.stream.pages.drawing import draw
from rerail.stream.pages.holdings import Holdings, Place
from rerail.stream.pages.notes import stored_timeline
from rerail.stream.solver.jobs import PageJob
from rerail.stream.state import FleetState, WorkerCheckpoint, expand
from tests.control.desk import Desk, at, closed, failed, reopened, trip
from tests.endless.years import extension, first_days
from tests.stream.shuttle import Shuttle, job_for, state_after
from tests.stream.test_state import SAMPLE

EXAMPLE = Path(__file__).parents[2] / "schemas" / "examples" / "timetable-change-kinds.json"
DESK = Desk()
WORDS = Happenings(datetime.fromisoformat(at("09:00")), DESK.plan, DESK.plan)
SPELL = {"from": at("10:00"), "until": at("01:00", "2027-05-11")}
CHANGES = {
    "T4 leaves the fleet at 12:00": {"kind": "unit_withdrawn", "unit": "T4", "from": at("12:00")},
    "The visit of T1 to the workshop at 08:00 did not happen": {
        "kind": "visit_changed",
        "unit": "T1",
        "start": at("08:00"),
        "skipped": True,
    },
    "Quay is a new station": {"kind": "station_added", "station": {"id": "Q", "name": "Quay", "turn_minutes": 5}},
    "Empty runs can now go from Ashby to Q": {
        "kind": "link_added",
        "link": {"origin": "ASH", "destination": "Q", "minutes": 5, "km": 3},
    },
    "T2 failed at Brook": failed("T2", "09:00", station="BRO"),
    "Train 105 (10:00 from Westport) is cancelled": {"kind": "trip_cancelled", "trip": trip("105")},
    "Train 103 (08:00 from Westport) is 1 h 02 later: it arrives at 11:00": {
        "kind": "trip_changed",
        "trip": trip("103"),
        "arrival": at("11:00"),
    },
    "Train 105 (10:00 from Westport) ends at Brook and has changed its km": {
        "kind": "trip_changed",
        "trip": trip("105"),
        "destination": "BRO",
        "km": 1,
    },
    "T1 is unavailable from 10:00 until Tue 11 May 01:00": {"kind": "unit_unavailable", "unit": "T1", **SPELL},
    "The line between Midtown and Brook is closed from 09:00 until further notice; its trains turn short": closed(
        "09:00"
    ),
    "Shunting at Ashby is open again from 09:30": reopened("09:30", station="ASH"),
    "T1 may run 50 km, from 10:00 until Tue 11 May 01:00": {
        "kind": "unit_restricted",
        "unit": "T1",
        "max_km": 50,
        **SPELL,
    },
    "The station cannot carry out order O1-1: no shunter": {
        "kind": "order_refused",
        "order": "O1-1",
        "reason": "no shunter",
    },
}


@pytest.mark.parametrize(("said", "change"), CHANGES.items())
def test_a_change_in_plain_words(said, change):
    assert list(WORDS.of(DESK.event("09:00", change))) == [said]


def test_every_kind_of_change_in_the_examples_has_words_of_its_own():
    event = rerail.parse_event(EXAMPLE.read_bytes())
    lines = list(Happenings(event.time).of(event))
    assert len(lines) == len(event.changes)
    for change, line in zip(event.changes, lines, strict=True):
        assert not line.lower().startswith(change.kind.replace("_", " ")), line


def test_a_kind_that_has_no_words_is_named_with_its_subject():
    event = DESK.event("09:00", failed("T2", "09:00"))
    event = event.model_copy(update={"changes": [event.changes[0].model_copy(update={"kind": "unit_washed"})]})
    assert list(WORDS.of(event)) == ["Unit washed: T2"]


def test_of_many_events_the_disruptions_are_named_and_the_rest_counted():
    events = [*(DESK.event("08:00") for _ in range(30)), DESK.event("09:00", failed("T2", "09:00", station="BRO"))]
    lines = [line.words for line in happenings_of(WORDS, events)]
    assert (len(lines), lines[-2:]) == (timeline.LINES + 1, ["T2 failed at Brook", "and 23 more"])


def test_a_flood_of_routine_does_not_push_a_disruption_out_of_the_timeline():
    def extended(known, numbers, is_routine):
        for number in numbers:
            known = known.with_entry(Entry(revision=number, time=at("09:00"), happenings=[], is_routine=is_routine))
        return known

    flooded = extended(extended(Timeline(), [1], False), range(2, 500), True)
    assert [entry.revision for entry in flooded.entries] == [1, *range(500 - timeline.ROUTINE_ENTRIES, 500)]
    assert len(extended(flooded, range(500, 900), False).entries) == timeline.ENTRIES


def test_the_stored_timeline_skips_idle_ticks_and_a_damaged_one_stops_no_fleet():
    fleet = Shuttle()
    state = state_after(fleet.plan_event(), fleet.tick(0.5), fleet.failure(1))
    assert [entry.revision for entry in stored_timeline(state).entries] == [1, 3]
    damaged = FleetState(state.summary, {**state.sections, "timeline": b"not compressed"})
    assert [entry.revision for entry in stored_timeline(state_after(fleet.delay(2, 5), state=damaged)).entries] == [4]


def test_a_plan_without_an_end_is_drawn_and_its_news_is_worded():
    long_plan = generate_plan(Shape(trips_per_day=6, days=6, km_limits=True))
    plan, dawn = first_days(long_plan, 4), morning(long_plan, 2)
    header, unit = {"fleet_id": plan.fleet_id, "time": dawn}, plan.units[0]
    level = next(iter(unit.last_maintenance))
    changes = [
        UnitRead(unit=unit.id, time=dawn, last_maintenance={level: {"at": dawn - timedelta(hours=1), "km_since": 7}}),
        UnitAdded(unit=unit.model_copy(update={"id": "N1"})),
    ]
    events = [
        PlanEvent(fleet_id=plan.fleet_id, id="plan", time=morning(plan, 0), plan=plan),
        TimetableChange(**header, id="news", changes=changes),
        extension(long_plan, 4, 6, dawn, with_rosters=True),
        Tick(fleet_id=plan.fleet_id, id="back", time=dawn - timedelta(minutes=30), rewind=True),
    ]
    state = None
    for event in events:
        before, state = state and state.plan(), state_after(event, state=state)
        view = json.loads(draw(PageJob(state=state)))
        revision = parse_document(Revision, expand(state.sections["revision"]))
        assert view["title"] in render_page(before, [event], revision)
    said = [words for episode in view["timeline"] for _, words, _ in episode["happenings"]]
    assert said[0] == "Now is set back to 02:30"
    assert said[1].startswith("The timetable is extended by 12 trips, until Sat 15 May")
    assert said[2] == f"{unit.id} has been read: last {level} at 02:00, 7 km since"
    assert said[3].startswith(f"N1 ({unit.type}) joins the fleet at ")


def test_a_revision_of_version_1_is_still_known_to_belong_to_its_plan():
    sections = {name: expand(data) for name, data in FleetState.decode("sample", SAMPLE).sections.items()}
    events = [event for _, event in parse_events(sections["events"])]
    revision = parse_document(Revision, sections["revision"])
    assert "sample, revision 2" in render_page(rerail.parse_plan(sections["before"]), events, revision)


def test_a_replica_keeps_the_states_that_fit_and_knows_of_all_fleets(monkeypatch):
    monkeypatch.setattr(holdings, "STATE_BYTES", 3 * len(SAMPLE))
    held = Holdings()
    for number in range(10):
        for _ in range(3):
            held.add_state(f"fleet/{number}", SAMPLE, Place(0, number))
        held.state("0")
    held.add_state("fleet/newer", b'{"version":99}', Place(0, 10))
    assert [name for name in held.fleets if held.state(name)] == ["0", "8", "9"]
    assert (len(held.fleets), held.tag("newer")) == (11, "")


def test_refusals_and_waiting_events_are_bounded_and_strangers_do_not_displace_a_fleet():
    def refuse(fleet_id):
        rejection = Rejection(Source(topic="t", partition=0, offset=0), "x" * 4000, b"{", fleet_id)
        held.add_rejection(rejection.record().value)

    held = Holdings()
    held.add_state("fleet/sample", SAMPLE, Place(0, 0))
    for fleet_id in ["sample"] * 30 + [f"stranger {number}" for number in range(300)]:
        refuse(fleet_id)
    assert (len(held.refusals), len(held.refusals["sample"])) == (holdings.REFUSING_FLEETS, holdings.REFUSALS)
    assert len(json.dumps(held.refusals["sample"])) < 10_000

    header = job_for(None, Shuttle().tick(1)).events[0].envelope.model_dump_json().encode()
    for offset in range(1500):
        held.add_event(header, Place(0, offset))
    assert len(held.unanswered()) == holdings.UNANSWERED
    held.add_state(
        "worker", WorkerCheckpoint(partitions=2, position=1499, unanswered=[(700, 702)]).encode(), Place(0, 1)
    )
    assert len(held.unanswered()) == 3
