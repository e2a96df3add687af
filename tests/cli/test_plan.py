import json
import re
import shlex
from datetime import datetime
from pathlib import Path

import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from rerail.cli import main
from tests.support.gtfs import write_feed
from tests.support.plans import empty_run, plan_json, trip, unit

GUIDE = Path(__file__).parents[2] / "docs" / "gtfs.md"
TRIPS = [trip("out", "A", "B", 8), trip("also", "A", "B", 8)]


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_plan(*flags, out="planned.json", **fields):
    Path("plan.json").write_text(json.dumps(plan_json(trips=TRIPS, **fields)))
    return main(["plan", "plan.json", "--out", out, *flags])


def load(name):
    return json.loads(Path(name).read_text())


def test_the_guides_four_commands_lead_from_a_feed_to_a_revision():
    write_feed(Path("feed"))
    now = datetime.fromisoformat("2026-04-15T07:00+02:00")
    live = FeedMessage(header={"gtfs_realtime_version": "2.0", "timestamp": int(now.timestamp())})
    live.entity.add(id="1", trip_update={"trip": {"trip_id": "out", "schedule_relationship": "CANCELED"}})
    Path("live.pb").write_bytes(live.SerializeToString())

    commands = re.findall(r"^rerail (.*)", GUIDE.read_text().split("```")[1], re.MULTILINE)
    assert [main(shlex.split(command.replace("feed.zip", "feed"))) for command in commands] == [0, 0, 0, 0]
    assert main(["check", "plan.json"]) == 0
    revision = load("revision.json")
    assert revision["uncovered"] == []
    assert [activity["kind"] for activity in revision["rosters"]["trainset-1"][:2]] == ["empty_run", "trip"]


def test_the_summary_says_when_the_fleet_is_proven(capsys):
    assert run_plan() == 0
    assert "Bases        2 (proven fewest)" in capsys.readouterr().out
    assert main(["check", "planned.json"]) == 0


def test_a_fleet_that_is_too_small_is_said_so(capsys):
    assert run_plan(units=[unit("U1")]) == 0
    output = capsys.readouterr()
    assert "1 (the timetable needs at least 2)" in output.out
    assert "no unit was found for 1 trip" in output.err


@pytest.mark.parametrize(
    ("flags", "first"), [([], "empty_run"), (["--keep", "U1"], "empty_run"), (["--fresh"], "trip")]
)
def test_rosters_stay_unless_asked_otherwise(flags, first):
    detour = [empty_run("A", "B", 1), empty_run("B", "A", 3), "out"]
    assert run_plan(*flags, units=[unit("U1"), unit("U2")], rosters={"U1": detour}) == 0
    assert load("planned.json")["rosters"]["U1"][0]["kind"] == first


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ([], 1, "plan anew with --fresh"),
        (["--keep", "U9"], 2, "plan.json: --keep"),
        (["--keep", "U1", "--cyclic", "1"], 2, "does not go with --cyclic"),
    ],
)
def test_a_refusal_writes_nothing(capsys, flags, status, message):
    assert run_plan(*flags, units=[unit("U1", "C")], rosters={"U1": ["out"]}) == status
    assert message in capsys.readouterr().err
    assert not Path("planned.json").exists()


def test_a_plan_may_be_replaced_by_a_plan_but_not_by_rotations():
    assert run_plan(out="plan.json") == 0
    assert len(load("plan.json")["units"]) == 2
    assert run_plan("--cyclic", "1", out="plan.json") == 2
    assert "trips" in load("plan.json")
