"""`rerail tell`, with files. The service's side is in tests/stream/test_shift.py."""

import json
import shlex
from typing import get_args

import pytest

import rerail
from rerail.cli import main
from rerail.cli.phrases import PHRASES
from rerail.model import Change
from tests.control.desk import Desk, at, crowded, edited, trip, with_workshop

NOW = at("07:00")
TRAIN = {"kind": "trip", "trip": trip("103")}
SAID = {
    "late 101 20": {"kind": "trip_changed", "trip": trip("101"), "arrival": at("08:18")},
    "late 103@8:00 5": {"kind": "trip_changed", "trip": trip("103"), "departure": at("08:05"), "arrival": at("10:03")},
    "cancelled 103": {"kind": "trip_cancelled", "trip": trip("103")},
    "short 103 --to midtown": {"kind": "trip_changed", "trip": trip("103"), "destination": "MID"},
    "demand 103 280": crowded("103"),
    "added 9103 --like 103 --at 08:30": {"kind": "trip_added"},
    "failed t1 --at Brook": {"kind": "unit_failed", "unit": "T1", "time": NOW, "station": "BRO"},
    "unavailable T4 --from +30 --until 06:00": {"from": at("07:30"), "until": at("06:00", "2027-05-11")},
    "available T4": {"kind": "unit_available", "unit": "T4", "from": NOW},
    "located C1 --at Eastport --from 06:50": {"kind": "unit_located", "station": "EAS", "time": at("06:50")},
    "restricted T2 --avoid Brook Eastport --max-km 0": {"stations": ["WES", "ASH", "MID"], "max_km": 0},
    "restricted T2 --reach Westport --by 2027-05-10T23:00": {"reach": {"station": "WES", "by": at("23:00")}},
    "closed Midtown Brook --trains short-turn": {"between": ["MID", "BRO"], "from": NOW, "trains": "short_turn"},
    "closed Midtown Brook --link": {"kind": "link_closed", "origin": "MID", "destination": "BRO"},
    "closed --workshop Westport": {"kind": "workshop_closed", "workshop": "works"},
    "closed --shunting Westport": {"kind": "shunting_closed", "station": "WES"},
    "reopened --shunting Westport": {"kind": "reopened", "station": "WES", "from": NOW},
    "read T1 check --km 70": {"time": NOW, "last_maintenance": {"check": {"at": at("00:00"), "km_since": 70}}},
    "visit T4 --end 08:30": {"kind": "visit_changed", "start": at("06:00"), "end": at("08:30")},
    "withdrawn T5": {"kind": "unit_withdrawn", "unit": "T5", "from": NOW},
    "new-unit T6 trainset --at Brook": {"kind": "unit_added"},
    "new-station DEP --like Westport": {"kind": "station_added"},
    "new-link Brook Brook --minutes 9 --km 4": {"kind": "link_added"},
    "assign T4 103": {"kind": "assign", "unit": "T4", "trip": trip("103")},
    "appointment T4 check works --by 19:00": {"kind": "appointment", "workshop": "works", "by": at("19:00")},
    "pin T2 103": {"kind": "pin", "activity": TRAIN},
    "unpin T2 103": {"kind": "unpin", "activity": TRAIN},
    "acknowledged O1-1": {"kind": "order_acknowledged", "order": "O1-1"},
    "refused O1-1": {"kind": "order_refused", "order": "O1-1"},
    "refused M1-1": {"kind": "move_refused", "move": "M1-1"},
    "accept P2-1": {"kind": "accept", "proposal": "P2-1"},
    "undo 1": {"kind": "undo", "revision": 1},
    "policy approval=none deviation_cost.connections=7": {
        "policy": {"approval": "none", "deviation_cost": {"end_positions": 100, "connections": 7}}
    },
}


@pytest.fixture(scope="module")
def plan():
    """At 07:00, with an order in force and a proposal."""
    desk = Desk(with_workshop(), release_minutes=300)
    desk.tell("06:30", crowded("105"))
    desk.tell("07:00", crowded("107"), {"kind": "policy_changed", "policy": {"approval": "gains"}})
    begun = {"kind": "maintenance", "type": "check", "workshop": "works", "start": at("06:00"), "end": at("08:00")}
    return edited(desk.plan, lambda plan: plan["rosters"].update(T4=[begun]))


@pytest.fixture
def tell(plan, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rerail.write_document("plan.json", plan)

    def run(words):
        status = main(["tell", *shlex.split(words), "--time", NOW, "--plan", "plan.json", "--out", "e.jsonl"])
        return json.loads((tmp_path / "e.jsonl").read_text()) if status == 0 else (status, capsys.readouterr().err)

    return run


def test_each_kind_of_change_can_be_said(tell):
    changes = {words: tell(words)["changes"][0] for words in SAID}
    assert {words: {name: changes[words].get(name) for name in SAID[words]} for words in SAID} == SAID
    kinds = {record.model_fields["kind"].default for record in get_args(get_args(Change)[0])}
    assert {change["kind"] for change in changes.values()} == kinds
    assert {words.split()[0] for words in SAID} == {phrase.word for phrase in PHRASES} - {"now"}


def test_now_is_taken_back_with_a_tick(tell):
    event = tell("now 2027-05-10T06:45")
    assert (event["type"], event["time"], event["rewind"]) == ("tick", at("06:45"), True)


def test_the_event_names_its_sender_and_reason(tell, monkeypatch):
    monkeypatch.setenv("RERAIL_SENDER", "Control")
    event = tell("cancelled 103 --reason 'no crew' --dry-run")
    assert (event["sender"], event["reason"], event["dry_run"], event["time"]) == ("Control", "no crew", True, NOW)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("closed Midtwon Brook", "unknown station 'Midtwon'; did you mean 'Midtown'?"),
        ("closed Midtown", "name two stations, or --workshop, or --shunting"),
        ("cancelled 1033", "unknown train '1033'; did you mean '103'?"),
        ("cancelled 103@09:00", "has no run that is still to arrive"),
        ("failed T11", "did you mean 'T1'?"),
        ("failed T1 --until 25:00", "'25:00' is not a time like 14:30"),
        ("short 103 --from Brook --to Ashby", "nothing would be left of trip 103@2027-05-10"),
        ("assign T5 103", "T5 cannot be ready at WES"),
        ("policy aproval=gains", "did you mean 'approval'?"),
        ("undo 1 --fleet other", "plan.json is for fleet 'main-line'"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(tell, tmp_path, words, cause):
    status, error = tell(words)
    assert (status, (tmp_path / "e.jsonl").exists()) == (2, False)
    assert cause in error


def test_a_name_that_several_trains_have_is_not_guessed(tell, plan):
    def one_name(document):
        for row in document["trips"]:
            row["train"] = "Red"

    rerail.write_document("plan.json", edited(plan, one_name))
    assert "has several runs; give one id of 101@2027-05-10 (06:00 from WES), 102@" in tell("cancelled red")[1]
    assert tell("cancelled red@10:20")["changes"][0]["trip"] == trip("106")


def test_a_revision_is_kept_as_a_proposal_and_accepted(tell, tmp_path, capsys):
    tell("assign T4 103 --id idea")
    assert main(["reschedule", "plan.json", "e.jsonl", "--out", "shown.json", "--time-limit", "300"]) == 0
    assert "Imposed    orders +1" in capsys.readouterr().out
    assert main(["apply", "plan.json", "e.jsonl", "shown.json", "--proposal", "--out", "plan.json"]) == 0
    tell("accept idea")
    assert main(["reschedule", "plan.json", "e.jsonl", "--out", "made.json"]) == 0
    shown, made = map(rerail.read_revision, ("shown.json", "made.json"))
    assert (made.revision, made.rosters) == (shown.revision, shown.rosters)
