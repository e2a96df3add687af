import pytest

from rerail.cli import main
from tests.cli.running import run, write_inputs
from tests.engine.shuttle import OUT, shuttle
from tests.support.plans import plan, trip, unit


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_valid_plan(tmp_path, capsys):
    write_inputs(tmp_path, shuttle(rosters={"U1": ["out"]}))
    assert main(["check", "plan.json"]) == 0
    assert capsys.readouterr().out == "plan.json: no rule is broken (1 unit, 2 trips, 1 uncovered)\n"


def test_each_broken_rule_is_named_with_unit_activity_and_cause(tmp_path, capsys):
    trips = [OUT, trip("back", "B", "A", 9.25), trip("far", "C", "A", 14)]
    write_inputs(tmp_path, shuttle(trips=trips, rosters={"U1": ["out", "back", "far"]}))
    assert main(["check", "plan.json"]) == 1
    turn, place, total = capsys.readouterr().out.splitlines()
    assert turn.startswith("U1, trip back: ")
    assert turn.endswith("[turn]")
    assert place.startswith("U1, trip far: ")
    assert place.endswith("[continuity]")
    assert total == "plan.json: 2 broken rules (1 unit, 3 trips, 0 uncovered)"


def test_a_file_that_is_no_plan(tmp_path, capsys):
    (tmp_path / "plan.json").write_text("{")
    assert main(["check", "plan.json"]) == 2
    assert capsys.readouterr().err.startswith("rerail: plan.json: ")


def test_names_print_on_a_terminal_that_cannot_show_them(tmp_path):
    write_inputs(tmp_path, plan(trips=[OUT], units=[unit("Łódź [bold]", "B")], rosters={"Łódź [bold]": ["out"]}))
    done = run("check", "plan.json", cwd=tmp_path, PYTHONIOENCODING="ascii")
    assert done.returncode == 1
    assert done.stdout.startswith("\\u0141\\xf3d\\u017a [bold], trip out: ")
