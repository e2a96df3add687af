"""A fleet goes on from one import to the next."""

from datetime import date

import pytest

import rerail
from rerail.cli import main
from rerail.demo.main_line import main_line
from tests.control.desk import edited


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rerail.write_document("plan.json", main_line())


def later(edit=lambda plan: None):
    rerail.write_document("later.json", edited(main_line(first_day=date(2027, 5, 11), fleet_id="other"), edit))


def other_names(plan):
    plan["stations"].append({"id": "DEP", "turn_minutes": 5})
    for unit in plan["units"]:
        unit["id"] += "'"
    plan["rosters"] = {f"{unit}'": roster for unit, roster in plan["rosters"].items()}


@pytest.mark.parametrize("flags", [[], ["--fresh"]])
def test_the_days_of_a_later_plan_are_added(flags, capsys):
    later(other_names)

    assert main(["extend", "plan.json", "later.json", "--out", "e.jsonl", *flags]) == 0
    assert "16 new trips" in capsys.readouterr().out
    assert main(["replay", "plan.json", "e.jsonl", "--out", "plan.json", "--time-limit", "120"]) == 0

    plan = rerail.read_plan("plan.json")
    assert (len(plan.trips), plan.stations[-1].id, plan.orders, rerail.check(plan)) == (32, "DEP", [], [])
    assert sum(activity.kind == "trip" for roster in plan.rosters.values() for activity in roster) == 32


def test_a_plan_with_nothing_new_is_named(capsys):
    assert main(["extend", "plan.json", "plan.json", "--out", "e.jsonl"]) == 2
    assert "plan.json: has no trip that is new" in capsys.readouterr().err


def test_rosters_for_units_that_the_fleet_lacks_are_named(capsys):
    def tram(plan):
        plan["unit_types"][0]["id"] = "tram"
        for unit in plan["units"][:5]:
            unit["type"] = "tram"

    later(tram)

    assert main(["extend", "plan.json", "later.json", "--out", "e.jsonl"]) == 2
    assert "later.json: has more rosters for type 'tram' than the plan has units" in capsys.readouterr().err
