"""Each test plans twice, and the rule changes the answer."""

from tests.support.planning import chains, planned, work
from tests.support.plans import base_type, car, last_done, maintained, plan, spell, station, trip, unit

ROUNDS = [trip("t0", "A", "B", 6), trip("t1", "B", "A", 8), trip("t2", "A", "B", 12), trip("t3", "B", "A", 14)]
ONE_WAY = [trip("first", "A", "B", 6), trip("second", "A", "B", 12), trip("third", "A", "B", 18)]
ONLY_SETS = {"unit_types": [base_type()]}
COUPLING = {"unit_types": [base_type(couples_with=["set"])]}


def stations(**at_b):
    return [station("A"), station("B", **at_b), station("C")]


def test_max_running_hours():
    def answer(**limits):
        units = [unit("U1", last_maintenance=last_done(running_hours_since=1))]
        return chains(planned(plan(trips=ROUNDS, units=units, **maintained(**limits))))

    assert answer() == [["t0", "t1", "t2", "t3"]]
    assert answer(max_running_hours=3) == [["t0", "t1", "M", "t2", "t3"]]


def test_min_running_hours():
    def uncovered(**limits):
        units = [unit("U1", last_maintenance=last_done())]
        return planned(plan(trips=ROUNDS, units=units, empty_links=[], **maintained(max_km=300, **limits))).uncovered

    assert uncovered() == []
    assert uncovered(min_running_hours=2.5) == ["t3"]


def test_storage_cost():
    def answer(**at_b):
        trips = [trip("out", "A", "B", 6), trip("back", "B", "A", 20)]
        return chains(planned(plan(trips=trips, stations=stations(**at_b), **ONLY_SETS)))[0]

    assert answer() == ["out", "back"]
    assert answer(storage_cost_per_hour=100) in (["out", "B>A", "A>B", "back"], ["out", "B>C", "C>B", "back"])


def test_storage_vehicles():
    def empty_runs(**at_b):
        trips = [trip("a", "A", "B", 6), trip("b", "A", "B", 8), trip("c", "B", "A", 20), trip("d", "B", "A", 22)]
        result = planned(plan(trips=trips, stations=stations(**at_b), units=[unit("U1"), unit("U2")], **ONLY_SETS))
        assert not result.uncovered
        return sum(">" in name for chain in chains(result) for name in chain)

    assert empty_runs() == 0
    assert empty_runs(storage_vehicles=3) == 2


def test_max_empty_runs():
    def bases(**policy):
        return planned(plan(trips=ONE_WAY, policy=policy, **ONLY_SETS)).bases

    assert [bases(), bases(max_empty_runs=1), bases(max_empty_runs=0)] == [1, 2, 3]


def test_max_empty_runs_counts_the_way_to_a_workshop():
    def uncovered(**policy):
        units = [unit("U1", "B", last_maintenance=last_done(km_since=800))]
        trips = [trip("far", "B", "C", 12, km=500)]
        return planned(plan(trips=trips, units=units, policy=policy, **maintained(max_km=1000))).uncovered

    assert [uncovered(max_empty_runs=2), uncovered(max_empty_runs=1)] == [[], ["far"]]


def test_lookahead_hours():
    """The carriage is wanted on the fourth day, and only on the first is there time to fetch it."""

    def rides(**policy):
        trips = [trip("tour", "A", "A", 6, hours=72), *(trip(f"ring{n}", "B", "B", 120 + 2 * n) for n in range(40))]
        trips.append(trip("full", "A", "B", 80, demand={"second": 150}, fare={"second": 100}))
        return work(planned(plan(trips=trips, units=[unit("U1"), car("X", "B")], policy=policy))).get("X")

    assert rides() is None
    assert rides(lookahead_hours=72) == ["B>A", "full"]


def test_unit_type_cost():
    def types(**fields):
        unit_types = [base_type("cheap", cost_per_km=1), base_type("smart")]
        return [
            u.type for u in planned(plan(trips=[trip("out", "A", "B", 6, **fields)], unit_types=unit_types)).plan.units
        ]

    assert types() == ["cheap"]
    assert types(unit_type_cost={"cheap": 150}) == ["smart"]


def test_double_trainsets():
    def answer(max_bases, unit_types):
        trips = [trip("peak", "A", "B", 8, demand={"second": 200}, max_bases=max_bases), trip("quiet", "B", "A", 12)]
        return chains(planned(plan(trips=trips, **unit_types)))

    assert answer(1, COUPLING) == answer(2, ONLY_SETS) == [["peak", "quiet"]]
    assert answer(2, COUPLING) == [["peak"], ["peak", "quiet"]]


def test_double_trainsets_of_the_one_type_that_couples():
    def answer(couples_with):
        trips = [trip("peak", "A", "B", 8, demand={"second": 200}, max_bases=2)]
        unit_types = [base_type(couples_with=couples_with), base_type("solo", cost_per_km=3)]
        return chains(planned(plan(trips=trips, unit_types=unit_types)))

    assert answer([]) == [["peak"]]
    assert answer(["set"]) == [["peak"], ["peak"]]


def test_hauled_units():
    def answer(max_bases):
        trips = [trip("out", "A", "B", 6, max_bases=max_bases), trip("one", "B", "A", 9), trip("two", "B", "A", 9)]
        return planned(plan(trips=trips, units=[unit("U1"), unit("U2")], empty_links=[], **COUPLING))

    assert len(answer(1).uncovered) == 1
    assert not answer(2).uncovered
    assert [chain[0] for chain in chains(answer(2))] == ["(out)", "out"]


def test_hauling_lowers_the_bound():
    def fleet(max_bases):
        trips = [trip("a", "A", "B", 6), trip("b", "A", "B", 6), trip("back", "B", "A", 9, max_bases=max_bases)]
        trips += [trip("c", "A", "B", 12), trip("d", "A", "B", 12)]
        result = planned(plan(trips=trips, empty_links=[], **COUPLING))
        return result.bases, result.bound

    assert [fleet(1), fleet(2)] == [(3, 3), (2, 2)]


def test_a_closed_link():
    def departure(closed):
        links = [{"origin": "C", "destination": "A", "minutes": 60, "km": 100, "closed": closed}]
        result = planned(plan(trips=ONE_WAY[:1], units=[unit("U1", "C")], empty_links=links))
        return result.plan.rosters["U1"][0].departure.hour

    assert departure([]) == 0
    assert departure([spell(0, 4)]) == 4
