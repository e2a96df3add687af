"""The gauges of each fleet: its latest revision, less what has become past since."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from prometheus_client.core import GaugeMetricFamily

from rerail.stream.outlook import Outlook
from rerail.stream.state import Summary

Value = Callable[[Summary, float], float | None]
"""From a summary and the fleet's now. None leaves the series out."""


class FleetGauge(NamedTuple):
    name: str
    about: str
    value: Value


def _ahead(value: Callable[[Outlook, float], float], otherwise: Callable[[Summary], float] | None = None) -> Value:
    """`otherwise` is for state of version 1, which has no outlook."""

    def read(summary: Summary, now: float) -> float | None:
        if summary.outlook:
            return value(summary.outlook, now)
        return otherwise(summary) if otherwise else None

    return read


def _release_delay(outlook: Outlook, now: float) -> float:
    agenda = outlook.agenda
    return max(0, now - agenda.release_at) if agenda and agenda.release_at and now <= agenda.ends_at else 0


def _timetable_left(summary: Summary, now: float) -> float | None:
    last_arrival = summary.outlook and summary.outlook.last_arrival
    return max(0, last_arrival - now) if last_arrival else None


FLEET_GAUGES = (
    FleetGauge("revision", "Number of the latest revision.", lambda s, _: s.revision),
    FleetGauge("revision_timestamp_seconds", "When the latest revision was made.", lambda s, _: s.published_at),
    FleetGauge("degraded", "1 if the latest revision was made without optimising.", lambda s, _: s.degraded),
    FleetGauge("gap_ratio", "Proven gap of the latest revision.", lambda s, _: s.gap),
    FleetGauge("profit", "Profit of the whole plan, in its currency.", lambda s, _: s.profit),
    FleetGauge(
        "profit_gained", "Profit of the latest revision over keeping the rosters.", lambda s, _: s.profit_gained
    ),
    FleetGauge(
        "uncovered_trips",
        "Trips without a unit that are still to leave.",
        _ahead(lambda o, now: o.uncovered.left(now), lambda s: s.uncovered),
    ),
    FleetGauge(
        "lost_trips",
        "Trips of the plan that had no unit when they were to leave.",
        _ahead(lambda o, now: o.uncovered.past(now)),
    ),
    FleetGauge(
        "unseated_passengers",
        "Passengers with a ticket and no seat, on trips that are still to leave.",
        _ahead(lambda o, now: o.unseated.left(now), lambda s: s.unseated),
    ),
    FleetGauge(
        "conflicts",
        "Broken rules that no revision can mend, in activities that are not over.",
        _ahead(lambda o, now: o.conflicts.left(now), lambda s: s.conflicts),
    ),
    FleetGauge(
        "excess_deviations",
        "Deviations of the latest revision beyond their limits, until its period ends.",
        _ahead(lambda o, now: o.excess.left(now), lambda s: s.excess),
    ),
    FleetGauge(
        "daily_excess_compositions",
        "Changed compositions beyond the daily limit, today and later.",
        _ahead(lambda o, now: o.daily_excess.left(now)),
    ),
    FleetGauge("held_trips", "Held trips that are still to leave.", _ahead(lambda o, now: o.held_trips.left(now))),
    FleetGauge("hold_seconds", "The sum of their holds.", _ahead(lambda o, now: 60 * o.hold_minutes.left(now))),
    FleetGauge("release_delay_seconds", "For how long an order has been waiting for release.", _ahead(_release_delay)),
    FleetGauge("timetable_left_seconds", "Until the plan's last arrival.", _timetable_left),
)


def fleet_gauges(summaries: Mapping[str, Summary], wall_time: float | None) -> Iterator[GaugeMetricFamily]:
    """Under the wall clock they move on without a revision, so that an alert clears for a fleet with no events."""
    families = {gauge: _family(gauge.name, gauge.about) for gauge in FLEET_GAUGES}
    deviations = _family("deviations", "Deviations of the latest revision.", "kind")
    orders = _family("open_orders", "Open orders that are not yet due.", "state")
    account = _family("account", "The account of the latest date that has begun.", "figure")
    for fleet_id, summary in summaries.items():
        now = max(summary.outlook.now if summary.outlook else 0, wall_time or 0)
        for gauge, family in families.items():
            if (value := gauge.value(summary, now)) is not None:
                family.add_metric([fleet_id], value)
        for kind, count in summary.deviations.items():
            deviations.add_metric([fleet_id, kind], count)
        for state, countdown in summary.outlook.open_orders.items() if summary.outlook else ():
            orders.add_metric([fleet_id, state], countdown.left(now))
        for figure, value in summary.account.items():
            account.add_metric([fleet_id, figure], value)
    yield from (*families.values(), deviations, orders, account)


def _family(name: str, about: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"rerail_fleet_{name}", about, labels=["fleet", *labels])
