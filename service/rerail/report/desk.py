"""What the stations are told: the order book with the holds to come, and one revision's instructions."""

import re
from collections.abc import Iterator, Sequence

from rerail.formats.instructions import instructions_as_csv
from rerail.formats.orders import Entry, coming_holds, entries_as_csv, entry_of, station_name
from rerail.model.orders import PROFIT, Move
from rerail.model.orders import Order as BookedOrder
from rerail.model.revision import Revision
from rerail.railway.world import World
from rerail.report.commands import tell
from rerail.report.roster_items import EMPTY_RUN_TERMS, visit_terms
from rerail.report.timeline import Timeline, lifted_holds, signed_by
from rerail.report.view import Desk, Order, OrderList
from rerail.report.words import moment
from rerail.rules.judge import Judge

_COMMANDS = {"provisional": ["refused"], "released": ["acknowledged", "refused"], "acknowledged": ["refused"]}
_CSV_ROW = re.compile(r'(?:"[^"]*"|[^"\r\n])+\r\n')
_TRAIN = re.compile(r"\btrain ([^\s,;]+)")
_EMPTY_RUN = re.compile(r"(?:\bas|\bempty run) ([^\s,;]+)")


def desk_of(judge: Judge, revision: Revision | None, timeline: Timeline) -> Desk | None:
    """None for a plan that keeps no book and has no holds."""
    world, plan = judge.world, judge.world.plan
    clerk = _Clerk(judge, timeline)
    if revision is None:
        book = clerk.book(plan.orders, plan.moves) if judge.situation.keeps_orders or world.holds else None
    else:
        book = None if revision.orders is None else clerk.book(revision.orders, revision.moves or [])
    if book is None and revision is None:
        return None
    stations = sorted(((code, station_name(world, code)) for code in world.stations), key=lambda s: s[1].casefold())
    return Desk(stations, book, clerk.instructions(revision) if revision else None)


class _Clerk:
    def __init__(self, judge: Judge, timeline: Timeline) -> None:
        self._judge, self._world = judge, judge.world
        self._news = {entry.revision: entry.happenings for entry in timeline.entries}

    def book(self, booked: Sequence[BookedOrder], moves: Sequence[Move]) -> OrderList:
        world, before = self._world, self._judge.situation.before
        told, by_id = {order.id: _gist(order) for order in before.orders}, {move.id: move for move in moves}
        holds = [hold for hold in (*coming_holds(world), *self._lifted()) if hold.due.timestamp() >= self._judge.now]
        entries = [*(entry_of(world, order) for order in booked), *holds]
        header, *lines = _csv_rows(entries_as_csv(world, entries))
        orders = [self._order(entry, line) for entry, line in zip(entries, lines, strict=True)]
        for order, source in zip(orders, booked, strict=False):
            order.is_new = source.state != "done" and told.get(source.id) != _gist(source)
            order.why = self._why(source, by_id.get(source.move))
            order.commands = [tell(word, source.id, world.plan.fleet_id) for word in _COMMANDS.get(source.state, ())]
        for order, hold in zip(orders[len(booked) :], holds, strict=True):
            order.is_new = before.holds.get(hold.trip) != world.holds.get(hold.trip)
        return OrderList(header, sorted(orders, key=lambda order: order.due))

    def _lifted(self) -> Iterator[Entry]:
        world, before = self._world, self._judge.situation.before
        if lifted := {trip.id for trip in lifted_holds(before, world.plan.trips, world.holds)}:
            yield from (hold._replace(state="withdrawn") for hold in coming_holds(World(before)) if hold.trip in lifted)

    def instructions(self, revision: Revision) -> OrderList:
        world, orders = self._world, []
        header, *lines = _csv_rows(instructions_as_csv(world.plan, revision))
        for row, line in zip(revision.instructions, lines, strict=True):
            due = world.time(row.time.timestamp())
            words = row.text.removeprefix(f"{due:%H:%M} {station_name(world, row.station)}: ")
            orders.append(
                self._order(Entry(row.station, due, "", row.kind, words, row.trip or "", "", row.units), line)
            )
        return OrderList(header, sorted(orders, key=lambda order: order.due))

    def _order(self, entry: Entry, csv: str) -> Order:
        day, clock = moment(entry.due).rsplit(" ", 1)
        terms = [term for term in dict.fromkeys(self._terms(entry)) if term]
        return Order(entry.id, entry.station, entry.due.timestamp(), day, clock, entry.state, entry.words, terms, csv)

    def _terms(self, entry: Entry) -> Iterator[str]:
        """Workshops, visits, empty runs and the trains that units come off are named only in its words."""
        world, words = self._world, entry.words
        yield from (entry.station, station_name(world, entry.station), entry.id, entry.move, entry.state, entry.trip)
        yield from (entry.kind, entry.kind.replace("_", " "), *entry.units, *["held"] * (entry.kind == "hold"))
        yield from (world.units[unit].type for unit in entry.units if unit in world.units)
        trip = world.trips.get(entry.trip)
        for train in (*_TRAIN.findall(words), *([trip.train or trip.id] if trip else [])):
            yield from (train, f"train {train}")
        if "maint" in entry.kind:
            yield from (workshop for workshop in world.workshops if workshop in words)
            for name in world.maintenance_types:
                yield from visit_terms(name) if f"maintenance {name} " in words else ()
        if "empty" in entry.kind:
            yield from (*EMPTY_RUN_TERMS, *_EMPTY_RUN.findall(words))
        if not entry.units:
            yield from (name for name in world.unit_types if re.search(rf"\b{re.escape(name)}\b", words))

    def _why(self, order: BookedOrder, move: Move | None) -> str:
        by = signed_by(order)
        if move is None or order.state == "withdrawn":
            return by
        news = [line.words for line in self._news.get(move.revision, []) if line.event == move.cause]
        cause = "for profit" if move.cause == PROFIT else news[0] if len(news) == 1 else f"repairs event {move.cause}"
        return " \N{MIDDLE DOT} ".join(filter(None, [move.id, cause, by]))


def _gist(order: BookedOrder) -> tuple[object, ...]:
    """What a station has to read again if it changes. Its own acknowledgement is no news."""
    return "released" if order.is_in_force else order.state, order.due, order.text


def _csv_rows(text: str) -> list[str]:
    """Each with its line end. A quoted cell may hold line ends of its own."""
    return _CSV_ROW.findall(text)
