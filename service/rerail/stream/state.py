"""What the state topic holds.

Every value starts with one line of JSON that has a `version`. Sections compressed with Zstandard may follow it.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self, TypeVar

import cramjam
from pydantic import BaseModel, ValidationError

from rerail.model.accounts import FIGURES
from rerail.model.decisions import DryRun
from rerail.model.errors import InputError, quote
from rerail.model.parsing import parse_plan
from rerail.model.plan import Plan
from rerail.model.revision import Revision
from rerail.report.timeline import Trial
from rerail.stream.outlook import Outlook, look_ahead

VERSION = 2
"""From 2 on a plan has an order book. Version 1 would take that plan for damaged and reject the fleet's events."""
FLEET_KEY = "fleet/"
DRY_RUNS_KEY = "dry-runs/"
"""A fleet's dry runs have a key of their own, as they are answered while its state may change."""
WORKER_KEY = "worker"
INTAKE_KEY = "intake"

Section = Literal["plan", "keys", "before", "events", "revision", "timeline"]
"""The current plan; its keys on other topics; and, for its page, what the last revision was made of, and its past."""
PAGE_SECTIONS: tuple[Section, ...] = ("before", "events", "revision")


class Stored(BaseModel):
    version: int = VERSION


Head = TypeVar("Head", bound=Stored)


class Checkpoint(Stored):
    version: int = 1
    """Their form has not changed, so they stop no older replica."""
    partitions: int
    """Of the events topic. Another number would send fleets to partitions that do not have their state."""
    topic_ids: dict[str, str] = {}
    """Another id is another topic of the same name. An older replica passes them over."""

    def encode(self) -> bytes:
        return self.model_dump_json().encode()


class IntakeCheckpoint(Checkpoint):
    positions: dict[str, dict[int, int]] = {}
    """By topic and partition, the next offset to read."""


class WorkerCheckpoint(Checkpoint):
    position: int = 0
    """All events before this offset are answered, but for the unanswered ones."""
    unanswered: list[tuple[int, int]] = []
    """Runs of offsets: the first, and the one after the last."""


class PublishedKeys(BaseModel):
    """The units, trips and orders that have a record on the rosters, seats and orders topics."""

    units: list[str] = []
    trips: list[str] = []
    orders: dict[str, str] = {}
    """By id, a digest of the order as it was last written."""


class Trials(Stored):
    """What the page shows of a fleet's dry runs. Reading only this passes over their rosters."""

    trials: list[Trial] = []


class DryRuns(Trials):
    dry_runs: list[DryRun] = []


class Glance(BaseModel):
    """What the pages need to know of a fleet without opening its plan."""

    timezone: str
    heard_at: float | None
    """When the latest event that was answered came in. The service's own ticks do not count."""
    proposals: int
    state: str | None
    """While the fleet has dry runs, the digest that they must have to be accepted."""


class Summary(BaseModel):
    """What the gauges and the start page show of a fleet's latest revision."""

    revision: int
    published_at: float
    degraded: bool
    gap: float | None
    profit: float
    profit_gained: float | None
    uncovered: int
    unseated: int
    conflicts: int
    deviations: dict[str, int]
    excess: int
    outlook: Outlook | None = None
    """None in state of version 1, whose figures stand until the next revision."""
    account: dict[str, float] = {}
    """By figure, that of the latest date that has begun."""
    glance: Glance | None = None
    searched_until: float | None = None
    """Up to this time a search has found no more to gain."""
    is_search_owed: bool = False

    @classmethod
    def of(cls, revision: Revision, plan: Plan, published_at: float, glance: Glance | None = None) -> Self:
        figures = revision.figures
        return cls(
            revision=revision.revision,
            published_at=published_at,
            degraded=revision.degraded,
            gap=figures.gap,
            profit=figures.profit,
            profit_gained=figures.profit - figures.keep.profit if figures.keep else None,
            uncovered=len(revision.uncovered),
            unseated=figures.unseated,
            conflicts=len(revision.conflicts),
            deviations={str(kind): count for kind, count in figures.deviations.items()},
            excess=sum(figures.excess.values()),
            outlook=look_ahead(revision, plan),
            account={name: getattr(row, name) for row in plan.begun_accounts[-1:] for name in FIGURES},
            glance=glance,
        )


class _FleetHead(Stored):
    summary: Summary
    sections: dict[Section, int]


@dataclass(frozen=True)
class FleetState:
    """Stays compressed in the service's own process: only solver processes and commands look inside."""

    summary: Summary
    sections: Mapping[Section, bytes]

    def without_page(self) -> "FleetState":
        return FleetState(
            self.summary, {name: data for name, data in self.sections.items() if name not in PAGE_SECTIONS}
        )

    def plan(self) -> Plan:
        try:
            return parse_plan(expand(self.sections["plan"]))
        except (InputError, cramjam.DecompressionError) as error:
            raise InputError(f"the fleet's stored plan cannot be read: {error}") from None

    def encode(self) -> bytes:
        head = _FleetHead(summary=self.summary, sections={name: len(data) for name, data in self.sections.items()})
        return b"".join([head.model_dump_json().encode(), b"\n", *self.sections.values()])

    @classmethod
    def decode(cls, key: str, value: bytes) -> Self:
        head = decode_head(_FleetHead, key, value)
        at = value.find(b"\n") + 1
        if at + sum(head.sections.values()) != len(value):
            raise _damaged(key)
        sections = {}
        for name, size in head.sections.items():
            sections[name], at = value[at : at + size], at + size
        return cls(head.summary, sections)


def compress(data: bytes) -> bytes:
    return bytes(cramjam.zstd.compress(data, level=3))


def expand(data: bytes) -> bytes:
    return bytes(cramjam.zstd.decompress(data))


def decode_head(kind: type[Head], key: str, value: bytes) -> Head:
    """Raises an `InputError` for state that this version must not touch."""
    try:
        head = json.loads(value.partition(b"\n")[0])
        is_newer = head["version"] > VERSION
    except (ValueError, KeyError, TypeError):
        raise _damaged(key) from None
    if is_newer:
        raise InputError(
            f"the state under the key {quote(key)} has version {head['version']}, which is newer than this Rerail "
            f"(version {VERSION}). It is left as it is: upgrade Rerail"
        )
    try:
        return kind.model_validate(head)
    except ValidationError:
        raise _damaged(key) from None


def _damaged(key: str) -> InputError:
    return InputError(
        f"the state under the key {quote(key)} is damaged, or was written by a newer version or another program. "
        "It is left as it is"
    )
