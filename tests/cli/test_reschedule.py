import os
import pty
import subprocess
from contextlib import suppress

import pytest

import rerail
from rerail.cli import main
from tests.cli.running import COMMAND, write_inputs
from tests.engine.shuttle import added, cancelled, shuttle
from tests.support.plans import base_type, change, demand, unit

RESCHEDULE = ["reschedule", "plan.json", "events.jsonl", "--out", "revision.json", "--time-limit", "120"]
APPLY = ["apply", "plan.json", "events.jsonl", "revision.json", "--out"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_summary_gives_profit_changes_and_instructions(tmp_path, capsys):
    before = shuttle(unit("U2", type="big"), unit_types=[base_type(), base_type("big", seats={"second": 200})])
    write_inputs(tmp_path, before, [demand(5, {"trip": "out", "demand": {"second": 150}})])
    assert main(RESCHEDULE) == 0
    revision, shown = rerail.read_revision("revision.json"), capsys.readouterr().out
    assert "Profit     1,600 before, 2,100 EUR after (+500)" in shown
    assert "Changed    2 rosters, the units of 2 trips" in shown
    assert "Uncovered  none" in shown
    assert revision.instructions
    assert all(instruction.text in shown for instruction in revision.instructions)


def test_the_summary_says_what_is_uncovered_and_why(tmp_path, capsys):
    write_inputs(tmp_path, shuttle(), [change(6.5, added("special", "C", "A", 7))])
    assert main(RESCHEDULE) == 0
    (uncovered,) = rerail.read_revision("revision.json").uncovered
    assert f"  special: {uncovered.reason}\n" in capsys.readouterr().out


def test_a_refused_event_names_its_line_and_leaves_the_old_file(tmp_path, capsys):
    write_inputs(tmp_path, events=[change(5, cancelled("out")), change(6, cancelled("ghost"))])
    (tmp_path / "revision.json").write_text("the last one")
    assert main(RESCHEDULE) == 2
    message = capsys.readouterr().err
    assert message.startswith("rerail: events.jsonl: line 2: ")
    assert "ghost" in message
    assert (tmp_path / "revision.json").read_text() == "the last one"


def test_progress_shows_on_a_terminal_only(tmp_path):
    write_inputs(tmp_path)
    ours, theirs = pty.openpty()
    shown = b""
    with subprocess.Popen(
        [*COMMAND, *RESCHEDULE], stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        with suppress(OSError):  # Linux reports the end of a terminal as an error
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert b"objective -1,600" in shown
    assert subprocess.run([*COMMAND, *RESCHEDULE], capture_output=True, check=True).stderr == b""


def test_revisions_chain_through_apply(tmp_path, capsys):
    write_inputs(tmp_path)
    assert main(RESCHEDULE) == main([*APPLY, "plan.json"]) == main(["check", "plan.json"]) == 0
    assert [activity.trip for activity in rerail.read_plan("plan.json").rosters["U2"]] == ["out", "back"]

    capsys.readouterr()
    assert main([*APPLY, "twice.json"]) == 2
    assert capsys.readouterr().err == "rerail: revision.json: the revision has number 1, but 2 comes next\n"
    assert not (tmp_path / "twice.json").exists()

    rerail.write_events("events.jsonl", [change(8.5, cancelled("back"))])
    assert main(RESCHEDULE) == main([*APPLY, "plan.json"]) == 0
    following = rerail.read_plan("plan.json")
    assert (following.revision, [trip.id for trip in following.trips]) == (2, ["out"])
