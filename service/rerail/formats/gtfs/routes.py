"""Which of a feed's routes are wanted."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from rerail.formats.gtfs.feed import Feed
from rerail.formats.gtfs.values import count_cell
from rerail.model.errors import InputError

ROUTE_TYPES: dict[str, Collection[int]] = {
    "rail": {2, *range(100, 200), *range(300, 400)},
    "metro": {1, 12, *range(400, 700)},
    "tram": {0, 5, *range(900, 1000)},
    "bus": {3, 11, *range(200, 300), *range(700, 900)},
}
DEFAULT_ROUTE_TYPES = ("rail", "metro")


@dataclass(frozen=True)
class Agency:
    id: str
    name: str
    zone: ZoneInfo


@dataclass(frozen=True)
class Route:
    id: str
    short_name: str
    long_name: str
    type: int
    agency: Agency


def read_routes(feed: Feed) -> list[Route]:
    agencies = _read_agencies(feed)
    table = feed.table("routes.txt", "route_id", "route_type")
    columns = ("route_id", "route_short_name", "route_long_name", "route_type", "agency_id")
    only_agency = next(iter(agencies.values()))
    return [
        Route(name, short, long, count_cell(table, "route_type", kind), agencies.get(agency, only_agency))
        for name, short, long, kind, agency in table.rows(*columns)
    ]


def choose_routes(
    feed: Feed, routes: Sequence[Route], *, types: Sequence[str], names: Sequence[str], agencies: Sequence[str]
) -> dict[str, Route]:
    """The routes that pass every filter. A route that is named is wanted whatever its type, unless types are given."""
    chosen = list(routes)
    if names:
        chosen = _named(feed, "route", names, [(r, (r.id, r.short_name, r.long_name)) for r in chosen])
    if agencies:
        chosen = _named(feed, "agency", agencies, [(r, (r.agency.id, r.agency.name)) for r in chosen])
    if types or not names:
        wanted = {number for word in types or DEFAULT_ROUTE_TYPES for number in _route_types(word)}
        counts = Counter(route.type for route in chosen)
        chosen = [route for route in chosen if route.type in wanted]
        if not chosen:
            found = ", ".join(f"{count} of type {kind}" for kind, count in sorted(counts.items())) or "none"
            raise InputError(
                f"{feed.path}: no route of type {' or '.join(types or DEFAULT_ROUTE_TYPES)}. "
                f"Its routes: {found}. Choose with --route-type"
            )
    return {route.id: route for route in chosen}


def _read_agencies(feed: Feed) -> dict[str, Agency]:
    table = feed.table("agency.txt", "agency_timezone")
    agencies = {}
    for agency_id, name, zone in table.rows("agency_id", "agency_name", "agency_timezone"):
        try:
            agencies[agency_id] = Agency(agency_id, name, ZoneInfo(zone))
        except (ZoneInfoNotFoundError, ValueError, OSError) as error:
            raise table.error(f"agency_timezone is {zone!r}, not a time zone like Europe/Berlin") from error
    if not agencies:
        raise InputError(f"{table.name}: names no agency")
    return agencies


def _route_types(word: str) -> Collection[int]:
    if word.isdecimal():
        return {int(word)}
    if word.lower() not in ROUTE_TYPES:
        raise InputError(f"--route-type: {word!r} is neither a number nor one of {', '.join(ROUTE_TYPES)}")
    return ROUTE_TYPES[word.lower()]


def _named(feed: Feed, what: str, words: Iterable[str], routes: Sequence[tuple[Route, Sequence[str]]]) -> list[Route]:
    """Routes whose id (the first of their names) is one of the words, or else any other of their names."""
    chosen = []
    for word in words:
        found = [route for route, names in routes if word == names[0]]
        found = found or [route for route, names in routes if word.casefold() in map(str.casefold, names)]
        if not found:
            known = sorted({" ".join(filter(None, names)) for _, names in routes})
            raise InputError(f"{feed.path}: no {what} {word!r}. It has: {'; '.join(known[:20])}")
        chosen += found
    return chosen
