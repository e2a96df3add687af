"""The Prometheus metrics. Only the fleet gauges have a label that users choose, and their number is capped."""

import time
from collections.abc import Iterator, Mapping
from itertools import islice, product
from typing import Literal, NamedTuple, Protocol, get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from rerail.model.revision import Solve
from rerail.stream.envelope import EventType
from rerail.stream.fleet_gauges import fleet_gauges
from rerail.stream.solver.jobs import Cause
from rerail.stream.state import FleetState
from rerail.stream.topics import Topic

UNKNOWN_TYPE = "unknown"
OUTCOMES = ("answered", "duplicate", "rejected", "proposed")
LossCause = Literal["retention", "deletion"]
BUCKETS = (0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 7.5, 10, 12.5, 15, 20, 30, 60, 120, 300)


class Snapshot(NamedTuple):
    ready: bool
    partitions: int
    waiting: int
    lag: Mapping[tuple[str, int], int]
    fleets: Mapping[str, FleetState]
    wall_time: float | None = None
    """None under the event clock."""


class Observable(Protocol):
    def snapshot(self) -> Snapshot: ...


class Metrics:
    def __init__(self, replica: Observable, max_fleet_series: int) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.registry.register(_Gauges(replica, max_fleet_series))
        self.events = self._counter("events", "Events by what became of them.", "type", "outcome")
        self.revisions = self._counter("revisions", "Revisions published.")
        self.degraded = self._counter("degraded_revisions", "Revisions made without optimising.")
        self.dropped_bounds = self._counter("dropped_bounds", "Bounds left out, as valid rosters were below them.")
        self.solver_failures = self._counter("solver_failures", "Solver processes that failed.", "cause")
        self.preempted = self._counter("preempted_solves", "Solves for demand or a tick that gave way.")
        self.ticks = self._counter("ticks", "Revisions for a tick that the service made itself.")
        self.restores = self._counter("restores", "Partitions restored from the state topic.")
        self.kafka_failures = self._counter("kafka_failures", "Times that work had to start again after a fault.")
        self._lost = self._counter("lost_messages", "Messages that Kafka deleted before they were answered.", "topic")
        # A time, because a loss is mostly found at the start, before any scrape that a counter could rise from.
        self._lost_at = self._gauge("loss_timestamp_seconds", "When a loss was last found, or 0.", "topic", "cause")
        self.misconfigured = self._gauge("topic_misconfigured", "1 if its cleanup.policy loses records.", "topic")
        self.refilled = self._counter("refilled_records", "Records written again to a topic that was made anew.")
        self.latency = self._histogram("event_to_revision", "From an event's Kafka timestamp to its revision's commit.")
        self.restore_time = self._histogram("restore_duration", "Time to restore one partition.")
        self._solve_time = self._histogram("solve_duration", "Time of one solve.")
        self._stage_time = self._histogram("solve_stage_duration", "Time of one stage of a solve.", "stage")
        # A series that first appears with the value 1 shows no increase.
        for labels in product((*get_args(EventType), UNKNOWN_TYPE), OUTCOMES):
            self.events.labels(*labels)
        for cause in get_args(Cause):
            self.solver_failures.labels(cause)
        for topic in Topic:
            self._lost.labels(topic)
            self.misconfigured.labels(topic)
            for cause in get_args(LossCause):
                self._lost_at.labels(topic, cause)

    def note_loss(self, topic: Topic, cause: LossCause, messages: int) -> None:
        self._lost.labels(topic).inc(messages)
        self._lost_at.labels(topic, cause).set(time.time())

    def count_event(self, kind: EventType | None, outcome: str) -> None:
        self.events.labels(kind or UNKNOWN_TYPE, outcome).inc()

    def observe_solve(self, solve: Solve) -> None:
        self._solve_time.observe(solve.seconds)
        for stage, seconds in solve.stages.items():
            self._stage_time.labels(stage).observe(seconds)

    def _counter(self, name: str, about: str, *labels: str) -> Counter:
        return Counter(f"rerail_{name}_total", about, labels, registry=self.registry)

    def _gauge(self, name: str, about: str, *labels: str) -> Gauge:
        return Gauge(f"rerail_{name}", about, labels, registry=self.registry)

    def _histogram(self, name: str, about: str, *labels: str) -> Histogram:
        return Histogram(f"rerail_{name}_seconds", about, labels, registry=self.registry, buckets=BUCKETS)


class _Gauges(Collector):
    """Read from what the replica holds at each scrape, so they are right after a restore and go when a fleet does."""

    def __init__(self, replica: Observable, max_fleet_series: int) -> None:
        self._replica = replica
        self._max_fleet_series = max_fleet_series

    def collect(self) -> Iterator[GaugeMetricFamily]:
        now = self._replica.snapshot()
        yield GaugeMetricFamily("rerail_ready", "1 while /readyz is green.", now.ready)
        yield GaugeMetricFamily("rerail_partitions", "Partitions that this replica works on.", now.partitions)
        yield GaugeMetricFamily("rerail_fleets", "Fleets that this replica holds.", len(now.fleets))
        yield GaugeMetricFamily("rerail_events_waiting_for_plan", "Events whose fleet has no plan yet.", now.waiting)
        about = "Offsets not read yet, plus events read but not answered."
        lag = GaugeMetricFamily("rerail_consumer_lag_messages", about, labels=["topic", "partition"])
        for (topic, partition), messages in now.lag.items():
            lag.add_metric([topic, str(partition)], messages)
        yield lag
        shown = islice(sorted(now.fleets), self._max_fleet_series)
        yield from fleet_gauges({fleet_id: now.fleets[fleet_id].summary for fleet_id in shown}, now.wall_time)
