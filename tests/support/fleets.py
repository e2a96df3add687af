"""Small generated fleets and their events, for tests of the service."""

import secrets
from datetime import UTC, datetime, timedelta
from itertools import count
from zoneinfo import ZoneInfo

from rerail.demo.events import Scene, morning
from rerail.demo.generator import Shape, generate_plan
from rerail.model.events import DemandEntry, DemandUpdate, PlanEvent, TimetableChange, TripCancelled


def plan_of_this_morning(**shape):
    """For the wall clock. Its time zone is one in which it is now between 8 and 9 on the plan's second day."""
    zone = f"Etc/GMT{(datetime.now(UTC).hour + 6) % 24 - 14:+}"
    yesterday = datetime.now(ZoneInfo(zone)).date() - timedelta(days=1)
    return generate_plan(Shape(**shape, first_day=yesterday, timezone=zone))


class Fleet:
    """Each event has a fresh id that starts with `word`, and is dated a second after the one before."""

    def __init__(self, fleet_id=None, **shape):
        self.id = fleet_id or f"fleet-{secrets.token_hex(3)}"
        self.plan = generate_plan(Shape(**{"trips_per_day": 8, "days": 3, "fleet_id": self.id, **shape}))
        self.start = morning(self.plan)
        self.coming = sorted((t for t in self.plan.trips if t.departure > self.start), key=lambda t: t.departure)
        self._numbers = count()

    def header(self, word, **fields):
        number = next(self._numbers)
        return {"fleet_id": self.id, "id": f"{word}-{number}", "time": self.start + timedelta(seconds=number), **fields}

    def plan_event(self, plan=None, **fields):
        return PlanEvent(**self.header("plan", **fields), plan=plan or self.plan)

    def demand(self, word="demand", trip=None, passengers=None, **fields):
        header = self.header(word, **fields)
        number = int((header["time"] - self.start).total_seconds())
        trip = trip or self.coming[number % min(len(self.coming), 50)]
        demand = dict.fromkeys(trip.demand, passengers or 40 + 37 * number % 400)
        return DemandUpdate(**header, updates=[DemandEntry(trip=trip.id, demand=demand)])

    def cancellation(self, word="cancel", **fields):
        """Of the last trip that is still there, which no roster needs."""
        return TimetableChange(**self.header(word, **fields), changes=[TripCancelled(trip=self.coming.pop().id)])

    def disruption(self, word="disruption"):
        """Delays, a failed unit or a relief train: something that makes rosters change."""
        header = self.header(word)
        scene = Scene(self.plan, header["time"], seed=header["time"].second)
        make = (lambda: scene.delays(count=1), lambda: scene.failure(hours=3), lambda: scene.specials(count=1))
        return make[header["time"].second % len(make)]().model_copy(update=header)
