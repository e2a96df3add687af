"""A controller's shift on the demo's main line, through Apache Kafka, with the commands of docs/control-room.md.

Trains leave Westport on the even hours and Eastport 20 minutes later. A section takes 28 minutes and a call 2, a unit
turns in 10, and an empty run takes 25 a section. A fare is 40 for the 160 km, and a coach seats 80 and costs 1 a km.
"""

import asyncio
import re
import shlex
import signal
from pathlib import Path

import rerail
from rerail.cli import main
from rerail.demo.main_line import main_line
from rerail.model import PlanEvent
from rerail.stream.client import current_plan
from rerail.stream.settings import KafkaSettings
from rerail.stream.topics import Topic
from tests.control.desk import Desk, assign, at, clock, closed, crowded, failed, reopened, trip, with_workshop
from tests.engine.answers import AMPLE_SECONDS
from tests.support.audit import audit

MANUAL = Path(__file__).parents[2] / "docs" / "control-room.md"


class Shift(Desk):
    """Says each of the manual's lines in turn, and follows the service's plan."""

    def __init__(self, deployment, folder, capsys):
        super().__init__()
        self.deployment, self.folder, self.capsys = deployment, folder, capsys
        self.settings = KafkaSettings(kafka_bootstrap_servers=deployment.address, topic_prefix=deployment.prefix)
        shift = MANUAL.read_text(encoding="utf-8").partition("## A shift")[2].partition("\n## ")[0]
        self.lines = re.findall(r"^rerail (tell .*)$", shift, re.MULTILINE)

    def command(self, *words):
        kafka = ["--kafka-bootstrap-servers", self.deployment.address, "--topic-prefix", self.deployment.prefix]
        status = main([*map(str, words), *kafka])
        return status, "".join(self.capsys.readouterr())

    def say(self, word):
        words, file = shlex.split(self.lines.pop(0)), self.folder / "event.jsonl"
        assert words[1] == word
        # The audit has to know the event, so it is also written, under the same id.
        words += ["--id", f"said-{len(self.lines)}"]
        assert self.command(*words, "--out", file)[0] == 0
        (event,) = rerail.read_events(file)
        self.deployment.note(event)
        status, self.printed = self.command(*words)
        assert status == 0, self.printed
        self.plan = asyncio.run(current_plan(self.settings, None))
        revision = self.deployment.answer(event)
        assert (revision["uncovered"], revision["conflicts"]) == ([], [])
        return revision

    def released(self):
        return [(clock(order.due), order.station, order.kind, *order.units) for order in self.orders("released")]

    def coaches(self, train):
        return [coach for coach in ("C1", "C2") if train in self.roster(coach)]


def test_a_shift(deployment, tmp_path, capsys):
    deployment.start(time_limit=AMPLE_SECONDS).wait_ready()
    shift = Shift(deployment, tmp_path, capsys)
    header = {"fleet_id": "main-line", "id": "plan", "time": at("05:00")}
    deployment.note(first := PlanEvent(**header, plan=main_line()))
    rerail.write_events(tmp_path / "plan.jsonl", [first])
    status, printed = shift.command("send", "--wait", tmp_path / "plan.jsonl")
    assert (status, printed.splitlines()[0]) == (0, "Revision 1 of main-line answers 1 event")

    # 101 is in at 08:18, so its unit is ready for the 08:20 at 08:28.
    revision = shift.say("late")
    assert (revision["holds"], revision["rosters"]) == ({trip("104"): 8}, {})

    # Each unit turns on its own side. Only the first two short turns are due within two hours.
    revision = shift.say("closed")
    assert [row["trip"] for row in revision["blocked"]] == [trip(str(train)) for train in range(103, 117)]
    assert shift.roster("T1")[:5] == ["101", "104", "103/BRO", "106", "105/BRO"]
    assert shift.roster("T2")[:4] == ["103", "104/MID", "107", "108/MID"]
    assert shift.roster("T3")[:4] == ["102", "105", "106/MID", "109"]
    assert shift.released() == [("09:20", "MID", "take", "T2"), ("09:30", "BRO", "take", "T1")]
    on_topic = deployment.wait(lambda: deployment.values(Topic.ORDERS, state="released"))
    assert (on_topic[0]["sender"], on_topic[0]["reason"]) == ("Control", "tree on the line")

    # T4 leaves Westport at 10:20, is at Ashby at 10:45 and ready at 10:55, and at Midtown ready again at 11:33.
    revision = shift.say("failed")
    assert (shift.way("105"), shift.way("105/ASH")) == ("WES 10:00 ASH 10:28", "ASH 10:30 MID 10:58")
    assert revision["holds"] == {trip("104"): 8, trip("105/ASH"): 25, trip("106/MID"): 13}
    assert (shift.roster("T3"), shift.roster("T4")[:4]) == (["102", "105"], ["WES>ASH", "105/ASH", "106/MID", "109"])
    assert "train 105 to Midtown stands at Ashby, where T3 has failed; it goes on at 10:55 with T4" in shift.printed

    # 80 more passengers at 20, less 160 km for the coach.
    figures = shift.say("demand")["figures"]
    assert (len(shift.coaches("107")), figures["profit"] - figures["keep"]["profit"]) == (1, 1440)
    assert "O5-1 of M5-1, released: Mon 11:50 Westport: couple C" in shift.printed
    shift.say("refused")
    assert (shift.roster("C1"), shift.roster("C2")) == ([], [])
    assert [order.id for order in shift.orders("withdrawn")] == ["O5-1"]

    # A further unit is put to work, for 500. The order to form 109 is due anyway, but counts as a change.
    before = shift.plan.rosters
    price = shift.say("assign")["price"]
    assert shift.roster("T5")[:2] == ["109", "110/MID"]
    assert (price["profit_lost"], price["objective"], price["uncovered"]) == (500, 500 + 100 * price["orders"], 0)
    assert ("14:00", "WES", "take", "T5") in shift.released()
    shift.say("undo")
    assert shift.plan.rosters == before | {"T5": []}
    assert ("14:00", "WES", "take", "T4") in shift.released()
    assert ["T5"] in [order.units for order in shift.orders("withdrawn")]

    # The same gain as before, less two orders.
    assert shift.say("policy")["rosters"] == {}
    (proposal,) = shift.say("demand")["proposals"]
    assert (proposal["worth"], shift.coaches("111")) == (1240, [])
    revision = shift.say("accept")
    assert revision["rosters"] == {unit: change["takes"] for unit, change in proposal["changes"].items()}
    assert len(shift.coaches("111")) == 1

    # 109 and 110 have turned already. The three trains after them are formed from arrivals that the plan had not.
    revision = shift.say("reopened")
    assert [row["trip"] for row in revision["blocked"]] == [trip("109"), trip("110")]
    assert (shift.way("111"), shift.way("116")) == ("WES 16:00 EAS 17:58", "EAS 20:20 WES 22:18")
    assert [shift.roster(unit)[-2:] for unit in ("T1", "T2", "T4")] == [["112", "115"], ["111", "114"], ["113", "116"]]
    ahead = [order for order in shift.orders() if order.work == "form" and clock(order.due) >= "16:00"]
    assert [order.trip for order in ahead] == [trip("111"), trip("112"), trip("113")]

    assert shift.lines == []
    assert audit(deployment)["main-line"].revision == 12
    status, printed = shift.command("tell", "assign", "T5", "115", "--dry-run", "--id", "idea")
    assert status == 0
    assert "A dry run; nothing has changed. To put it in force: rerail tell accept idea" in printed
    assert "Mon 20:00 Westport: T5 takes train 115 instead of T1" in shift.command("tell", "accept", "idea")[1]
    status, printed = shift.command("tell", "undo", "13", "--id", "plan", "--timeout", 0.1)
    assert (status, "It does not answer an id that it has had before" in printed) == (1, True)
    status, printed = shift.command("tell", "assign", "T3", "115")
    assert status == 2
    assert "T3 cannot be given trip 115@2027-05-10: T3 has failed" in printed


def test_decisions_and_dry_runs_outlive_a_replica_that_dies_in_their_transaction(deployment):
    desk, settings = Desk(with_workshop(), release_minutes=300), {"faults": True, "time_limit": AMPLE_SECONDS}
    replica = deployment.start(**settings)
    deployment.ask(PlanEvent(fleet_id="main-line", id="plan", time=at("05:00"), plan=desk.plan))
    first, *_ = deployment.ask(desk.event("07:00", crowded("107")))["orders"]
    news = [
        closed("08:05"),
        failed("T3", "08:05"),
        assign("T4", "105"),
        {"kind": "unit_restricted", "unit": "T1", "from": at("08:05"), "stations": ["BRO", "EAS"]},
        {"kind": "appointment", "unit": "T5", "type": "check", "workshop": "works", "by": at("19:00")},
        {"kind": "order_acknowledged", "order": first["id"]},
        {"kind": "order_refused", "order": first["id"]},
        {"kind": "shunting_closed", "station": "EAS", "from": at("08:05")},
        {"kind": "policy_changed", "policy": {"approval": "gains"}},
    ]
    deployment.send(question := desk.event("08:05", *news, dry_run=True))
    (shown,) = deployment.wait(lambda: deployment.values(Topic.PROPOSALS))

    replica.signal_in_transaction("worker", signal.SIGKILL)
    accepted = desk.event("08:06", {"kind": "accept", "proposal": question.id})
    deployment.send(accepted, accepted)
    assert replica.process.wait(300) == -signal.SIGKILL

    replica = deployment.start(**settings)
    revision = deployment.answer(accepted)
    assert (revision["revision"], revision["rosters"], revision["orders"]) == (3, shown["rosters"], shown["orders"])
    assert replica.wait_ready().get("/fleets/main-line").status == 200
    undone = desk.event("08:10", reopened("08:10"), {"kind": "undo", "revision": 2})
    deployment.send(undone, accepted, undone)
    assert audit(deployment)["main-line"].revision == 4
