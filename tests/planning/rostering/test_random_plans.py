"""Small plans with every rule of the bases at once, on which `check` and the referee must find nothing."""

import math
from itertools import permutations
from random import Random

import pytest

from rerail.engine.options import Options
from tests.support.planning import planned
from tests.support.plans import at, base_type, plan, spell, station, trip, unit
from tests.support.shared import as_json, referee


def random_plan(rng):
    def maybe(**fields):
        return {name: value for name, value in fields.items() if rng.random() < 0.5}

    def hour(until=60):
        return rng.randint(0, 12 * until) / 12

    def history():
        return {level: {"at": at(-hour(30)), "km_since": rng.randint(0, 600)} for level in "MN"}

    types = ["set", "other"][: rng.randint(1, 2)]
    levels = [
        {"id": "M", "minutes": 95, "cost": 100, **maybe(max_km=700, min_km=300, max_hours=35)},
        {"id": "N", "minutes": 240, **maybe(cost=500, max_km=1200, max_hours=55, includes=["M"])},
    ]
    nights = [{"from": "21:07", "until": "05:00"}, {"from": "04:00", "until": "07:30"}]
    shops = [
        {"id": place, "station": place, "maintenance_types": rng.sample("MN", rng.randint(1, 2)), "capacity": 1}
        | maybe(open=nights, unit_types=types[:1])
        for place in rng.sample("ABCD", 2)
    ]
    units = [
        unit(f"U{n}", rng.choice("ABCD"), rng.choice(types), last_maintenance=history())
        | maybe(unavailable=[spell(start, start + 1 + hour(8)) for start in (hour(), hour())])
        for n in range(rng.choice([0, 0, 2, 5]))
    ]
    trips = [
        trip(f"t{n}", *rng.choices("ABC", k=2), hour(), 1 + hour(3), km=rng.randint(50, 300))
        | maybe(unit_types=[rng.choice(types)])
        for n in range(rng.randint(5, 25))
    ]
    links = [(a, b) for a, b in permutations("ABCD", 2) if rng.random() < 0.6]
    return plan(
        stations=[station(name, turn_minutes=rng.choice([0, 12.5, 200])) for name in "ABCD"],
        empty_links=[{"origin": a, "destination": b, "minutes": rng.randint(20, 150), "km": 80} for a, b in links],
        unit_types=[
            base_type(name, maintenance=rng.sample("MN", rng.randint(0, 2)), **maybe(fixed_cost=3000, max_units=3))
            for name in types
        ],
        maintenance_types=levels,
        workshops=shops,
        units=units,
        trips=trips,
        policy=maybe(max_empty_runs=rng.randint(0, 6)),
    )


@pytest.mark.parametrize("seed", range(40))
def test_the_rosters_keep_every_rule(seed):
    given = random_plan(Random(seed))
    result = planned(given, Options(time_limit=1.5))
    document = as_json(result.plan)
    verdict = referee().judge(document, document["rosters"], (-math.inf, math.inf))
    assert verdict["violations"] == []
    assert verdict["objective"] == pytest.approx(result.money.objective)
    assert result.uncovered or result.bases >= result.bound
    if given.units:
        assert result.plan.units == given.units
    else:
        for kind in given.unit_types:
            assert sum(u.type == kind.id for u in result.plan.units) <= (kind.max_units or math.inf)
