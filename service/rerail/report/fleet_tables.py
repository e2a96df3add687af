"""The tables of a fleet's page, most of which have a row for each of some trains."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from rerail.formats.orders import station_name
from rerail.model.activities import Rosters
from rerail.model.decisions import ProposedMove
from rerail.model.plan import Trip
from rerail.model.revision import Blocked, Conflict, Rebooking, Shortage, Stranded
from rerail.railway.passengers import unseated_by_class
from rerail.report.commands import tell
from rerail.report.view import RowNotes, Table, Tone
from rerail.report.words import first_few, moment, signed, whole
from rerail.rules.judge import Judge, Verdict

TRAIN = ["Train", "Leaves", "Way"]
FIRST_ALERTS = 3
PROPOSED_ORDERS = 6
_CAUSES = {"cancelled": "cancelled", "uncovered": "no unit", "seats": "too few seats"}


def _alert(title: str, columns: list[str], note: str = "", *, is_bad: bool = True) -> Table:
    tone: Tone = "bad" if is_bad else "plain"
    return Table(title, columns, [], note, ends_in_prose=True, tone=tone, first_rows=FIRST_ALERTS)


class FleetTables:
    def __init__(self, judge: Judge, verdict: Verdict) -> None:
        self._judge, self._world, self._verdict = judge, judge.world, verdict
        before, plan = judge.situation.before, judge.world.plan
        gone = (*(cut.trip for cut in plan.cut_trips), *before.published_trips)
        self._trips = {trip.id: trip for trip in gone} | judge.world.trips
        """Also those that no longer run."""

    def uncovered(self, reasons: Mapping[str, str]) -> Table:
        table = _alert("Uncovered trips", [*TRAIN, "Reason"])
        for trip in self._verdict.uncovered:
            self._add(table, trip, [reasons.get(trip) or "it is in no roster"])
        return table

    def stranded(self, rows: Iterable[Stranded]) -> Table:
        table = _alert("Stranded trains", [*TRAIN, "What has happened"])
        for row in rows:
            rest = self._trips.get(row.rest)
            self._add(table, row.trip, [row.text], over_at=rest.arrival.timestamp() if rest else None)
        return table

    def blocked(self, rows: Iterable[Blocked]) -> tuple[Table, Table]:
        """The trains that are still on course for a closed line, and those that have been cut or cancelled."""
        columns = [*TRAIN, "What becomes of it"]
        running = _alert("Blocked trips", columns, "They would run onto a closed line.")
        treated = Table("Cut or cancelled at a closed line", columns, [], ends_in_prose=True, short_title="Closures")
        for row in rows:
            parts = [self._trips[name] for name in (row.trip, *row.parts) if name in self._trips]
            over_at = max((part.arrival.timestamp() for part in parts), default=None)
            self._add(running if row.action == "left_alone" else treated, row.trip, [row.text], over_at=over_at)
        return running, treated

    def conflicts(self, rows: Iterable[Conflict]) -> Table:
        table = _alert("Conflicts", ["Rule", "Cause"], "No revision can mend these.")
        for row in rows:
            activity = row.activity
            is_known = activity and (activity.kind != "trip" or activity.trip in self._world.trips)
            over_at = self._world.step(activity).end if activity and is_known else None
            table.add([row.rule.replace("_", " "), row.message], RowNotes(over_at=over_at))
        return table

    def broken_rules(self) -> Table:
        rows = [[fault.rule.replace("_", " "), fault.message] for fault in self._verdict.violations]
        return replace(_alert("Broken rules", ["Rule", "Cause"]), rows=rows)

    def unseated(self) -> Table:
        table = _alert("Unseated passengers", [*TRAIN, "Cause", "Tickets without a seat"])
        consists = self._verdict.layout.trips
        names = [*self._verdict.uncovered, *(name for name, consist in consists.items() if consist.unseated)]
        for trip in sorted((self._trips[name] for name in names), key=lambda trip: (trip.departure, trip.id)):
            consist = consists.get(trip.id)
            if tickets := unseated_by_class(trip, consist.seats if consist else {}):
                cells = [_CAUSES["seats" if consist else "uncovered"], _by_class(tickets)]
                self._add(table, trip.id, cells, ranks={4: sum(tickets.values())})
        return table

    def rebookings(self, rows: Iterable[Rebooking]) -> Table:
        note = "Trains whose tickets without a seat have changed in this revision."
        table = _alert("To rebook", [*TRAIN, "Cause", "Before", "Now"], note, is_bad=False)
        for row in rows:
            cause = _CAUSES[row.cause] if row.tickets else "seated again"
            ranks = {4: sum(row.tickets_before.values()), 5: sum(row.tickets.values())}
            self._add(table, row.trip, [cause, _by_class(row.tickets_before), _by_class(row.tickets)], ranks=ranks)
        return table

    def proposals(self, moves: Iterable[ProposedMove]) -> Table:
        plan = self._world.plan
        columns = ["Proposal", f"Gains, {plan.currency}", "Units", "The stations would be told"]
        table = _alert("Proposals", columns, "Nothing changes until one is accepted.", is_bad=False)
        for move in sorted(moves, key=lambda move: -move.worth):
            orders = move.orders[:PROPOSED_ORDERS]
            orders += [f"and {len(move.orders) - len(orders):,} more"] * (len(move.orders) > len(orders))
            commands = [tell("accept", move.id, plan.fleet_id), tell("refused", move.id, plan.fleet_id)]
            cells = [move.id, signed(move.worth), first_few(list(move.changes), 3), "\n".join(orders)]
            table.add(cells, RowNotes(ranks={1: move.worth}, commands=commands))
        return table

    def changed_trains(self, rosters: Rosters) -> Table:
        """What these events and this revision have changed, and what still differs from the published plan."""
        situation, world = self._judge.situation, self._world
        before = situation.before
        had, published, has = map(_units_by_trip, (before.rosters, before.published_rosters, rosters))
        retimed, is_revision = set(situation.retimed), bool(situation.event_ids)
        touched = {*situation.added, *situation.cancelled, *retimed}
        touched |= {trip for trip, _ in world.holds.items() ^ before.holds.items()}
        columns = [*TRAIN, "Hold, min", "Units before", "Units after", *["Changed"] * is_revision]
        note = "Units before an earlier change are the published ones." if before.published else ""
        table = Table("Changed trains", columns, [], note, short_title="Trains")
        for trip in sorted(self._trips.values(), key=self._coming_first):
            name = trip.id
            is_new = name in touched or set(had[name]) != set(has[name])
            differs = name in world.holds or set(published[name]) != set(has[name])
            if not (is_new or (differs and trip.arrival.timestamp() >= self._judge.now)):
                continue
            old, hold = (had if is_new else published)[name], world.holds.get(name, 0)
            after = self._units(has[name]) or ("no unit" if name in world.trips else "cancelled")
            when = "this revision" + ", retimed" * (name in retimed) if is_new else "earlier"
            cells = [signed(hold) * bool(hold), self._units(old) or "none", after, *[when] * is_revision]
            terms = [*old, *has[name], *["held", "hold"] * bool(hold)]
            terms += {world.units[unit].type for unit in terms if unit in world.units}
            self._add(table, name, cells, ranks={3: hold}, terms=sorted(terms), is_alarming=not has[name])
        return table

    def holds(self) -> Table:
        """Those that are still to come stand first, so that a long day does not fold them out of sight."""
        table, world = Table("Holds", [*TRAIN, "State", "Minutes held"], [], first_figure=4), self._world
        for trip in sorted((world.trips[name] for name in world.holds), key=self._coming_first):
            has_left = world.plan.now is not None and trip.departure.timestamp() < self._judge.now
            cells = ["has left" if has_left else "to come", whole(world.holds[trip.id])]
            self._add(table, trip.id, cells, terms=["held", "hold"])
        return table

    def shortages(self, rows: Sequence[Shortage]) -> Table:
        currency = self._world.plan.currency
        columns = [*TRAIN, "Without a seat", f"Revenue lost, {currency}"]
        columns += ["One more carriage", f"Its estimated cost, {currency}"]
        lost = f"{whole(sum(row.revenue_lost for row in rows))} {currency} of fares are lost in the period."
        table = Table("Demand over seats", columns, [], lost, 4)
        for row in sorted(rows, key=lambda row: -row.revenue_lost):
            carriage = [row.carriage_type or "", "" if row.carriage_cost is None else whole(row.carriage_cost)]
            self._add(table, row.trip, [_by_class(row.passengers), whole(row.revenue_lost), *carriage])
        return table

    def _coming_first(self, trip: Trip) -> tuple[bool, float, str]:
        departure = trip.departure.timestamp()
        return departure < self._judge.now, departure, trip.id

    def _units(self, units: Iterable[str]) -> str:
        world = self._world
        return ", ".join(sorted(units, key=lambda unit: (unit in world.units and not world.is_base(unit), unit)))

    def _add(
        self,
        table: Table,
        trip_id: str,
        cells: list[str],
        *,
        ranks: Mapping[int, float] | None = None,
        terms: Sequence[str] = (),
        over_at: float | None = None,
        is_alarming: bool = False,
    ) -> None:
        """A row that begins with the train. It is over when the train leaves, unless `over_at` says otherwise."""
        if (trip := self._trips.get(trip_id)) is None:
            table.add([trip_id, "", "", *cells], RowNotes(terms, over_at=over_at))
            return
        name, departure = trip.train or trip.id, trip.departure.timestamp()
        ends = [station_name(self._world, station) for station in (trip.origin, trip.destination)]
        notes = RowNotes(
            terms=[trip.id, f"train {name}", trip.origin, trip.destination, *ends, *terms],
            ranks={1: departure, **(ranks or {})},
            over_at=departure if over_at is None else over_at,
            trip=trip.id if trip.id in self._world.trips else "",
            alarming=[5] * is_alarming,
        )
        table.add([name, moment(self._world.time(departure)), " to ".join(ends), *cells], notes)


def _units_by_trip(rosters: Rosters) -> defaultdict[str, list[str]]:
    units = defaultdict(list)
    for unit, roster in rosters.items():
        for activity in roster:
            if activity.kind == "trip":
                units[activity.trip].append(unit)
    return units


def _by_class(counts: Mapping[str, float]) -> str:
    return ", ".join(f"{whole(count)} in {name}" for name, count in counts.items()) or "none"
