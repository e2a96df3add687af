"""A fleet whose orders and holds can be told in advance, and a way to answer it without a broker."""

import json
import secrets

from rerail.model.messages import Source
from rerail.model.parsing import dump, parse_event
from rerail.stream.screening import screen
from rerail.stream.solver.jobs import SolveJob
from rerail.stream.solver.work import solve
from rerail.stream.topics import Topics
from tests.support import plans


class Shuttle:
    """U1 runs "out" from A at hour 4 and "back" at hour 6, and U2 stands by at A. Hours count from `zero`."""

    def __init__(self, zero=0, **policy):
        self.id, self.zero, self.policy = f"shuttle-{secrets.token_hex(3)}", zero, policy

    def at(self, hour):
        return plans.at(self.zero + hour)

    def seconds(self, hour):
        return plans.seconds(self.zero + hour)

    def plan_event(self, hour=0, **fields):
        start = {"station": "A", "time": self.at(0)}
        sold = {"second": 40}
        standard = {
            "units": [plans.unit(name, start=start) for name in ("U1", "U2")],
            "trips": [
                plans.trip("out", "A", "B", self.zero + 4, sold=sold),
                plans.trip("back", "B", "A", self.zero + 6, sold=sold),
            ],
            "rosters": {"U1": ["out", "back"]},
        }
        plan = standard | {"fleet_id": self.id, "policy": self.policy} | fields
        return plans.new_plan(self.zero + hour, plan, fleet_id=self.id)

    def failure(self, hour, *units, **fields):
        spell = {"from": self.at(hour), "until": self.at(24)}
        changes = ({"kind": "unit_unavailable", "unit": unit, **spell} for unit in units or ["U1"])
        return plans.change(self.zero + hour, *changes, fleet_id=self.id, **fields)

    def delay(self, hour, minutes):
        """Of the arrival of "out". Beyond 30 minutes, U1 cannot turn for "back"."""
        change = {"kind": "trip_changed", "trip": "out", "arrival": self.at(5 + minutes / 60)}
        return plans.change(self.zero + hour, change, fleet_id=self.id)

    def cancellation(self, hour):
        return plans.change(self.zero + hour, {"kind": "trip_cancelled", "trip": "back"}, fleet_id=self.id)

    def extension(self, hour):
        """The same two trips, a day later."""
        trips = [plans.trip("out-2", "A", "B", self.zero + 28), plans.trip("back-2", "B", "A", self.zero + 30)]
        rosters = plans.plan_json(rosters={"U1": ["out-2", "back-2"]})["rosters"]
        fields = {"fleet_id": self.id, "trips": trips, "rosters": rosters}
        return parse_event(json.dumps(plans.event_json("plan_extension", self.zero + hour, **fields)))

    def tick(self, hour, **fields):
        return parse_event(json.dumps(plans.event_json("tick", self.zero + hour, fleet_id=self.id, **fields)))


def job_for(state, *events, **fields):
    sources = (Source(topic="t", partition=0, offset=offset) for offset in range(len(events)))
    pending = [screen(dump(event).encode(), source, 0) for event, source in zip(events, sources, strict=True)]
    common = {"fleet_id": "any", "partition": 0, "topics": Topics("test"), "time_limit": 5, "seed": 0}
    return SolveJob(**common, state=state, events=pending, **fields)


def state_after(*events, state=None):
    """Each event gets a revision of its own."""
    for event in events:
        outcome = solve(job_for(state, event))
        assert outcome.refused == {}
        state = outcome.state
    return state
