"""What has happened to a fleet, and what was done about it. It is worded at once, while the plan has the names."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import islice

from pydantic import BaseModel

from rerail.model.events import Event
from rerail.model.orders import PROFIT, Order
from rerail.model.plan import Plan, Trip
from rerail.model.revision import Revision
from rerail.report.happenings import Happenings
from rerail.report.words import counted, cut_short, first_few, price_words

ENTRIES = 200
ROUTINE_ENTRIES = 40  # of those, so that a flood of demand does not push the failures out
LINES = 8  # of each kind, in one entry
NAMES = 6


class Happening(BaseModel):
    time: datetime
    words: str
    by: str = ""
    """The sender and the reason."""
    event: str = ""


class MadeMove(BaseModel):
    id: str
    is_repair: bool
    units: str
    orders: int
    worth: float


class Entry(BaseModel):
    """One revision."""

    revision: int
    time: datetime
    happenings: list[Happening]
    outcomes: list[str] = []
    moves: list[MadeMove] = []
    """Those that are worth most."""
    is_routine: bool = False
    """It answers only demand, the clock and acknowledgements."""


class Timeline(BaseModel):
    entries: list[Entry] = []
    """The oldest first."""

    def with_entry(self, entry: Entry | None) -> "Timeline":
        entries = [*self.entries, entry] if entry else self.entries
        dropped = {id(old) for old in [each for each in entries if each.is_routine][:-ROUTINE_ENTRIES]}
        return Timeline(entries=[each for each in entries if id(each) not in dropped][-ENTRIES:])


def entry_of(before: Plan | None, events: Sequence[Event], revision: Revision, after: Plan) -> Entry | None:
    """None for a tick that changes no roster and no hold. `after` has the order book, if there is any."""
    if all(event.type == "tick" and not event.rewind for event in events) and not (revision.rosters or revision.trips):
        return None
    words, is_new_plan = Happenings(revision.time, before, after), any(event.type == "plan" for event in events)
    orders = Counter(order.move for order in after.orders if order.is_open)
    made = sorted((move for move in after.moves if move.revision == revision.revision), key=lambda move: -move.worth)
    outcomes = list(_outcomes(words, None if is_new_plan else before, revision, after))
    if rest := made[LINES:]:
        outcomes.append(f"{counted(len(rest), 'further move')}, worth {sum(move.worth for move in rest):+,.0f}")
    return Entry(
        revision=revision.revision,
        time=revision.time,
        happenings=happenings_of(words, events),
        outcomes=list(map(cut_short, outcomes)),
        moves=[
            MadeMove(
                id=move.id,
                is_repair=move.cause != PROFIT,
                units=cut_short(first_few(move.units, NAMES)),
                orders=orders[move.id],
                worth=move.worth,
            )
            for move in made[:LINES]
        ],
        is_routine=all(map(_is_routine, events)),
    )


def happenings_of(words: Happenings, events: Sequence[Event]) -> list[Happening]:
    """The first few in order of time. Where not all fit, those that are no routine are chosen."""
    lines = (
        Happening(time=event.time, words=cut_short(line), by=cut_short(signed_by(event)), event=event.id)
        for event in sorted(events, key=_is_routine)
        for line in words.of(event)
    )
    chosen = sorted(islice(lines, LINES), key=lambda line: line.time)
    if rest := sum(len(getattr(event, "changes", [event])) for event in events) - len(chosen):
        chosen.append(Happening(time=max(event.time for event in events), words=f"and {rest:,} more"))
    return chosen


def signed_by(source: Event | Order) -> str:
    return ": ".join(filter(None, [source.sender, source.reason]))


def _is_routine(event: Event) -> bool:
    if event.type == "timetable_change":
        return all(change.kind == "order_acknowledged" for change in event.changes)
    return event.type == "demand_update" or (event.type == "tick" and not event.rewind)


def _outcomes(words: Happenings, before: Plan | None, revision: Revision, after: Plan) -> Iterator[str]:
    if lost := [row.trip for row in revision.trips if row.status == "uncovered"]:
        yield f"No unit for {first_few([words.train(trip) for trip in lost[:3]], 3, len(lost))}"
    had = before.holds if before else {}
    if held := [trip for trip, minutes in revision.holds.items() if minutes != had.get(trip)]:
        holds = [f"{words.train(trip)} for {revision.holds[trip]} min" for trip in held[:3]]
        yield f"Held: {first_few(holds, 3, len(held))}"
    if lifted := lifted_holds(before, after.trips, after.holds) if before else []:
        yield f"No longer held: {first_few([words.train(trip.id) for trip in lifted[:3]], 3, len(lifted))}"
    if counts := ", ".join(_order_counts(before.orders if before else [], after.orders)):
        yield counts
    elif revision.instructions and not after.orders:
        yield counted(len(revision.instructions), "instruction")
    if tickets := sum(sum(row.tickets.values()) for row in revision.rebookings):
        yield f"{counted(tickets, 'ticket')} to rebook"
    if revision.price:
        yield f"The decision costs {price_words(revision.price, after.currency)}"
    known = {move.id for move in before.proposals} if before else set()
    if proposed := [move.id for move in revision.proposals if move.id not in known]:
        yield f"Proposed: {first_few(proposed, NAMES)}"
    if revision.notices:
        yield f"Note: {first_few([notice.message for notice in revision.notices[:1]], 1, len(revision.notices))}"


def lifted_holds(before: Plan, trips: Sequence[Trip], holds: Mapping[str, int]) -> list[Trip]:
    """The trains that leave on time after all. A hold also ends when it becomes a part of the train's own times."""
    if not (ended := before.holds.keys() - holds.keys()):
        return []
    departures = {trip.id: trip.departure for trip in before.trips if trip.id in ended}
    return [trip for trip in trips if trip.departure == departures.get(trip.id)]


def _order_counts(before: Sequence[Order], after: Sequence[Order]) -> Iterator[str]:
    states = {order.id: order.state for order in before}
    if new := sum(order.is_open and order.id not in states for order in after):
        yield counted(new, "new order")
    if withdrawn := sum(order.state == "withdrawn" != states.get(order.id) for order in after):
        yield f"{counted(withdrawn, 'order')} withdrawn"


class Trial(BaseModel):
    """A dry run and what would follow from it."""

    event: str
    revision: int
    """The number that it would have had."""
    state: str
    """A digest of the fleet that it was made for."""
    time: datetime
    happenings: list[Happening]
    outcomes: list[str]
    gain: float | None
    """In profit, against changing nothing."""
    currency: str


def trial_of(before: Plan, events: Sequence[Event], revision: Revision, after: Plan, state: str) -> Trial:
    words, figures = Happenings(revision.time, before, after), revision.figures
    return Trial(
        event=events[0].id,
        revision=revision.revision,
        state=state,
        time=revision.time,
        happenings=happenings_of(words, events),
        outcomes=list(map(cut_short, _outcomes(words, before, revision, after))),
        gain=figures.profit - figures.keep.profit if figures.keep else None,
        currency=after.currency,
    )
