"""A plan that lets its past go gives the same orders and accounts as one that keeps it."""

import pytest

import rerail
from rerail.demo.generator import Shape, generate_plan
from rerail.engine.output.describe import describe
from rerail.model.situation import plan_after
from rerail.railway.timing import Span
from rerail.rules.admission import accept
from rerail.rules.joining import joined_as_in
from rerail.rules.judge import Judge
from tests.endless.years import POLICY, first_days, happenings
from tests.engine.answers import AMPLE_SECONDS
from tests.support.plans import at, car, change, last_done, maintained, plan, spell, tick, trip, unit, visit


def same_answer(whole, short, event, revision):
    """The revision of the short plan, as the judge describes it for the whole one."""
    situation = joined_as_in(accept(whole, [event]), revision)
    pasts = {u: roster[: len(roster) - len(short.rosters.get(u, []))] for u, roster in whole.rosters.items()}
    rosters = situation.plan.rosters | {u: pasts.get(u, []) + roster for u, roster in revision.rosters.items()}
    holds = {name: minutes for name, minutes in situation.plan.holds.items() if name not in short.holds}
    span = Span(revision.period.start.timestamp(), revision.period.end.timestamp())
    judge = Judge(situation).with_holds(holds | revision.holds)
    return situation, describe(judge, rosters, span, solve=revision.solve, bound=None, reasons={}, carriage_costs={})


@pytest.mark.parametrize(("seed", "keep_hours"), [(0, 3), (1, 30)])
def test_two_weeks_with_a_seam(seed, keep_hours):
    shape = Shape(trips_per_day=10, days=25, seed=seed, km_limits=True, extras_need_maintenance=bool(seed))
    long_plan = generate_plan(shape)
    policy = POLICY.model_copy(update={"keep_hours": keep_hours, "daily_limit": POLICY.daily_limit if seed else None})
    short = first_days(long_plan, 9, policy)
    whole = short.model_copy(update={"policy": policy.model_copy(update={"keep_hours": None})})
    orders = 0
    for _, happen in happenings(long_plan, 13, with_rosters=lambda _: bool(seed), ahead=9):
        event = happen(short)
        revision = rerail.reschedule(
            short, [event], rerail.Options(time_limit=3 if event.id.startswith("days") else 0.4)
        )
        situation, expected = same_answer(whole, short, event, revision)

        def deeds(each):
            return [(o.id, o.state, o.work, o.subject, o.using, o.units) for o in each.orders if o.is_open]

        assert deeds(revision) == deeds(expected)
        assert revision.figures.deviations == expected.figures.deviations
        assert revision.accounts == expected.accounts
        orders += len(deeds(revision))
        short = rerail.parse_plan(rerail.dump(rerail.apply_revision(short, [event], revision)))
        whole = plan_after(situation, expected)

    assert orders > 20
    assert len(short.trips) < len(whole.trips) / 2
    assert {fault.rule for fault in rerail.check(whole) if fault.at >= whole.now.timestamp()} == set()


def after(start, event):
    return rerail.apply_revision(
        start, [event], rerail.reschedule(start, [event], rerail.Options(time_limit=AMPLE_SECONDS))
    )


def shuttle(**policy):
    return plan(
        **maintained(max_km=450),
        trips=[trip(f"t{n}", *("AB" if n % 2 else "BA"), 6 * n) for n in range(1, 7)],
        units=[
            unit("U1", last_maintenance=last_done(km_since=30), unavailable=[spell(1, 2)]),
            car("X", coupled_to="U1"),
        ],
        rosters={"U1": ["t1", "t2", visit(14), "t3", "t4", "t5", "t6"], "X": ["t1", "t2", "t3", "t4", "t5", "t6"]},
        policy={"horizon_hours": 1, **policy},
    )


def test_the_past_is_folded_into_each_start():
    following = after(shuttle(keep_hours=3), tick(23))

    base, extra = following.units
    assert [row.id for row in following.trips] == ["t4", "t5", "t6"]
    assert (base.start.station, base.start.time.isoformat(), base.unavailable) == ("B", at(19), [])
    assert (base.last_maintenance["M"].at.isoformat(), base.last_maintenance["M"].km_since) == (at(16), 100)
    assert (extra.start.station, extra.start.coupled_to) == ("B", "U1")
    assert rerail.check(following) == []


def test_without_keep_hours_all_stays():
    assert len(after(shuttle(), tick(23)).trips) == 6


def test_a_unit_that_is_still_turning_keeps_its_arrival():
    following = after(shuttle(keep_hours=0), tick(19.25))

    assert following.trips[0].id == "t3"


def test_a_reading_is_folded_too():
    reading = {"kind": "unit_read", "unit": "U1", "time": at(18.5), "last_maintenance": last_done(16, km_since=20)}

    (base, _) = after(shuttle(keep_hours=3), change(23, reading)).units

    assert (base.readings, base.last_maintenance["M"].km_since) == ([], 70)


def test_a_withdrawn_unit_leaves_with_its_past():
    start = plan(
        trips=[trip("out", "A", "B", 8), trip("later", "A", "B", 20)],
        units=[unit("U1"), unit("U2")],
        rosters={"U1": ["out"], "U2": ["later"]},
        policy={"keep_hours": 2},
    )
    withdrawn = after(start, change(10, {"kind": "unit_withdrawn", "unit": "U1", "from": at(10)}))
    assert [row.id for row in withdrawn.units] == ["U1", "U2"]

    following = rerail.parse_plan(rerail.dump(after(withdrawn, tick(13))))

    assert ([row.id for row in following.units], list(following.rosters)) == (["U2"], ["U2"])
