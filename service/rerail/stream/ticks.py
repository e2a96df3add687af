"""The ticks that the service makes by itself under the wall clock.

One is never written to a topic. Whether it is due follows from the fleet's stored state, and the transaction of its
revision replaces that state, so it is answered once, whoever holds the fleet and whatever fails.
"""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Literal, NamedTuple

from rerail.model.events import Tick
from rerail.stream.settings import Settings
from rerail.stream.state import FleetState

Reason = Literal["release", "due", "period", "search"]
RETRY_SECONDS = 60  # after a tick that led to no revision


class DueTick(NamedTuple):
    reason: Reason
    late_seconds: float
    """For how long it has been due."""


class Ticker:
    def __init__(self, settings: Settings, fleets: Mapping[str, FleetState]) -> None:
        """`fleets` is a live view of what is committed."""
        self._settings, self._fleets = settings, fleets
        self._failed_at: dict[str, float] = {}
        self._searched: dict[str, tuple[int, float]] = {}
        """By fleet, a revision after which a search has found nothing, and how far that has looked."""

    def due(self, fleet_id: str, now: float) -> DueTick | None:
        """The most pressing reason for a tick at this time, if there is any."""
        summary = self._fleets[fleet_id].summary if fleet_id in self._fleets else None
        if self._settings.clock != "wall" or not (summary and summary.outlook and summary.outlook.agenda):
            return None
        outlook, agenda = summary.outlook, summary.outlook.agenda
        if now > agenda.ends_at:
            return None
        retry_at = self._failed_at.get(fleet_id, -math.inf) + RETRY_SECONDS
        earliest = max(summary.published_at + self._settings.tick_gap_seconds, retry_at, outlook.now)
        times: dict[Reason, float | None] = {
            "release": agenda.release_at,
            "due": agenda.due_at,
            "period": outlook.now + self._settings.tick_seconds,
        }
        for reason, time in times.items():
            if time is not None and (late_seconds := now - max(time, earliest)) > 0:
                return DueTick(reason, late_seconds)
        # It keeps no distance, or a steady feed would leave it no turn.
        is_owed = summary.is_search_owed and self._searched_in_vain(fleet_id) is None
        return DueTick("search", 0) if is_owed and now > retry_at else None

    def searched_until(self, fleet_id: str) -> float | None:
        if fleet_id not in self._fleets:
            return None
        return self._searched_in_vain(fleet_id) or self._fleets[fleet_id].summary.searched_until

    def _searched_in_vain(self, fleet_id: str) -> float | None:
        """How far, if that was after the fleet's last revision."""
        noted = self._searched.get(fleet_id)
        return noted[1] if noted and noted[0] == self._fleets[fleet_id].summary.revision else None

    def note_search(self, fleet_id: str, until: float) -> None:
        self._searched[fleet_id] = self._fleets[fleet_id].summary.revision, until

    def event(self, fleet_id: str, now: datetime) -> Tick:
        """For a fleet whose tick is due. The id holds the time, so that no sender can have used it before."""
        summary = self._fleets[fleet_id].summary
        assert summary.outlook and summary.outlook.agenda
        # An event dated after the last arrival is refused. The wall clock moves now all the same.
        time = min(now, datetime.fromtimestamp(math.floor(summary.outlook.agenda.last_arrival), UTC))
        return Tick(id=f"rerail-tick-{summary.revision + 1}-{now:%Y%m%dT%H%M%SZ}", fleet_id=fleet_id, time=time)

    def note_failure(self, fleet_id: str, now: float) -> None:
        self._failed_at[fleet_id] = now
