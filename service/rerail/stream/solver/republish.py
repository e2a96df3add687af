"""All that a fleet has on the compacted topics, made again from its state."""

from collections.abc import Iterator

from rerail.model.messages import RosterMessage, SeatsMessage
from rerail.model.parsing import dump
from rerail.model.plan import Plan
from rerail.model.revision import TripRow
from rerail.railway.passengers import full_sections
from rerail.railway.world import World
from rerail.rules.consist import Formation, formations
from rerail.stream.publication import account_records, member_key, order_records
from rerail.stream.solver.jobs import RepublishJob
from rerail.stream.state import PublishedKeys, expand
from rerail.stream.topics import Outgoing, Topic


def republish(job: RepublishJob) -> list[Outgoing]:
    """Each record names the fleet's latest revision, as the state does not say which one last changed it."""
    plan = job.state.plan()
    keys = PublishedKeys.model_validate_json(expand(job.state.sections["keys"]))
    orders, _ = order_records(plan, {})
    records = [*_roster_records(plan), *_seat_records(plan, keys), *orders, *account_records(plan, None)]
    return [record for record in records if record.topic in job.wanted]


def _roster_records(plan: Plan) -> Iterator[Outgoing]:
    for unit in plan.units:
        activities = plan.rosters.get(unit.id, [])
        roster = RosterMessage(fleet_id=plan.fleet_id, revision=plan.revision, unit=unit.id, roster=activities)
        yield Outgoing(Topic.ROSTERS, member_key(plan.fleet_id, unit.id), dump(roster).encode())


def _seat_records(plan: Plan, keys: PublishedKeys) -> Iterator[Outgoing]:
    running = {trip.id for trip in plan.trips}
    gone = [name for name in keys.trips if name not in running]
    cancelled = [TripRow(trip=name, status="cancelled", units=[], seats={}, seats_before={}) for name in gone]
    for row in (*_trip_rows(plan), *cancelled):
        seats = SeatsMessage(fleet_id=plan.fleet_id, revision=plan.revision, **dict(row))
        yield Outgoing(Topic.SEATS, member_key(plan.fleet_id, row.trip), dump(seats).encode())


def _trip_rows(plan: Plan) -> Iterator[TripRow]:
    running = formations(World(plan), plan.rosters)
    for trip in plan.trips:
        units, seats = running.get(trip.id, Formation([], {}))
        yield TripRow(
            trip=trip.id,
            status="covered" if units else "uncovered",
            units=units,
            seats=seats,
            seats_before=seats,
            hold_minutes=plan.holds.get(trip.id, 0),
            full_sections=full_sections(trip, seats),
        )
