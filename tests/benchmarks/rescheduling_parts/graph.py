"""The baseline's connection graph: where bases start, what they can run, and the tails that they must reach.

It serves generated plans whose rosters are still valid, with maintenance by time and for bases only.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import islice, pairwise
from math import ceil, inf

from rerail.model.activities import EmptyRun, Maintenance
from rerail.rules.period import split

HOUR = 3600
LONGEST_WAIT = 18 * HOUR
DEPARTURES_AFTER_AN_EMPTY_RUN = 2


@dataclass(eq=False)
class Node:
    kind: str  # "start", "move" or "tail"
    origin: str | None
    destination: str | None
    start: float
    end: float
    step: object = None
    base: str | None = None  # of a start or a tail
    extras: list = field(default_factory=list)  # aboard, at a start or a tail
    must_shunt: bool = False  # for an extra that is fixed to leave in its head, or to join in its tail
    turns: bool = True
    in_workshop_until: float = -inf  # at a start
    in_workshop_from: float = inf  # at a tail
    trip: str | None = None  # the last trip so far, or for a tail its first
    planned_before: "Node | None" = None


@dataclass(eq=False)
class Connection:
    before: Node
    after: Node
    empty_run: object  # a Step, or None
    slack: float  # seconds that are left for shunting


class Graph:
    def __init__(self, judge):
        self.judge, self.world, self.span = judge, judge.world, judge.asked_span
        self.parts = {unit: split(steps, self.span) for unit, steps in judge.previous.items()}
        self.bases = [unit for unit in self.world.units if self.world.is_base(unit)]
        self.starts, self.moves, self.tails = {}, {}, {}
        self.planned = {}  # by base, its nodes in order
        self.trip_before = {}
        self.loose = []  # (extra, station, from when)
        self.called = []  # (extra, station, when its tail needs it)
        for base in self.bases:
            self._add_base(base)
        for extra in self.world.units:
            if extra not in self.starts:
                self._add_extra(extra)
        self.connections = list(self._connect())
        self.planned_visits = Counter(
            (self.world.units[base].type, step)
            for base in self.bases
            for step in self.parts[base].middle
            if not step.moves
        )

    def shunt(self, station):
        minutes = self.world.stations[station].shunt_minutes
        return None if minutes is None else 60 * minutes

    def visits_after(self, node):
        """Planned visits that fit, and the earliest of each level in the next night."""
        earliest = max(node.end + (self.shunt(node.destination) or 0), node.in_workshop_until, self.span.start)
        latest = min(earliest + LONGEST_WAIT, self.span.end)
        visits = [step for _, step in self.planned_visits if step.origin == node.destination]
        for shop in (shop for shop in self.world.workshops.values() if shop.station == node.destination):
            for opens, closes in self.world.openings(shop.id, earliest, latest):
                start = ceil(max(opens, earliest) / 1800) * 1800
                for level in shop.maintenance_types:
                    if (end := start + 60 * self.world.maintenance_types[level].minutes) <= closes:
                        visit = Maintenance(
                            type=level, workshop=shop.id, start=self.world.time(start), end=self.world.time(end)
                        )
                        visits.append(self.world.step(visit))
        return [visit for visit in dict.fromkeys(visits) if earliest <= visit.start < self.span.end]

    def deadline(self, base, level):
        """Until when its head leaves a base fit to run."""
        done = [s.end for s in self.parts[base].head if not s.moves and level in self.world.resets(s.activity.type)]
        last = max(done, default=self.world.units[base].last_maintenance[level].at.timestamp())
        return last + HOUR * self.world.maintenance_types[level].max_hours

    def need(self, node, level):
        """Until when a base has to be fit, to work this node."""
        if node.kind != "tail":
            return node.end
        until = -inf
        for step in self.parts[node.base].tail:
            if not step.moves and level in self.world.resets(step.activity.type):
                break
            until = step.end if step.moves else until
        return until

    def _add_base(self, base):
        (head, middle, tail), start = self.parts[base], self.world.units[base].start
        moved = [step for step in head if step.moves]
        trips = [step.id for step in self.judge.previous[base] if step.kind == "trip"]
        self.trip_before |= zip(trips, [base, *trips], strict=False)
        node = self.starts[base] = Node(
            "start",
            None,
            head[-1].destination if head else start.station,
            -inf,
            moved[-1].end if moved else start.time.timestamp(),
            step=moved[-1] if moved else None,
            base=base,
            turns=bool(moved),
            in_workshop_until=head[-1].end if head and not head[-1].moves else -inf,
            trip=next((step.id for step in reversed(head) if step.kind == "trip"), base),
        )
        chain = self.planned[base] = [node]
        for step in (step for step in middle if step.moves):
            trip = step.id if step.kind == "trip" else chain[-1].trip
            self.moves[step] = Node("move", step.origin, step.destination, step.start, step.end, step, trip=trip)
            chain.append(self.moves[step])
        first = next((step for step in tail if step.moves), None)
        trip = next((step.id for step in tail if step.kind == "trip"), None)
        origin, leaves = (first.origin, first.start) if first else (None, inf)
        visit = tail[0].start if tail and not tail[0].moves else inf
        self.tails[base] = Node("tail", origin, None, leaves, inf, first, base, trip=trip, in_workshop_from=visit)
        chain.append(self.tails[base])
        for earlier, later in pairwise(chain):
            later.planned_before = earlier

    def _add_extra(self, extra):
        (head, _, tail), start = self.parts[extra], self.world.units[extra].start
        if head:
            host = next((node for node in self.starts.values() if node.step is head[-1]), None)
            station, free = head[-1].destination, head[-1].end + (self.shunt(head[-1].destination) or 0)
        else:
            host = (
                self.starts[start.coupled_to] if start.coupled_to and not self.starts[start.coupled_to].step else None
            )
            station, free = start.station, start.time.timestamp()
        if host:
            host.extras.append(extra)
        else:
            self.loose.append((extra, station, free))
        for node in self.starts.values():
            node.must_shunt |= node.step in head[:-1]
        for node in self.tails.values():
            node.must_shunt |= node.step in tail[1:]
        if tail and (taker := next((node for node in self.tails.values() if node.step is tail[0]), None)):
            taker.extras.append(extra)
        elif tail:
            self.called.append((extra, tail[0].origin, tail[0].start - self.shunt(tail[0].origin)))

    def _connect(self):
        """Directly or by one empty run. A planned empty run is a node, open to the base that was to run it."""
        leaving = defaultdict(list)
        for node in sorted([*self.moves.values(), *self.tails.values()], key=lambda node: node.start):
            leaving[node.origin].append(node)
        for before in [*self.starts.values(), *self.moves.values()]:
            here = before.destination
            yield from (Connection(before, after, None, inf) for after in leaving[None])
            yield from self._reachable(before, None, leaving[here])
            for there in (there for origin, there in self.world.links if origin == here):
                run = self._empty_run(here, there, max(self._ready(before), before.in_workshop_until))
                if run.start < self.span.end:
                    yield from islice(self._reachable(before, run, leaving[there]), DEPARTURES_AFTER_AN_EMPTY_RUN)

    def _ready(self, node):
        return node.end + 60 * self.world.stations[node.destination].turn_minutes * node.turns

    def _reachable(self, before, run, departures):
        station = (run or before).destination
        ready = run.end + 60 * self.world.stations[station].turn_minutes if run else self._ready(before)
        shunt = self.shunt(station) or 0
        for after in departures:
            is_near = after.start - max(ready, self.span.start) < LONGEST_WAIT
            is_open = after.kind == "tail" or (is_near and after.step.kind == "trip")
            fits = max(ready, before.in_workshop_until + shunt) <= after.start
            fits &= max((run or before).end + shunt, before.in_workshop_until) <= after.in_workshop_from
            if fits and (is_open or after.planned_before is before):
                yield Connection(before, after, run, after.start - ready)

    def _empty_run(self, here, there, ready):
        """It leaves as soon as an uncoupling could be over."""
        start = max(ready + (self.shunt(here) or 0), self.span.start)
        times = {
            "departure": self.world.time(start),
            "arrival": self.world.time(start + 60 * self.world.links[here, there].minutes),
        }
        return self.world.step(EmptyRun(id="new", origin=here, destination=there, **times))
