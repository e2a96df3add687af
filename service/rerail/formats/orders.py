"""What stations have yet to do: open orders and holds, as lines for a list and as CSV."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from rerail.formats.spreadsheet import Cell, spreadsheet_csv
from rerail.model.orders import Order
from rerail.railway.world import World

__all__ = ["Entry", "by_station", "coming_holds", "entries_as_csv", "entry_of", "open_orders", "station_name"]

COLUMNS = ("station", "station_name", "due", "state", "kind", "id", "units", "trip", "order", "move")


class Entry(NamedTuple):
    """An order or a hold, as a station reads it."""

    station: str
    due: datetime
    state: str
    kind: str
    words: str
    """Without the time and the station."""
    trip: str = ""
    id: str = ""
    units: Sequence[str] = ()
    move: str = ""


def station_name(world: World, station: str) -> str:
    return (station in world.stations and world.stations[station].name) or station


def entry_of(world: World, order: Order) -> Entry:
    due = world.time(order.due.timestamp())
    words = order.text.removeprefix(f"{due:%H:%M} {station_name(world, order.station)}: ")
    what = Entry(order.station, due, order.state, order.kind, words, order.trip or "")
    return what._replace(id=order.id, units=order.units, move=order.move)


def open_orders(world: World, book: Iterable[Order]) -> list[Entry]:
    return [entry_of(world, order) for order in book if order.is_open]


def coming_holds(world: World) -> list[Entry]:
    """Of the trains that have not left by the plan's now, in order of time. Each is due when its train leaves."""
    now, entries = world.plan.now, []
    for name, minutes in world.holds.items():
        trip = world.trips[name]
        if now is None or trip.departure >= now:
            planned = world.time(world.scheduled[name].departure.timestamp())
            way = f"{planned:%H:%M} to {station_name(world, trip.destination)}"
            words = f"hold train {trip.train or name} ({way}) for {minutes} min"
            entries.append(Entry(trip.origin, world.time(trip.departure.timestamp()), "in force", "hold", words, name))
    return sorted(entries, key=lambda entry: (entry.due, entry.trip))


def by_station(world: World, entries: Iterable[Entry]) -> list[Entry]:
    """By the station's name, and then in order of time."""
    return sorted(entries, key=lambda row: (station_name(world, row.station).casefold(), row.station, row.due))


def entries_as_csv(world: World, entries: Iterable[Entry], separator: str = ",") -> str:
    rows: list[dict[str, Cell]] = [
        {
            "station": row.station,
            "station_name": station_name(world, row.station),
            "due": row.due,
            "state": row.state,
            "kind": row.kind,
            "id": row.id,
            "units": ", ".join(row.units),
            "trip": row.trip,
            "order": row.words,
            "move": row.move,
        }
        for row in entries
    ]
    return spreadsheet_csv(COLUMNS, rows, separator)
