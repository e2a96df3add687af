"""A small revision with one of everything."""

from tests.support.answers import answer
from tests.support.plans import car, change, demand, empty_run, last_done, maintained, spell, station, trip, unit, visit


def busy_day(city="Montréal", train="68", spare="S11"):
    """S02 fails. `spare` takes its trains, one with a carriage; S20 loses a train, and train 7 has no unit."""
    trips = [
        trip("out", "A", "B", 15, 2, train=train),
        trip("back", "B", "A", 18, 2, train="45"),
        trip("up", "A", "C", 11, 2, train="645"),
        trip("down", "C", "A", 16, 2, train="646"),
        trip("lost", "C", "B", 12, 2, train="7"),
        trip("idle", "B", "C", 13, 2, train="9"),
        trip("later", "A", "B", 60, 2, train="99"),
    ]
    bases = [("S02", "A"), (spare, "A"), ("S20", "A"), ("S30", "B")]
    fields = maintained(max_km=1000) | {
        "stations": [station("A", name=city), station("B", name="Ottawa"), station("C")],
        "trips": trips,
        "units": [unit(*base, last_maintenance=last_done()) for base in bases] + [car("XE07")],
        "rosters": {"S02": ["out", "back"], "S20": ["up", "down", visit(20), "later"], "S30": ["idle"]},
        "policy": {"deviation_limit": {"compositions": 5, "connections": 0}},
    }
    events = [
        demand(8, {"trip": "out", "demand": {"second": 180}}),
        change(
            8, {"kind": "unit_unavailable", "unit": "S02", **spell(10, 30)}, {"kind": "trip_cancelled", "trip": "up"}
        ),
    ]
    rosters = {
        "S02": [],
        spare: ["out", "back"],
        "XE07": ["out"],
        "S20": [empty_run("A", "C", 11), "down", visit(20), "later"],
    }
    plan, revision = answer(fields, events, rosters, bound=490_000, reasons={"lost": "no unit can reach C in time"})
    return plan, events, revision
