"""What only a served page has: the list of fleets, and what has come in without leading to a revision."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple
from urllib.parse import quote

from rerail.report.commands import tell
from rerail.report.timeline import Trial
from rerail.report.view import RowNotes, Table
from rerail.report.words import counted, duration, first_few, moment, signed, whole

PRESSING_SECONDS = 3600  # for which a refusal stands among what needs action
LISTED_REFUSALS = 50
LISTED_WAITING = 50
UNKNOWN = "\N{EN DASH}"


class Refusal(NamedTuple):
    at: float
    fleet_id: str | None
    event_id: str | None
    said: str
    reason: str


class Waiting(NamedTuple):
    """The events of a fleet that has no plan."""

    fleet_id: str
    event_ids: list[str]
    since: float
    until: float


class FleetLine(NamedTuple):
    """A count is None where the fleet's state does not have it."""

    fleet_id: str
    revision: int | None = None
    now: datetime | None = None
    heard_at: float | None = None
    lost_trains: int | None = None
    open_orders: int | None = None
    holds: int | None = None
    proposals: int | None = None
    refusals: int = 0


@dataclass
class News:
    """What an open page asks for each second. Times are seconds since 1970 on the service's clock."""

    build: str
    """Of the page's scripts, which an upgrade changes."""
    clock: float
    current_at: float | None
    """When the replica last had all that Kafka has."""
    follows_clock: bool
    tag: str = ""
    """Of the fleet's data. Empty while there is none."""
    timezone: str | None = None
    unanswered: int = 0
    message: str = ""
    alerts: list[Table] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)


def fleets_table(lines: Iterable[FleetLine], clock: float) -> Table:
    """Those with lost trains stand first."""
    columns = ["Fleet", "Last contact", "Plan time", "Lost trains", "Open orders", "Holds", "Proposals", "Refused"]
    note = "Trains, orders and holds that are still to come; events refused in the last hour."
    table = Table("All fleets", [*columns, "Revision"], [], note, first_figure=3, first_rows=100)
    for line in sorted(lines, key=lambda line: (not line.lost_trains, line.fleet_id)):
        counts = (line.lost_trains, line.open_orders, line.holds, line.proposals, line.refusals, line.revision)
        ranks = {1: -(line.heard_at or 0), 2: line.now.timestamp() if line.now else 0}
        ranks |= {column: count or 0 for column, count in enumerate(counts, 3)}
        alarming = [column for column, count in ((3, line.lost_trains), (7, line.refusals)) if count]
        contact = "cannot be read" if line.heard_at is None else _ago(clock - line.heard_at)
        cells = [line.fleet_id, contact, moment(line.now) if line.now else UNKNOWN]
        cells += (UNKNOWN if count is None else whole(count) for count in counts)
        table.add(cells, RowNotes(ranks=ranks, link=_address(line.fleet_id), alarming=alarming))
    return table


def waiting_table(fleets: Sequence[Waiting]) -> Table:
    note = "No plan has this fleet id. Send the plan, or correct the id and send the events again."
    table = Table("Events for an unknown fleet", ["Fleet", "Waiting since", "To be refused at", "Events"], [], note)
    table.tone, table.ends_in_prose = "bad", True
    for fleet in sorted(fleets, key=lambda fleet: -fleet.since)[:LISTED_WAITING]:
        events = f"{counted(len(fleet.event_ids), 'event')}: {first_few(fleet.event_ids, 3)}"
        cells = [fleet.fleet_id, _time(fleet.since, UTC), _time(fleet.until, UTC), events]
        table.add(cells, RowNotes(ranks={1: fleet.since, 2: fleet.until}, link=_address(fleet.fleet_id)))
    return table


def refusal_tables(refusals: Iterable[Refusal], clock: float, zone: tzinfo | None) -> tuple[Table, Table]:
    """The recent ones, and the earlier. Without a zone they are those of all fleets."""
    columns = ["Fleet"] * (zone is None) + ["Refused at", "Event", "It said", "Why"]
    recent = Table("Refused events", columns, [], "They changed nothing.", tone="bad", first_rows=3)
    earlier = Table("Refused earlier", columns, [], first_rows=3)
    for row in sorted(refusals, key=lambda row: -row.at)[:LISTED_REFUSALS]:
        cells = [row.fleet_id or UNKNOWN] * (zone is None)
        cells += [_time(row.at, zone or UTC), row.event_id or UNKNOWN, row.said or UNKNOWN, row.reason]
        link = _address(row.fleet_id) if zone is None and row.fleet_id else ""
        table = recent if is_pressing(row, clock) else earlier
        table.add(cells, RowNotes(ranks={columns.index("Refused at"): row.at}, link=link))
    return recent, earlier


def is_pressing(refusal: Refusal, clock: float) -> bool:
    return refusal.at > clock - PRESSING_SECONDS


def trial_tables(trials: Sequence[Trial], fleet_id: str, revision: int, state: str | None) -> tuple[Table, Table]:
    """The dry runs that were made for the fleet as it is, and those from which it has moved on."""
    columns = ["Dry run", "Asked at", "What if", "It would lead to"]
    fitting = Table("Dry runs", columns, [], "Nothing changes until one is accepted.", first_rows=3)
    earlier = Table("Earlier dry runs", columns, [], "Accepted, or overtaken by later news.", first_rows=3)
    for trial in reversed(trials):
        gain = [] if trial.gain is None else [f"{signed(trial.gain)} {trial.currency} of profit"]
        asked = "; ".join(line.words + f" ({line.by})" * bool(line.by) for line in trial.happenings)
        cells = [trial.event, moment(trial.time), asked, "; ".join([*trial.outcomes, *gain]) or "no change"]
        does_fit = trial.revision > revision or trial.state == state
        commands = [tell("accept", trial.event, fleet_id)] * does_fit
        (fitting if does_fit else earlier).add(cells, RowNotes(ranks={1: trial.time.timestamp()}, commands=commands))
    return fitting, earlier


def _address(fleet_id: str) -> str:
    return f"fleets/{quote(fleet_id, safe='')}"


def _time(seconds: float, zone: tzinfo) -> str:
    return moment(datetime.fromtimestamp(seconds, zone)) + " UTC" * (zone is UTC)


def _ago(seconds: float) -> str:
    return "just now" if seconds < 60 else f"{duration(seconds // 60)} ago"
