"""The smallest railway that the cases start from, and the changes that befall it."""

from tests.support.plans import plan, spell, trip, unit

OUT, BACK = trip("out", "A", "B", 8), trip("back", "B", "A", 10)


def shuttle(*spares, **fields):
    """U1 works out and back."""
    usual = {"trips": [OUT, BACK], "units": [unit("U1"), *spares], "rosters": {"U1": ["out", "back"]}}
    return plan(**usual | fields)


def fails(name, start, until=48):
    return {"kind": "unit_unavailable", "unit": name, **spell(start, until)}


def cancelled(name):
    return {"kind": "trip_cancelled", "trip": name}


def changed(name, **fields):
    return {"kind": "trip_changed", "trip": name, **fields}


def added(*args, **fields):
    return {"kind": "trip_added", "trip": trip(*args, **fields)}
