import csv
import gzip

import pytest

from rerail.cli import main
from rerail.formats.files import write_document, write_events
from rerail.model.parsing import dump
from tests.control.desk import edited
from tests.report.scenes import busy_day

WITH_REVISION = ["report", "plan.json", "--events", "events.jsonl", "--revision", "revision.json"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plan, events, revision = busy_day(city="=cmd|' /C calc'!A0")
    write_document("plan.json", plan)
    write_events("events.jsonl", events)
    write_events("fewer.jsonl", events[:1])
    write_document("revision.json", revision)
    (tmp_path / "broken.json").write_text('{"trips": [')
    return plan


@pytest.mark.parametrize("separator", [";", "semicolon"])
def test_the_page_and_the_instructions_as_csv_that_runs_nothing(tmp_path, separator):
    assert main([*WITH_REVISION, "--out", "page.html", "--instructions", "orders.csv", "--separator", separator]) == 0
    assert "tiny, revision 1" in (tmp_path / "page.html").read_text("utf-8")
    rows = list(csv.DictReader((tmp_path / "orders.csv").read_text("utf-8-sig").splitlines(), delimiter=";"))
    assert next(row for row in rows if row["kind"] == "couple") == {
        "station": "A",
        "station_name": "'=cmd|' /C calc'!A0",
        "time": "2026-06-01T14:40:00+02:00",
        "kind": "couple",
        "units": "XE07, S11",
        "trip": "out",
        "instruction": "14:40 =cmd|' /C calc'!A0: couple XE07 to S11 for train 68",
    }


def test_a_plan_gives_the_same_page_however_it_is_saved(files, tmp_path):
    (tmp_path / "saved.gz").write_bytes(gzip.compress(dump(files).encode("utf-16")))
    assert main(["report", "plan.json", "--out", "one.html"]) == main(["report", "saved.gz", "--out", "two.html"]) == 0
    assert (tmp_path / "one.html").read_bytes() == (tmp_path / "two.html").read_bytes()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (WITH_REVISION[:4], "--events and --revision go together"),
        (["report", "plan.json", "--instructions", "orders.csv"], "--instructions needs"),
        (["report", "revision.json"], "revision.json: this is a revision"),
        (["report", "broken.json"], "broken.json: "),
        (["report", "missing.json"], "missing.json: cannot be read"),
        ([word.replace("events.", "fewer.") for word in WITH_REVISION], "revision.json: the revision belongs to other"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(words, cause, capsys, tmp_path):
    assert main([*words, "--out", "page.html"]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "page.html").exists()


def raise_fares(plan):
    plan["trips"][-1]["fare"]["second"] += 1


def give_the_failed_unit_s_trains_to_the_spare(plan):
    """The rosters after the revision are the same, so its own revenue and cost would still fit."""
    plan["rosters"]["S11"] = plan["rosters"].pop("S02")


@pytest.mark.parametrize(
    ("edit", "cause"),
    [(raise_fares, "its revenue is"), (give_the_failed_unit_s_trains_to_the_spare, "count of new assignments")],
)
def test_a_revision_of_another_plan_is_refused(files, edit, cause, capsys, tmp_path):
    write_document("plan.json", edited(files, edit))
    assert main([*WITH_REVISION, "--out", "page.html"]) == 2
    error = capsys.readouterr().err
    assert "revision.json: the revision was made for another plan" in error
    assert cause in error
    assert not (tmp_path / "page.html").exists()
