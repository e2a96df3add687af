"""The flow: the fewest units, and the cheapest use of given ones."""

import math
from functools import cache
from itertools import permutations, product
from random import Random

import pytest

from tests.support.planning import chains, planned, work
from tests.support.plans import at, base_type, plan, spell, trip, unit

ONLY_SETS = {"unit_types": [base_type()]}


def link(origin, destination, minutes=60, **fields):
    return {"origin": origin, "destination": destination, "minutes": minutes, "km": minutes, **fields}


def random_timetable(rng):
    trips = [trip(f"t{n}", *rng.choices("ABC", k=2), rng.randint(2, 24) / 2, rng.randint(1, 4) / 2) for n in range(7)]
    links = [link(a, b, rng.choice([30, 60, 180])) for a, b in permutations("ABC", 2) if rng.random() < 0.6]
    return plan(trips=trips, empty_links=links, **ONLY_SETS)


def fewest_by_trying_all(timetable):
    minutes = {(a, b): 0 if a == b else math.inf for a, b in product("ABC", repeat=2)}
    minutes |= {(k.origin, k.destination): k.minutes + 30 for k in timetable.empty_links}
    for via, a, b in product("ABC", repeat=3):
        minutes[a, b] = min(minutes[a, b], minutes[a, via] + minutes[via, b])
    trips = sorted(timetable.trips, key=lambda t: t.departure)

    @cache
    def units(place, last_trips):
        if place == len(trips):
            return len(last_trips)
        new = trips[place]
        follows = [
            last
            for last in last_trips
            if (new.departure - trips[last].arrival).total_seconds() / 60
            >= 30 + minutes[trips[last].destination, new.origin]
        ]
        return min(units(place + 1, last_trips - {last} | {place}) for last in [None, *follows])

    return units(0, frozenset())


@pytest.mark.parametrize("seed", range(40))
def test_the_fleet_is_the_smallest_possible(seed):
    timetable = random_timetable(Random(seed))
    result = planned(timetable)
    assert not result.uncovered
    assert len(result.plan.units) == result.bases == result.bound == fewest_by_trying_all(timetable)


@pytest.mark.parametrize(("departure", "units"), [(9.5, 1), (9.5 - 1 / 3600, 2)])
def test_a_turn_may_be_exactly_long_enough(departure, units):
    assert (
        planned(plan(trips=[trip("out", "A", "B", 8), trip("back", "B", "A", departure)], **ONLY_SETS)).bases == units
    )


def test_a_unit_is_saved_by_empty_runs_in_a_row_whatever_they_cost():
    trips = [trip("first", "C", "A", 6), trip("second", "C", "A", 10.5)]
    result = planned(plan(trips=trips, empty_links=[link("A", "B", cost=9e6), link("B", "C")], **ONLY_SETS))
    assert chains(result) == [["first", "A>B", "B>C", "second"]]


def test_of_the_smallest_fleets_the_one_with_least_empty_running_wins():
    trips = [trip("ab", "A", "B", 6), trip("ac", "A", "C", 6), trip("ca", "C", "A", 12), trip("ba", "B", "A", 13)]
    assert chains(planned(plan(trips=trips, **ONLY_SETS))) == [["ab", "ba"], ["ac", "ca"]]


def test_a_unit_dearer_than_an_uncovered_trip_is_still_bought():
    assert not planned(plan(trips=[trip("out", "A", "B", 8)], unit_types=[base_type(fixed_cost=9e6)])).uncovered


def test_given_units_start_where_they_are_and_no_others_are_added():
    trips = [trip("poor", "A", "B", 8, demand={"second": 1}), trip("rich", "A", "B", 8)]
    result = planned(plan(trips=trips, units=[unit("U1", "C")]))
    assert work(result) == {"U1": ["C>A", "rich"]}
    assert (result.uncovered, result.bound) == (["poor"], 2)


@pytest.mark.parametrize(("fixed_cost", "bases"), [(0, 2), (1000, 1)])
def test_a_given_unit_stays_idle_if_that_saves_more_than_an_empty_run(fixed_cost, bases):
    trips = [trip("first", "A", "B", 8), trip("second", "A", "B", 12)]
    result = planned(plan(trips=trips, units=[unit("U1"), unit("U2")], unit_types=[base_type(fixed_cost=fixed_cost)]))
    assert (result.bases, len(result.plan.units)) == (bases, 2)


def test_an_unavailable_unit_is_planned_round():
    units = [unit("U1", unavailable=[spell(0, 3), spell(8.5, 20)]), unit("U2", "C", unavailable=[spell(0, 4)])]
    result = planned(plan(trips=[trip("out", "A", "B", 8)], units=units))
    assert work(result) == {"U2": ["C>A", "out"]}


def test_types_keep_to_the_trips_that_allow_them():
    trips = [
        trip("either", "A", "B", 6),
        trip("short", "B", "A", 8, max_vehicles=3),
        trip("diesel", "B", "A", 8, unit_types=["diesel"]),
        trip("nobody", "A", "B", 20, max_vehicles=1),
    ]
    result = planned(plan(trips=trips, unit_types=[base_type(), base_type("diesel", vehicles=5, cost_per_km=1)]))
    assert work(result) == {"diesel-1": ["either", "diesel"], "set-1": ["short"]}
    assert result.uncovered == ["nobody"]


def test_the_bound_knows_that_types_cannot_stand_in_for_each_other():
    trips = [
        trip("a", "A", "B", 6, unit_types=["set"]),
        trip("b", "B", "A", 8),
        trip("c", "A", "B", 10, unit_types=["x"]),
    ]
    result = planned(plan(trips=trips, unit_types=[base_type(), base_type("x")]))
    assert result.bases == result.bound == 2


def test_a_limited_type_goes_where_it_is_wanted_most():
    trips = [trip(name, "A", "B", 8, unit_type_cost={"old": cost}) for name, cost in (("x", 10), ("y", 900), ("z", 20))]
    result = planned(plan(trips=trips, unit_types=[base_type("new", max_units=1), base_type("old", max_units=1)]))
    assert work(result)["new-1"] in (["y"], ["z"])
    assert len(result.uncovered) == 1
    result = planned(plan(trips=trips, unit_types=[base_type("new", max_units=1), base_type("old")]))
    assert (work(result)["new-1"], result.bases) == (["y"], 3)


def test_nothing_starts_before_the_plans_now():
    trips = [trip("gone", "A", "B", 6), trip("soon", "B", "A", 8), trip("later", "B", "A", 10)]
    result = planned(plan(trips=trips, units=[unit("U1")], now=at(7)))
    assert result.uncovered == ["gone", "soon"]
    assert result.plan.rosters["U1"][0].departure.isoformat() == at(7)


@pytest.mark.parametrize(
    "fields", [{}, {"units": [unit("U1")]}, {"trips": [trip("out", "A", "B", 8)], "unit_types": []}]
)
def test_with_nothing_to_do_or_nothing_to_do_it_with(fields):
    if "trips" in fields:
        fields["trips"][0] |= {"demand": {}, "fare": {}}
    result = planned(plan(**fields))
    assert (work(result), result.bases, result.bound) == ({}, 0, 0)
