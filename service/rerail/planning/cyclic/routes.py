"""The ways to run empty from one station to another."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from rerail.model.plan import EmptyLink, Plan


@dataclass(frozen=True)
class Route:
    """Empty runs in a row. `minutes` includes the turns between them; no links means staying put."""

    links: tuple[EmptyLink, ...] = ()
    minutes: int = 0

    @property
    def km(self) -> float:
        return sum(link.km for link in self.links)

    @property
    def running_minutes(self) -> int:
        return sum(run_minutes(link) for link in self.links)


def run_minutes(link: EmptyLink) -> int:
    return max(1, math.ceil(link.minutes))


def find_routes(plan: Plan, ends: Iterable[str]) -> dict[tuple[str, str], list[Route]]:
    """For each pair of these stations the route of fewest runs, then each longer one that is quicker."""
    wanted = list(ends)
    turn = {station.id: math.ceil(station.turn_minutes) for station in plan.stations}
    # The search does not count the units that turn on the way, so routes do not pass where room is limited.
    cramped = {station.id for station in plan.stations if station.storage_vehicles is not None and turn[station.id]}
    leaving = defaultdict(list)
    for link in plan.empty_links:
        leaving[link.origin].append(link)
    routes = {}
    for origin in wanted:
        found = {origin: [Route()]}
        frontier = {origin: Route()}
        while frontier:
            quicker: dict[str, Route] = {}
            for station, route in frontier.items():
                for link in leaving[station] if not route.links or station not in cramped else ():
                    minutes = route.minutes + (turn[station] if route.links else 0) + run_minutes(link)
                    rival = quicker.get(link.destination) or found.get(link.destination, [None])[-1]
                    if rival is None or minutes < rival.minutes:
                        quicker[link.destination] = Route((*route.links, link), minutes)
            for station, route in quicker.items():
                found.setdefault(station, []).append(route)
            frontier = quicker
        routes.update({(origin, station): found[station] for station in wanted if station in found})
    return routes
