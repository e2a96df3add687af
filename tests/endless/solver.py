"""One fleet in the hands of a solver process of the service, without a broker."""

import time

import rerail
from rerail.model.messages import Source
from rerail.stream.envelope import Envelope, Pending
from rerail.stream.solver import work
from rerail.stream.solver.jobs import SolveJob
from rerail.stream.topics import Topic, Topics


class Solver:
    def __init__(self, time_limit):
        self.state, self.seconds, self._time_limit = None, 0, time_limit
        self.compacted = {topic: {} for topic in (Topic.ROSTERS, Topic.SEATS, Topic.ORDERS)}

    @property
    def plan(self):
        return work._plan(self.state.sections["plan"])

    def send(self, event):
        """Returns the revision. `seconds` runs from the stored bytes to those that are published."""
        value, source = rerail.dump(event).encode(), Source(topic="in", partition=0, offset=0)
        fields = {"fleet_id": event.fleet_id, "event_id": event.id, "type": event.type, "dry_run": False}
        envelope = Envelope(**fields, source=source, sent_at=0, received_at=0, size=len(value), compressed=False)
        job = SolveJob(
            fleet_id=event.fleet_id,
            partition=0,
            state=self.state,
            events=[Pending(0, envelope, value)],
            topics=Topics("rerail"),
            time_limit=self._time_limit,
            seed=0,
        )
        began = time.monotonic()
        outcome = work.solve(job)
        self.seconds, self.state = time.monotonic() - began, outcome.state
        assert outcome.refused == {}
        for record in outcome.records:
            self.compacted.get(record.topic, {})[record.key] = record.value
        (text,) = (record.value for record in outcome.records if record.topic == Topic.REVISIONS)
        return rerail.Revision.model_validate_json(text)

    def keys(self, topic):
        return {key.partition("/")[2] for key, value in self.compacted[topic].items() if value}
