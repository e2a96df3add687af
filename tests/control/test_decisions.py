"""Imposing, refusing, approving and undoing."""

import pytest

import rerail
from rerail.stream.fleet import answer
from rerail.stream.memory import MemoryLog
from tests.control.desk import Desk, assign, at, available, clock, closed, crowded, edited, failed, trip, with_workshop
from tests.engine.answers import AMPLE_SECONDS

AMPLE = rerail.Options(time_limit=AMPLE_SECONDS)


def undo(revision):
    return {"kind": "undo", "revision": revision}


def accept(proposal):
    return {"kind": "accept", "proposal": proposal}


def coaches(desk, train):
    return [coach for coach in ("C1", "C2") if train in desk.roster(coach)]


def appointment(unit, **time):
    return {"kind": "appointment", "unit": unit, "type": "check", "workshop": "works", **time}


def test_an_assignment_says_what_it_costs_and_who_wanted_it():
    desk = Desk()
    revision = desk.tell("07:00", assign("T4", "103"), sender="Control", reason="driver training")
    assert desk.roster("T4")[0] == "103"
    # T4 takes over all the work of T2, which is one order and the same fixed cost.
    assert (revision.price.orders, revision.price.objective, revision.price.profit_lost) == (1, 100, 0)
    assert [(row.sender, row.reason) for row in (*revision.signatures, *desk.orders())] == 2 * [
        ("Control", "driver training")
    ]
    assert (desk.plan.moves[0].cause, desk.plan.moves[0].worth) == (revision.events[0], -100)
    assert desk.notices("07:01", assign("T4", "103")) == [f"trip {trip('103')} was pinned to T4 already"]


def test_the_later_assignment_wins_whichever_arrives_first():
    desk = Desk()
    desk.tell("06:00", assign("T4", "103"))
    desk.tell("06:20", assign("T2", "103"))
    assert desk.notices("06:10", assign("T4", "103")) == [
        f"trip {trip('103')} keeps the unit that a later event gave it"
    ]
    assert desk.roster("T2")[0] == "103"


def test_an_assignment_opens_the_freeze_for_the_way_there():
    desk = Desk()
    desk.tell("06:20", assign("T4", "104"))
    assert desk.roster("T4")[:2] == ["WES>EAS", "104"]


def test_an_assignment_past_the_period_widens_it():
    desk = Desk(horizon_hours=3)
    desk.tell("05:00", assign("T4", "111"))
    assert "111" in desk.roster("T4")


def test_a_coach_can_be_assigned():
    desk = Desk()
    desk.tell("07:00", assign("C2", "106"))
    assert desk.roster("C2")[-2:] == ["103", "106"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (assign("T5", "103"), "T5 cannot be given trip 103@2027-05-10: T5 cannot be ready at WES"),
        (assign("T4", "101"), "left at"),
        (assign("T44", "103"), "did you mean 'T4'"),
        (assign("T4", "1033"), "did you mean '103@2027-05-10'"),
        (appointment("T4", start=at("19:00")), "works is not open for 120 min"),
        (appointment("T1", start=at("08:00")), "T1 cannot be ready at WES"),
        (appointment("T1", by=at("11:00")), "no visit of 120 min can be over by then"),
        (appointment("C1", by=at("19:00")), "unit type coach does not have this maintenance type"),
        (appointment("T1"), "needs either start or by"),
    ],
)
def test_what_cannot_be_imposed_is_refused_with_the_cause(change, words):
    assert words in Desk(with_workshop()).refusal("07:00", change)


def test_an_appointment_takes_a_unit_off_its_work():
    desk = Desk(with_workshop())
    revision = desk.tell("07:00", appointment("T1", start=at("11:00")))
    (visit,) = (activity for activity in desk.plan.rosters["T1"] if activity.kind == "maintenance")
    assert (clock(visit.start), revision.uncovered) == ("11:00", [])
    # The visit and a further trainset for train 107.
    assert revision.price.profit_lost == 300 + 500
    assert "full of visits" in desk.refusal("07:05", appointment("T4", start=at("12:00")))


def test_an_appointment_by_a_time_falls_where_it_is_least_in_the_way():
    def shorter(plan):
        plan["maintenance_types"][0]["minutes"] = 60

    desk = Desk(edited(with_workshop(), shorter))
    revision = desk.tell("07:00", appointment("T1", by=at("19:00")))
    assert desk.roster("T1") == ["101", "104", "check", "107", "110", "113", "116"]
    assert (revision.price.orders, revision.price.profit_lost) == (1, 300)
    assert desk.tell("07:05", appointment("T1", by=at("19:00"))).rosters == {}


def test_what_only_the_search_can_refuse_is_refused_and_the_other_events_are_answered():
    desk = Desk(with_workshop(min_km=5000))
    early, news = desk.event("07:00", appointment("T4", start=at("11:00"))), desk.event("07:00", crowded("105"))
    with pytest.raises(rerail.InputError, match="comes after 0 km, but min_km is 5,000"):
        desk.ask(early, news)
    result = answer(desk.plan, [early, news], AMPLE)
    assert ([event for event, _ in result.refused], result.revision.events) == ([early], [news.id])
    assert not any(unit.pins for unit in result.plan.units)


def test_an_order_is_acknowledged_once_it_is_released():
    desk = Desk()
    desk.tell("08:30", crowded("105"))
    coupling, later = desk.orders("released")[0], desk.orders("provisional")[0]
    assert "is provisional" in desk.refusal("08:35", {"kind": "order_acknowledged", "order": later.id})
    seen = {"kind": "order_acknowledged", "order": coupling.id}
    desk.tell("08:35", seen)
    assert desk.notices("08:40", seen) == [f"order {coupling.id} is acknowledged already"]
    assert [order.id for order in desk.orders("acknowledged")] == [coupling.id]
    desk.tell("10:05")
    assert coupling.id in [order.id for order in desk.orders("done")]


def test_a_refused_coupling_is_not_ordered_with_another_coach():
    desk = Desk()
    desk.tell("09:00", crowded("105"))
    (coupling,) = desk.orders("released")
    refusal = {"kind": "order_refused", "order": coupling.id, "reason": "no shunter"}
    desk.tell("09:05", refusal)
    assert coaches(desk, "105") == []
    assert [order.id for order in desk.orders("withdrawn")] == [coupling.id]
    assert [(row.station, row.work, row.reason) for row in desk.plan.refused] == [("WES", "couple", "no shunter")]
    assert desk.notices("09:10", refusal) == [f"the work of order {coupling.id} was refused already"]


def test_nothing_is_coupled_while_shunting_is_closed():
    desk = Desk()
    desk.tell("09:00", crowded("105"), {"kind": "shunting_closed", "station": "WES", "from": at("09:00")})
    assert coaches(desk, "105") == []
    desk.tell("09:05", {"kind": "reopened", "station": "WES", "from": at("09:05")})
    assert len(coaches(desk, "105")) == 1


def test_an_undo_withdraws_the_orders_and_they_do_not_come_back():
    desk = Desk(countermand_gain=0)
    desk.tell("09:00", crowded("105"))
    (coupling,) = desk.orders("released")
    desk.tell("09:05", undo(1), sender="Bo")
    assert (desk.orders(), [(order.id, order.sender) for order in desk.orders("withdrawn")]) == (
        [],
        [(coupling.id, "Bo")],
    )
    assert desk.trip("105").demand == {"second": 280}
    assert desk.tell("09:10").rosters == desk.tell("09:15", crowded("105", 290)).rosters == {}
    assert desk.notices("09:16", undo(1)) == ["nothing is left to undo of revision 1"]


def test_an_undo_lifts_the_pin_and_leaves_later_revisions_alone():
    desk = Desk()
    rosters = desk.plan.rosters
    desk.tell("06:30", assign("T4", "103"))
    desk.tell("06:35", crowded("105"))
    desk.tell("06:40", undo(1))
    assert (desk.plan.rosters["T2"], desk.roster("T4"), len(coaches(desk, "105"))) == (rosters["T2"], [], 1)
    assert not any(unit.pins for unit in desk.plan.units)


def test_an_undo_goes_back_only_as_far_as_the_facts_allow():
    desk = Desk()
    desk.tell("07:00", failed("T2", "07:00"), crowded("107"))
    (notice,) = desk.notices("07:05", undo(1))
    assert notice.startswith("the change of revision 1 to T2, T4 stays: T2, trip 103@2027-05-10: the unit has failed")
    assert (desk.roster("T4")[0], coaches(desk, "107")) == ("103", [])
    desk.tell("07:10", available("T2", "07:10"), undo(1))
    assert desk.roster("T2")[0] == "103"


def test_an_undo_loses_no_train():
    desk = Desk()
    special = desk.trip("103").model_dump(mode="json") | {"id": trip("903")}
    desk.tell("07:00", {"kind": "trip_added", "trip": special})
    assert desk.notices("07:05", undo(1)) == [
        f"the change of revision 1 to T4 stays: trip {trip('903')} would have no unit"
    ]


def test_an_undo_and_a_failure_are_answered_together():
    desk = Desk()
    desk.tell("07:00", crowded("107"))
    revision = desk.send(desk.event("07:05", undo(1)), desk.event("07:06", failed("T2", "07:06")))
    assert (desk.roster("T4")[0], coaches(desk, "107"), revision.uncovered) == ("103", [], [])


def test_an_undo_of_what_is_not_remembered_is_refused():
    desk = Desk()
    desk.tell("07:00", crowded("107"))
    desk.tell("07:01")
    assert "there is no revision 3; the latest is 2" in desk.refusal("07:05", undo(3))
    assert "those that can be undone: 1" in desk.refusal("07:05", undo(2))


def two_proposals():
    desk = Desk(approval="gains")
    revision = desk.tell("07:00", crowded("105"), crowded("107"), id="rush")
    assert (revision.rosters, desk.orders()) == ({}, [])
    return desk, sorted(revision.proposals, key=lambda move: move.orders)


def test_gains_wait_and_are_accepted_exactly_as_shown():
    desk, proposals = two_proposals()
    assert {move.id for move in desk.tell("07:05").proposals} == {move.id for move in proposals}
    revision = desk.tell("07:10", accept("rush"))
    assert revision.rosters == {unit: change.takes for move in proposals for unit, change in move.changes.items()}
    assert sorted(order.text for order in desk.orders()) == sorted(text for move in proposals for text in move.orders)
    assert revision.figures.keep.objective - revision.figures.objective == sum(move.worth for move in proposals)
    assert {move.id for move in desk.plan.moves} == {move.id for move in proposals}
    assert "no proposal 'rush' is open" in desk.refusal("07:11", accept("rush"))


def test_one_move_is_accepted_and_another_refused():
    desk, (first, second) = two_proposals()
    assert [move.id for move in desk.tell("07:05", accept(first.id)).proposals] == [second.id]
    assert desk.tell("07:06", {"kind": "move_refused", "move": second.id}).proposals == []
    assert (len(coaches(desk, "105")), coaches(desk, "107"), desk.tell("07:07").proposals) == (1, [], [])
    desk.tell("07:08", {"kind": "move_refused", "move": first.id})
    assert (coaches(desk, "105"), desk.tell("07:09").proposals) == ([], [])


def test_a_repair_goes_out_at_once_without_the_gain_on_the_same_train():
    desk = Desk(approval="gains")
    revision = desk.tell("07:00", failed("T2", "07:00"), crowded("103"))
    assert (desk.roster("T4")[0], coaches(desk, "103"), len(revision.proposals)) == ("103", [], 1)


def test_a_proposal_that_time_has_overtaken_is_refused():
    desk, (first, _) = two_proposals()
    assert "the fleet has moved on" in desk.refusal("09:55", accept(first.id))


def test_a_dry_run_is_accepted_exactly_as_shown():
    desk = Desk()
    question = desk.event("08:05", closed("08:05", until=at("12:00")), dry_run=True)
    shown = desk.ask(question)
    desk.plan = rerail.keep_proposal(desk.plan, [question], shown)
    assert desk.way("103") == "WES 08:00 EAS 09:58"
    desk.tell("08:06")
    revision = desk.tell("08:07", accept(question.id))
    assert (revision.rosters, revision.holds, revision.blocked) == (shown.rosters, shown.holds, shown.blocked)
    assert [order.text for order in revision.orders] == [order.text for order in shown.orders]


def test_a_dry_run_is_refused_once_the_fleet_has_moved_on():
    desk, log = Desk(), MemoryLog(AMPLE)
    log.plan = desk.plan
    log.send([desk.event("07:00", assign("T4", "103"), dry_run=True, id="idea")])
    result = log.send([desk.event("07:01", crowded("115", 160)), desk.event("07:02", accept("idea"))])
    assert "the fleet has moved on since the dry run 'idea'" in result.refused[0].reason


def test_the_policy_changes_for_good_and_the_later_event_wins():
    def policy(**keys):
        return {"kind": "policy_changed", "policy": keys}

    desk = Desk()
    desk.tell("07:00", policy(max_hold_minutes=0, release_minutes=None))
    late = desk.notices("06:00", policy(max_hold_minutes=5, order_cost=7))
    assert late == ["the policy keeps its max_hold_minutes from a later event"]
    now = desk.plan.policy
    assert (now.max_hold_minutes, now.release_minutes, now.order_cost, now.freeze_minutes) == (0, None, 7, 30)
    assert "send a plan" in desk.refusal("07:05", policy(coupling="timed"))
    assert "did you mean 'order_cost'" in desk.refusal("07:05", policy(order_costs=1))
