"""Nothing lost, nothing twice: what must hold of a deployment's topics, whatever has gone wrong."""

import json
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise

from rerail.model.events import Tick
from rerail.model.parsing import dump, parse_document
from rerail.model.revision import Revision
from rerail.model.situation import plan_after
from rerail.orders.book import order_book
from rerail.railway.timing import Span
from rerail.rules.admission import accept, answered_by, keep_proposal
from rerail.rules.joining import joined_as_in
from rerail.rules.judge import Judge
from rerail.stream.publication import member_key
from rerail.stream.topics import Topic


def audit(deployment, *fleet_ids):
    """Wait for all that was sent to these fleets (or to any) and check it. Returns the resulting plans."""
    fleet_ids = fleet_ids or sorted({fleet_id for fleet_id, _ in deployment.sent})
    for fleet_id in fleet_ids:
        _wait_until_settled(deployment, fleet_id)
    deployment.catch_up()
    return {fleet_id: _audit_fleet(deployment, fleet_id) for fleet_id in fleet_ids}


def _events(deployment, fleet_id):
    return {event.id: event for (fleet, _), event in deployment.sent.items() if fleet == fleet_id and not event.dry_run}


def _rejected(deployment, fleet_id):
    return [row["event_id"] for row in deployment.values(Topic.REJECTED, fleet_id=fleet_id)]


def _wait_until_settled(deployment, fleet_id):
    def is_settled():
        rejected = set(_rejected(deployment, fleet_id))
        return all((fleet_id, id) in deployment.answers or id in rejected for id in _events(deployment, fleet_id))

    deployment.wait(is_settled)


def _audit_fleet(deployment, fleet_id):
    events = _events(deployment, fleet_id)
    revisions = [
        parse_document(Revision, json.dumps(row)) for row in deployment.values(Topic.REVISIONS, fleet_id=fleet_id)
    ]
    numbers = list(range(1, len(revisions) + 1))
    assert [revision.revision for revision in revisions] == numbers
    assert [row["revision"] for row in deployment.values(Topic.METRICS, fleet_id=fleet_id)] == numbers
    named = Counter(event_id for revision in revisions for event_id in revision.events)
    assert set(named.values()) <= {1}
    assert named.keys() >= events.keys() - set(_rejected(deployment, fleet_id))
    sources = [tuple(row["source"].values()) for row in deployment.values(Topic.REJECTED, fleet_id=fleet_id)]
    assert len(set(sources)) == len(sources)

    plan, cancelled, books = None, set(), [{}]
    for revision in revisions:
        answered = [events.get(event_id) or _own_tick(plan, revision) for event_id in revision.events]
        plan = _with_accepted_dry_runs(deployment, plan, answered)
        answered_by(plan, answered, revision)
        situation = replace(accept(plan, answered, not_before=revision.time), always_keeps_orders=True)
        situation = joined_as_in(situation, revision)
        judge, rosters = Judge(situation).with_holds(revision.holds), situation.plan.rosters | revision.rosters
        book = order_book(judge, judge.layout(rosters))
        is_shown = situation.policy.release_minutes is not None
        assert (revision.orders, revision.moves) == (book if is_shown else (None, None))
        books.append({order.id: json.loads(dump(order)) for order in book.orders})
        plan = plan_after(situation, revision.model_copy(update=book._asdict()))
        span = Span(revision.period.start.timestamp(), revision.period.end.timestamp())
        violations = judge.verdict(plan.rosters, span).violations
        assert [violation for violation in violations if violation.rule != "pin"] == []
        cancelled = (set() if situation.is_new_plan else cancelled) | set(situation.cancelled)
    if plan:
        _check_compacted_topics(deployment, plan, cancelled)
        _check_orders(deployment, fleet_id, books)
    return plan


def _with_accepted_dry_runs(deployment, plan, events):
    """As a reader of the proposals topic would keep them."""
    for name in (c.proposal for event in events for c in getattr(event, "changes", ()) if c.kind == "accept"):
        for row in deployment.values(Topic.PROPOSALS, fleet_id=plan.fleet_id, events=[name])[-1:]:
            shown = parse_document(Revision, json.dumps(row | {"revision": plan.revision + 1}))
            plan = keep_proposal(plan, [deployment.sent[plan.fleet_id, name]], shown)
    return plan


def _own_tick(plan, revision):
    """The only event that nobody has sent. It is answered alone."""
    (event_id,) = revision.events
    assert event_id.startswith(f"rerail-tick-{revision.revision}-")
    time = min(revision.time, max(trip.arrival for trip in plan.trips))
    return Tick(id=event_id, fleet_id=plan.fleet_id, time=time)


def _check_orders(deployment, fleet_id, books):
    """Each change from one book to the next is on the topic once and in order, and nothing else is."""
    expected, found = defaultdict(list), defaultdict(list)
    for number, (before, after) in enumerate(pairwise(books), 1):
        header = {"schema_version": 1, "fleet_id": fleet_id, "revision": number}
        for name in before | after:
            if before.get(name) != after.get(name):
                expected[member_key(fleet_id, name)].append(header | after[name] if name in after else None)
    for message in list(deployment.messages[Topic.ORDERS]):
        if message.key.startswith(member_key(fleet_id, "")):
            found[message.key].append(message.value)
    assert found == expected


def _check_compacted_topics(deployment, plan, cancelled):
    def rows(topic, name):
        return {row[name]: row for row in deployment.compacted(topic).values() if row["fleet_id"] == plan.fleet_id}

    rosters = json.loads(dump(plan))["rosters"]
    published = {unit: row["roster"] for unit, row in rows(Topic.ROSTERS, "unit").items()}
    assert published == {unit.id: rosters.get(unit.id, []) for unit in plan.units}

    types = {unit_type.id: unit_type for unit_type in plan.unit_types}
    aboard = {trip.id: [] for trip in plan.trips}
    for unit in plan.units:
        for activity in plan.rosters.get(unit.id, []):
            if activity.kind == "trip":
                aboard[activity.trip].append(unit)
    seats = rows(Topic.SEATS, "trip")
    assert seats.keys() == aboard.keys() | cancelled
    for trip, row in seats.items():
        units = aboard.get(trip, [])
        assert row["status"] == ("cancelled" if trip not in aboard else "covered" if units else "uncovered")
        assert row.get("hold_minutes", 0) == plan.holds.get(trip, 0)
        assert sorted(row["units"]) == sorted(unit.id for unit in units)
        assert +Counter(row["seats"]) == sum((Counter(types[unit.type].seats) for unit in units), Counter())
