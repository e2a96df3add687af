"""The records that tell others of a revision."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from hashlib import blake2b

from rerail.model.messages import AccountMessage, MetricsMessage, OrderMessage, Proposal, RosterMessage, SeatsMessage
from rerail.model.parsing import dump
from rerail.model.plan import Plan
from rerail.model.revision import Revision
from rerail.stream.topics import Outgoing, Topic


def member_key(fleet_id: str, member: str) -> str:
    """The key of a unit, a trip, an order or a date. Its first slash always ends the fleet's id."""
    return f"{fleet_id.replace('%', '%25').replace('/', '%2F')}/{member}"


def proposal_record(revision: Revision) -> Outgoing:
    return Outgoing(Topic.PROPOSALS, revision.fleet_id, dump(Proposal(**dict(revision))).encode())


def revision_records(revision: Revision, plan: Plan, known_units: Collection[str]) -> Iterator[Outgoing]:
    """A unit that is not known to the rosters topic gets a record there, also if its roster has not changed."""
    fleet_id, number = revision.fleet_id, revision.revision
    yield Outgoing(Topic.REVISIONS, fleet_id, dump(revision).encode())
    metrics = MetricsMessage(**{name: getattr(revision, name) for name in MetricsMessage.model_fields})
    yield Outgoing(Topic.METRICS, fleet_id, dump(metrics).encode())
    for unit in (unit.id for unit in plan.units if unit.id in revision.rosters or unit.id not in known_units):
        roster = RosterMessage(fleet_id=fleet_id, revision=number, unit=unit, roster=plan.rosters.get(unit, []))
        yield Outgoing(Topic.ROSTERS, member_key(fleet_id, unit), dump(roster).encode())
    for row in revision.trips:
        seats = SeatsMessage(fleet_id=fleet_id, revision=number, **dict(row))
        yield Outgoing(Topic.SEATS, member_key(fleet_id, row.trip), dump(seats).encode())


def order_records(plan: Plan, published: Mapping[str, str]) -> tuple[list[Outgoing], dict[str, str]]:
    """The records that bring the orders topic up to this plan's book, and the digests of what it then holds.

    Digests are compared, and not books, because the plan before may have been replaced or lost.
    """
    records, digests = [], {}
    for order in plan.orders:
        digests[order.id] = blake2b(dump(order).encode(), digest_size=12).hexdigest()
        if digests[order.id] != published.get(order.id):
            message = OrderMessage(fleet_id=plan.fleet_id, revision=plan.revision, **dict(order))
            records.append(Outgoing(Topic.ORDERS, member_key(plan.fleet_id, order.id), dump(message).encode()))
    gone = sorted(published.keys() - digests.keys())
    return [*records, *(Outgoing(Topic.ORDERS, member_key(plan.fleet_id, name), None) for name in gone)], digests


def account_records(plan: Plan, before: Plan | None) -> Iterator[Outgoing]:
    """For each date that has begun or changed. `before` is the plan that the topic was last written from."""
    written = {row.date: row for row in before.begun_accounts} if before else {}
    for row in (row for row in plan.begun_accounts if row != written.get(row.date)):
        message = AccountMessage(fleet_id=plan.fleet_id, revision=plan.revision, currency=plan.currency, **dict(row))
        yield Outgoing(Topic.ACCOUNTS, member_key(plan.fleet_id, str(row.date)), dump(message).encode())


def tombstones(topic: Topic, fleet_id: str, known: Iterable[str], kept: Iterable[str]) -> Iterator[Outgoing]:
    """Delete the units or trips that the plan no longer has."""
    return (Outgoing(topic, member_key(fleet_id, name), None) for name in sorted(set(known).difference(kept)))


def trips_with_seats(revision: Revision, plan: Plan, known: Iterable[str], *, is_new_plan: bool) -> list[str]:
    """Those that have a record on the seats topic after this revision. A cancelled one has, until it is long past."""
    trips = dict.fromkeys([*(() if is_new_plan else known), *(row.trip for row in revision.trips)])
    if plan.policy.keep_hours is None:
        return list(trips)
    kept = {*(trip.id for trip in plan.trips), *(plan.ledger.cancelled if plan.ledger else ())}
    return [trip for trip in trips if trip in kept]
