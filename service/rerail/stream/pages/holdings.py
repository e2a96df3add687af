"""What a replica remembers of all fleets for their pages, within fixed bounds. Nothing here knows of Kafka."""

from collections import OrderedDict, defaultdict
from contextlib import suppress
from typing import NamedTuple

from pydantic import ValidationError

from rerail.model.errors import InputError
from rerail.model.messages import RejectedMessage
from rerail.model.parsing import parse_document, parse_event
from rerail.report.happenings import Happenings
from rerail.report.live import Refusal
from rerail.report.timeline import Trial, happenings_of
from rerail.report.words import cut_short
from rerail.stream.backlog import Progress
from rerail.stream.envelope import Envelope
from rerail.stream.limits import MIB
from rerail.stream.state import (
    DRY_RUNS_KEY,
    FLEET_KEY,
    WORKER_KEY,
    FleetState,
    Summary,
    Trials,
    WorkerCheckpoint,
    decode_head,
)

STATE_BYTES = 64 * MIB  # of compressed state; that of other fleets is read again when their page is asked for
REFUSALS = 20  # of one fleet
REFUSING_FLEETS = 200  # senders choose the ids, also of fleets that do not exist
UNANSWERED = 1000  # per partition
WORDED_CHARACTERS = 4096  # of a refused message; a larger one is not parsed in the service's own process


class Place(NamedTuple):
    partition: int
    offset: int


class Known(NamedTuple):
    """A fleet, and where its state lies."""

    place: Place
    summary: Summary | None
    """None if this version cannot read it."""


def tag_of(summary: Summary) -> str:
    """The same on every replica, and different after each revision."""
    return f'"{summary.revision}-{summary.published_at:.0f}"'


class Holdings:
    def __init__(self) -> None:
        self.fleets: dict[str, Known] = {}
        self.trials: dict[str, list[Trial]] = {}
        self.refusals: dict[str | None, list[Refusal]] = {}
        """By fleet, the oldest first."""
        self._progress: defaultdict[int, Progress] = defaultdict(lambda: Progress(WorkerCheckpoint(partitions=0)))
        self._unanswered: defaultdict[int, dict[int, Envelope]] = defaultdict(dict)
        self._states: OrderedDict[str, FleetState] = OrderedDict()
        self._state_bytes = 0

    def tag(self, fleet_id: str) -> str:
        """Empty for a fleet that is unknown or cannot be read."""
        known = self.fleets.get(fleet_id)
        return tag_of(known.summary) if known and known.summary else ""

    def state(self, fleet_id: str) -> FleetState | None:
        """None if there was no room for it."""
        if fleet_id in self._states:
            self._states.move_to_end(fleet_id)
        return self._states.get(fleet_id)

    def unanswered(self) -> list[Envelope]:
        return [envelope for envelopes in self._unanswered.values() for envelope in envelopes.values()]

    def first_unanswered(self, partition: int) -> int:
        return self._progress[partition].first_unanswered

    def add_state(self, key: str, value: bytes | None, place: Place) -> None:
        """What cannot be read is for the fleet's worker to report."""
        if key.startswith(FLEET_KEY):
            self._add_fleet(key, value, place)
        elif key.startswith(DRY_RUNS_KEY):
            with suppress(ValidationError):
                self.trials[key.removeprefix(DRY_RUNS_KEY)] = Trials.model_validate_json(value or b"{}").trials
        elif key == WORKER_KEY and value:
            with suppress(InputError):
                progress = self._progress[place.partition] = Progress(decode_head(WorkerCheckpoint, key, value))
                events = self._unanswered[place.partition].items()
                self._unanswered[place.partition] = {at: event for at, event in events if progress.needs_answer(at)}

    def add_event(self, header: bytes | None, place: Place) -> None:
        if self._progress[place.partition].needs_answer(place.offset):
            events = self._unanswered[place.partition]
            with suppress(ValidationError):
                events[place.offset] = Envelope.model_validate_json(header or b"")
            if len(events) > UNANSWERED:
                del events[next(iter(events))]

    def add_rejection(self, value: bytes | None) -> None:
        try:
            message = parse_document(RejectedMessage, value or b"")
        except InputError:
            return
        refusals = [*self.refusals.get(message.fleet_id, ()), _refusal(message)]
        self.refusals[message.fleet_id] = sorted(refusals, key=lambda refusal: refusal.at)[-REFUSALS:]
        if len(self.refusals) > REFUSING_FLEETS:
            del self.refusals[min(self.refusals, key=lambda name: (name in self.fleets, self.refusals[name][-1].at))]

    def _add_fleet(self, key: str, value: bytes | None, place: Place) -> None:
        fleet_id = key.removeprefix(FLEET_KEY)
        self._forget_state(fleet_id)
        if value is None:
            self.fleets.pop(fleet_id, None)
            return
        try:
            state = FleetState.decode(key, value)
        except InputError:
            self.fleets[fleet_id] = Known(place, None)
            return
        self.fleets[fleet_id], self._states[fleet_id] = Known(place, state.summary), state
        self._state_bytes += _size(state)
        while self._state_bytes > STATE_BYTES:
            self._forget_state(next(iter(self._states)))

    def _forget_state(self, fleet_id: str) -> None:
        if state := self._states.pop(fleet_id, None):
            self._state_bytes -= _size(state)


def _size(state: FleetState) -> int:
    return sum(map(len, state.sections.values()))


def _refusal(message: RejectedMessage) -> Refusal:
    said = ""
    if message.message and len(message.message) <= WORDED_CHARACTERS:
        with suppress(InputError):
            event = parse_event(message.message)
            said = "; ".join(line.words for line in happenings_of(Happenings(event.time), [event]))
    at = message.rejected_at.timestamp()
    return Refusal(at, message.fleet_id, message.event_id, cut_short(said), cut_short(message.reason))
