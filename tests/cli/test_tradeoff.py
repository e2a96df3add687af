import json

import pytest

from rerail.cli import main
from rerail.formats.files import write_document, write_events
from tests.support.plans import car, demand, plan, trip, unit

TRADEOFF = ["tradeoff", "plan.json", "events.jsonl", "--out", "tradeoff.json"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """Two round trips, each of which would gain from the one carriage; the first gains more."""
    monkeypatch.chdir(tmp_path)
    trips = [trip(f"t{n}", *("BA" if n % 2 else "AB"), 10 + 3 * n) for n in range(4)]
    names = [row["id"] for row in trips]
    write_document("plan.json", plan(trips=trips, units=[unit("U"), car("X")], rosters={"U": names}))
    wanted = zip(names, (150, 150, 130, 130), strict=True)
    write_events("events.jsonl", [demand(6, *({"trip": name, "demand": {"second": n}} for name, n in wanted))])


def test_each_limit_buys_more_profit_and_its_revision_can_be_applied(tmp_path, capsys):
    assert main([*TRADEOFF, "--limits", "4,0,2", "--revisions", "answers"]) == 0
    points = json.loads((tmp_path / "tradeoff.json").read_text())["points"]
    assert [(point["limit"], point["figures"]["deviations"]["compositions"]) for point in points] == [
        (0, 0),
        (2, 2),
        (4, 4),
    ]
    assert [point["figures"]["profit"] for point in points] == [3200, 3900, 4350]
    assert "+1,150" in capsys.readouterr().out
    assert main(["apply", "plan.json", "events.jsonl", "answers/limit-2.json", "--out", "next.json"]) == 0
    assert main(["report", "tradeoff.json", "--out", "page.html"]) == 0


def test_five_points_by_default_and_the_objective_never_rises(tmp_path):
    assert main(TRADEOFF) == 0
    objectives = [
        point["figures"]["objective"] for point in json.loads((tmp_path / "tradeoff.json").read_text())["points"]
    ]
    assert len(objectives) == 5
    assert objectives == sorted(objectives, reverse=True)


@pytest.mark.parametrize("limits", ["", "1,x", "-1", ",".join(map(str, range(26)))])
def test_bad_limits_are_refused(limits, capsys):
    assert main([*TRADEOFF, f"--limits={limits}"]) == 2
    assert "--limits" in capsys.readouterr().err
