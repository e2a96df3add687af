"""The events of one partition that are read but not answered, and which of them go together."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import groupby

from rerail.stream.envelope import Pending
from rerail.stream.limits import BACKLOG_BYTES, BACKLOG_EVENTS, SOLVE_BYTES, WAITING_BYTES
from rerail.stream.state import WorkerCheckpoint


class Progress:
    """Which offsets are answered. Fleets go at their own pace, so one position cannot say it."""

    def __init__(self, checkpoint: WorkerCheckpoint) -> None:
        self._checkpoint = checkpoint
        self._position = checkpoint.position
        self._unanswered = {offset for first, end in checkpoint.unanswered for offset in range(first, end)}

    @property
    def first_unanswered(self) -> int:
        return min(self._unanswered, default=self._position)

    def needs_answer(self, offset: int) -> bool:
        """Note that this offset has been read."""
        if offset >= self._position:
            self._position = offset + 1
            self._unanswered.add(offset)
        return offset in self._unanswered

    def pass_to(self, offset: int) -> None:
        """No event before this offset is still to be read."""
        self._position = max(self._position, offset)

    def forget_before(self, offset: int) -> int:
        """Give up the offsets that Kafka no longer has, and count them."""
        lost = {unanswered for unanswered in self._unanswered if unanswered < offset}
        self._unanswered -= lost
        self.pass_to(offset)
        return len(lost)

    def settle(self, offsets: Iterable[int]) -> WorkerCheckpoint:
        self._unanswered.difference_update(offsets)
        runs = [list(run) for _, run in groupby(enumerate(sorted(self._unanswered)), lambda pair: pair[1] - pair[0])]
        unanswered = [(run[0][1], run[-1][1] + 1) for run in runs]
        return self._checkpoint.model_copy(update={"position": self._position, "unanswered": unanswered})


@dataclass
class FleetQueue:
    """One fleet's events by offset, in the order of the log."""

    events: dict[int, Pending] = field(default_factory=dict)
    dry_runs: dict[int, Pending] = field(default_factory=dict)
    plans: int = 0
    changes: int = 0

    @property
    def is_urgent(self) -> bool:
        return bool(self.plans or self.changes)

    def add(self, pending: Pending) -> None:
        (self.dry_runs if pending.envelope.dry_run else self.events)[pending.offset] = pending
        self._count(pending, 1)

    def remove(self, pending: Pending) -> None:
        del (self.dry_runs if pending.envelope.dry_run else self.events)[pending.offset]
        self._count(pending, -1)

    def _count(self, pending: Pending, step: int) -> None:
        if not pending.envelope.dry_run:
            self.plans += step * (pending.envelope.type == "plan")
            self.changes += step * (pending.envelope.type == "timetable_change")


class Backlog:
    def __init__(self, planned: Collection[str]) -> None:
        """`planned` is a live view of the fleets that have a plan."""
        self.queues: dict[str, FleetQueue] = {}
        self._planned = planned

    def add(self, pending: Pending) -> None:
        self.queues.setdefault(pending.envelope.fleet_id, FleetQueue()).add(pending)

    def remove(self, events: Iterable[Pending]) -> None:
        for pending in events:
            queue = self.queues[pending.envelope.fleet_id]
            queue.remove(pending)
            if not queue.events and not queue.dry_runs:
                del self.queues[pending.envelope.fleet_id]

    def is_answerable(self, fleet_id: str) -> bool:
        queue = self.queues.get(fleet_id)
        return bool(queue and (queue.events if fleet_id in self._planned else queue.plans))

    def is_urgent(self, fleet_id: str) -> bool:
        return fleet_id in self.queues and self.queues[fleet_id].is_urgent

    def next_batch(self, fleet_id: str) -> list[Pending]:
        """All that waits, up to and including the next plan. A fleet's first plan goes ahead of all, alone."""
        events = self.queues.get(fleet_id, FleetQueue()).events.values()
        if fleet_id not in self._planned:
            return [next(pending for pending in events if pending.envelope.type == "plan")]
        batch, size = [], 0
        for pending in events:
            batch.append(pending)
            size += pending.envelope.size
            if pending.envelope.type == "plan" or size > SOLVE_BYTES:
                break
        return batch

    def next_dry_run(self, fleet_id: str) -> Pending | None:
        """The oldest, once the events before it are answered, so that it sees what they did."""
        queue = self.queues.get(fleet_id)
        if not queue or not queue.dry_runs:
            return None
        dry_run = next(iter(queue.dry_runs.values()))
        is_behind = self.is_answerable(fleet_id) and next(iter(queue.events)) < dry_run.offset
        return None if is_behind else dry_run

    def waiting(self) -> list[Pending]:
        """The events that wait for their fleet's first plan, oldest first."""
        queues = (queue for fleet_id, queue in self.queues.items() if not self.is_answerable(fleet_id))
        return sorted((pending for queue in queues for pending in queue.events.values()), key=lambda p: p.offset)

    def overflow(self, most: int) -> list[Pending]:
        """The oldest waiting events, as many as must go for the others to fit the bounds."""
        waiting = self.waiting()
        size = 0
        for kept, pending in enumerate(reversed(waiting)):
            size += len(pending.value)
            if kept >= most or size > WAITING_BYTES:
                return waiting[: len(waiting) - kept]
        return []

    def due(self) -> list[Pending]:
        """The events that wait for nothing but their turn."""
        due: list[Pending] = []
        for fleet_id, queue in self.queues.items():
            due += queue.dry_runs.values()
            due += queue.events.values() if self.is_answerable(fleet_id) else ()
        return due

    def is_full(self) -> bool:
        due = self.due()
        return len(due) >= BACKLOG_EVENTS or sum(len(pending.value) for pending in due) >= BACKLOG_BYTES
