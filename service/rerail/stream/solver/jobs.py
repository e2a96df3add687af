"""What a solver process is asked, and what it replies."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from rerail.model.events import Tick
from rerail.model.messages import Source
from rerail.model.revision import Solve
from rerail.stream.envelope import Pending
from rerail.stream.state import FleetState
from rerail.stream.topics import Outgoing, Topic, Topics

Cause = Literal["crash", "hang", "memory", "error"]


@dataclass(frozen=True, kw_only=True)
class SolveJob:
    fleet_id: str
    partition: int
    state: FleetState | None
    events: list[Pending]
    topics: Topics
    time_limit: float
    seed: int
    not_before: datetime | None = None
    tick: Tick | None = None
    """The service's own. It is answered only if the events lead to no revision, as any revision moves now."""
    is_only_a_search: bool = False
    """The tick is there to look for profit, and leads to no revision if it finds none."""
    searched_until: float | None = None
    degraded: bool = False
    dry_runs: bytes | None = None
    """Those that can be accepted, as they are stored."""


@dataclass(frozen=True, kw_only=True)
class PageJob:
    state: FleetState


@dataclass(frozen=True, kw_only=True)
class RepublishJob:
    state: FleetState
    wanted: frozenset[Topic]


@dataclass(frozen=True, kw_only=True)
class ScreenJob:
    value: bytes | None
    source: Source
    sent_at: float


Job = SolveJob | PageJob | RepublishJob | ScreenJob


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What became of a job's events, ready for Kafka."""

    events: list[Pending]
    records: list[Outgoing] = field(default_factory=list)
    state: FleetState | None = None
    """None when the fleet stays as it was."""
    dry_runs: bytes | None = None
    """None when they stay as they were."""
    solve: Solve | None = None
    has_dropped_bound: bool = False
    tick: Tick | None = None
    """The job's, if that is what the revision answers."""
    searched_until: float | None = None
    """After a search that has found nothing to publish."""
    duplicates: frozenset[int] = frozenset()
    refused: dict[int, str] = field(default_factory=dict)
    """Reasons by offset."""


class SolverFailed(Exception):
    def __init__(self, cause: Cause, detail: str, traceback: str | None = None) -> None:
        super().__init__(cause, detail, traceback)
        self.cause, self.detail, self.traceback = cause, detail, traceback
