"""Answering the events of one partition, each exactly once."""

import asyncio
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import NoReturn

from aiokafka import ConsumerRecord, TopicPartition
from pydantic import ValidationError

from rerail.model.messages import Source
from rerail.stream.backlog import Backlog, Progress
from rerail.stream.context import Context
from rerail.stream.envelope import HEADER, Envelope, Pending, Rejection
from rerail.stream.kafka.pieces import Joiner, Piece
from rerail.stream.kafka.reader import Reader, read_from
from rerail.stream.kafka.writer import Writer
from rerail.stream.limits import DRY_RUNS
from rerail.stream.logs import LOGGED_EVENT_IDS, log
from rerail.stream.refill import refill, stale_topics
from rerail.stream.solver.dispatch import Lane
from rerail.stream.solver.jobs import Outcome, SolveJob
from rerail.stream.state import DRY_RUNS_KEY, FLEET_KEY, WORKER_KEY, FleetState, WorkerCheckpoint
from rerail.stream.ticks import DueTick, Ticker
from rerail.stream.topics import Outgoing, Topic

EXPIRY_CHECK_SECONDS = 1
TICK_CHECK_SECONDS = 1
INTAKE_LEAD_SECONDS = 5  # after a restore, for the intake to pass on what waits on the input topics
RELEASE_PATIENCE_SECONDS = 30  # for which a release gives way to urgent events that lead to no revision


class Worker:
    """Its memory is a cache of what it has committed. After any failure it is dropped, and a new one restores."""

    def __init__(self, context: Context, partition: int) -> None:
        self.name = f"worker-{partition}"
        self.place = TopicPartition(context.topics.name(Topic.EVENTS), partition)
        self.is_restored = False
        self.fleets: dict[str, FleetState] = {}
        self.backlog = Backlog(self.fleets)
        self._dry_runs: dict[str, bytes] = {}
        self._context = context
        self._writer = Writer(context.connection, context.topics, self.name, group="workers")
        self._progress: Progress
        self._joiner = Joiner()
        self._ticker = Ticker(context.settings, self.fleets)
        self._may_tick = False
        self._tasks = asyncio.TaskGroup()
        self._committing = asyncio.Lock()
        self._answered = asyncio.Event()
        self._answering: set[str] = set()
        self._proposing: set[str] = set()
        self._demand_solves: dict[str, asyncio.Task[Outcome]] = {}

    async def run(self) -> None:
        context, started = self._context, time.monotonic()
        async with self._writer.started():
            await self._restore()
            starts = {self.place: self._progress.first_unanswered}
            async with read_from(context.connection, starts, context.losses.deleted_unread) as reader, self._tasks:
                self._tasks.create_task(self._expire_waiting())
                if context.settings.clock == "wall":
                    self._tasks.create_task(self._follow_the_clock())
                context.metrics.restores.inc()
                context.metrics.restore_time.observe(time.monotonic() - started)
                log.info("restored", partition=self.place.partition, fleets=len(self.fleets))
                with context.monitor.watching(reader):
                    self.is_restored = True
                    while True:
                        await self._read(reader)
                        while self.backlog.is_full():
                            self._answered.clear()
                            await self._answered.wait()

    async def _restore(self) -> None:
        context = self._context
        stored = await context.read_state(self._writer, self.place.partition)
        for key, value in stored.items():
            if key.startswith(FLEET_KEY):
                self.fleets[key.removeprefix(FLEET_KEY)] = FleetState.decode(key, value)
            elif key.startswith(DRY_RUNS_KEY):
                self._dry_runs[key.removeprefix(DRY_RUNS_KEY)] = value
        checkpoint = context.checkpoint(WorkerCheckpoint, WORKER_KEY, stored)
        stale = stale_topics(context.topics, checkpoint.topic_ids)
        await refill(context, self._writer, self.fleets, stale)
        self._progress = await self._resume(checkpoint)
        # At once, or the next start would not know these topics, and would report the same losses again.
        if self._progress.settle([]) != checkpoint:
            await self._commit([], [])

    async def _resume(self, checkpoint: WorkerCheckpoint) -> Progress:
        """From where the checkpoint says, given what has become of the events topic."""
        context, place = self._context, self.place
        first, end = await context.monitor.start_of(place), await context.monitor.end_of(place)
        if context.topics.is_anew(Topic.EVENTS, checkpoint.topic_ids) or checkpoint.position > end:
            unanswered = sum(len(range(*run)) for run in checkpoint.unanswered)
            context.losses.made_anew(Topic.EVENTS, partition=place.partition, unanswered=unanswered)
            checkpoint = WorkerCheckpoint(partitions=context.partitions)
        # A single offset is the end of a transaction, as an event never comes without one.
        if first > checkpoint.position + 1:
            context.losses.deleted_unread(place, range(checkpoint.position, first))
        progress = Progress(checkpoint.model_copy(update={"topic_ids": context.topics.ids_by_name}))
        context.losses.deleted_unanswered(place, progress.forget_before(first))
        return progress

    async def _read(self, reader: Reader) -> None:
        messages = await reader.take()
        await self._receive(messages)
        self._progress.pass_to(await reader.position(self.place))
        if not messages:  # or retention would seem to have taken events where there were only aborted ones
            await self._commit([], [])

    def _whole(self, messages: list[ConsumerRecord]) -> Iterator[ConsumerRecord]:
        for message in messages:
            # An event has the offset of its first piece, which no checkpoint may pass before the event is answered.
            if (piece := Piece.decode(message.value)) and piece.number == 1:
                self._progress.needs_answer(message.offset)
            if whole := self._joiner.add(message):
                yield whole

    async def _receive(self, messages: list[ConsumerRecord]) -> None:
        refused: dict[int, Rejection] = {}
        fleets: dict[str, None] = {}
        for message in self._whole(messages):
            if not self._progress.needs_answer(message.offset):
                continue
            pending = _opened(message)
            if isinstance(pending, Rejection):
                refused[message.offset] = pending
            elif reason := self._why_no_room(pending.envelope):
                refused[message.offset] = pending.rejection(reason)
            else:
                self.backlog.add(pending)
                fleets[pending.envelope.fleet_id] = None
        for fleet_id in fleets:
            self._attend(fleet_id)
        overflow = self.backlog.overflow(self._context.settings.max_waiting_events)
        refused |= self._give_up(
            overflow, "the fleet has no plan, and the limit on events that wait for one is reached"
        )
        await self._reject(refused)

    def _why_no_room(self, envelope: Envelope) -> str | None:
        queue = self.backlog.queues.get(envelope.fleet_id)
        if envelope.dry_run:
            is_full = queue and len(queue.dry_runs) >= DRY_RUNS
            return f"the fleet has {DRY_RUNS} unanswered dry runs, which is the limit" if is_full else None
        most = self._context.settings.max_fleets
        if envelope.type == "plan" and envelope.fleet_id not in self.fleets and not (queue and queue.plans):
            coming = {fleet_id for fleet_id, queue in self.backlog.queues.items() if queue.plans}
            if len(self.fleets.keys() | coming) >= most:
                return f"the partition holds {most} fleets, which is the limit (RERAIL_MAX_FLEETS)"
        return None

    async def _expire_waiting(self) -> NoReturn:
        seconds = self._context.settings.plan_wait_seconds
        while True:
            await asyncio.sleep(EXPIRY_CHECK_SECONDS)
            # After a long stop, the plan may be among the records that are not read yet.
            if self._context.monitor.is_caught_up(self.place):
                expired = [p for p in self.backlog.waiting() if p.envelope.received_at < time.time() - seconds]
                await self._reject(self._give_up(expired, f"the fleet has no plan, and none came in {seconds:g} s"))

    async def _follow_the_clock(self) -> NoReturn:
        monitor = self._context.monitor
        # What was sent during a stop comes first, or a tick could release orders that it makes needless.
        await asyncio.sleep(min(INTAKE_LEAD_SECONDS, self._context.settings.tick_gap_seconds))
        end = await monitor.end_of(self.place)
        while not monitor.has_read(self.place, end):
            await asyncio.sleep(TICK_CHECK_SECONDS)
        self._may_tick = True
        while True:
            for fleet_id in filter(self._due_tick, self.fleets):
                self._attend(fleet_id)
            await asyncio.sleep(TICK_CHECK_SECONDS)

    def _due_tick(self, fleet_id: str) -> DueTick | None:
        return self._ticker.due(fleet_id, time.time()) if self._may_tick else None

    def _must_release(self, fleet_id: str, late_seconds: float = 0) -> bool:
        due = self._due_tick(fleet_id)
        return due is not None and due.reason == "release" and due.late_seconds >= late_seconds

    def _give_up(self, events: list[Pending], reason: str) -> dict[int, Rejection]:
        self.backlog.remove(events)
        return {pending.offset: pending.rejection(reason) for pending in events}

    def _attend(self, fleet_id: str) -> None:
        """Start whatever this fleet's events or the clock call for and is not running yet."""
        if fleet_id in self._demand_solves and self.backlog.is_urgent(fleet_id):
            self._demand_solves.pop(fleet_id).cancel()
        if fleet_id not in self._answering and (self.backlog.is_answerable(fleet_id) or self._due_tick(fleet_id)):
            self._answering.add(fleet_id)
            self._tasks.create_task(self._answer(fleet_id))
        if fleet_id not in self._proposing and (dry_run := self.backlog.next_dry_run(fleet_id)):
            self._proposing.add(fleet_id)
            self._tasks.create_task(self._propose(fleet_id, dry_run))

    async def _answer(self, fleet_id: str) -> None:
        is_urgent = self.backlog.is_urgent(fleet_id)
        solve = self._tasks.create_task(self._solve("urgent" if is_urgent else "demand", fleet_id))
        if not is_urgent:
            self._demand_solves[fleet_id] = solve
        await asyncio.wait([solve])
        self._demand_solves.pop(fleet_id, None)
        if solve.cancelled():
            self._context.metrics.preempted.inc()
            log.info("gave way to an urgent event", fleet=fleet_id)
        else:
            await self._publish(fleet_id, solve.result())
        self._answering.remove(fleet_id)
        self._attend(fleet_id)

    async def _propose(self, fleet_id: str, dry_run: Pending) -> None:
        await self._publish(fleet_id, await self._solve("dry_run", fleet_id, dry_run))
        self._proposing.remove(fleet_id)
        self._attend(fleet_id)

    async def _solve(self, lane: Lane, fleet_id: str, dry_run: Pending | None = None) -> Outcome:
        context, settings = self._context, self._context.settings
        async with context.dispatcher.lanes[lane].take(lambda: lane == "demand" and self._must_release(fleet_id)):
            # Chosen only now, to take in all that came while the fleet waited for its turn.
            events = [dry_run] if dry_run else self.backlog.next_batch(fleet_id)
            may_tick = lane == "demand" or (lane == "urgent" and self._must_release(fleet_id, RELEASE_PATIENCE_SECONDS))
            due = self._due_tick(fleet_id) if may_tick else None
            if not events and not due:  # the plan ended during the wait
                return Outcome(events=[])
            now = _wall_clock()
            job = SolveJob(
                fleet_id=fleet_id,
                partition=self.place.partition,
                state=self.fleets.get(fleet_id),
                events=events,
                topics=context.topics,
                time_limit=settings.time_limit,
                seed=settings.seed,
                not_before=now if settings.clock == "wall" else None,
                tick=self._ticker.event(fleet_id, now) if due else None,
                is_only_a_search=due is not None and due.reason == "search",
                searched_until=self._ticker.searched_until(fleet_id),
                dry_runs=self._dry_runs.get(fleet_id),
            )
            outcome = await context.dispatcher.solve(job)
        if outcome.searched_until is not None:
            self._ticker.note_search(fleet_id, outcome.searched_until)
            log.info("a search found nothing to gain", fleet=fleet_id)
        elif due and outcome.state is None:
            self._ticker.note_failure(fleet_id, time.time())
            log.error("a tick led to no revision; trying again later", fleet=fleet_id, reason=due.reason)
        return outcome

    async def _publish(self, fleet_id: str, outcome: Outcome) -> None:
        if not outcome.events and not outcome.records:
            return
        rejections = [p.rejection(outcome.refused[p.offset]) for p in outcome.events if p.offset in outcome.refused]
        await self._commit([pending.offset for pending in outcome.events], rejections, outcome.records)
        self.backlog.remove(outcome.events)
        if outcome.state:
            self.fleets[fleet_id] = outcome.state
        if outcome.dry_runs:
            self._dry_runs[fleet_id] = outcome.dry_runs
        self._answered.set()
        self._report(fleet_id, outcome)

    async def _reject(self, refused: dict[int, Rejection]) -> None:
        if refused:
            await self._commit(refused, list(refused.values()))

    async def _commit(
        self, offsets: Iterable[int], rejections: list[Rejection], records: Sequence[Outgoing] = ()
    ) -> None:
        """The answers to these offsets, and the record that they are answered, in one transaction."""
        async with self._committing:
            checkpoint = self._progress.settle(offsets)
            stored = Outgoing(Topic.STATE, WORKER_KEY, checkpoint.encode(), self.place.partition)
            records = [*records, *(rejection.record(self._context.topics) for rejection in rejections), stored]
            await self._writer.commit(records, {self.place: self._progress.first_unanswered})
        self._context.report(rejections)

    def _report(self, fleet_id: str, outcome: Outcome) -> None:
        metrics = self._context.metrics
        accepted = []
        for pending in outcome.events:
            if pending.offset in outcome.duplicates:
                metrics.count_event(pending.envelope.type, "duplicate")
                log.debug("duplicate", fleet=fleet_id, event_id=pending.envelope.event_id)
            elif pending.offset not in outcome.refused:
                metrics.count_event(pending.envelope.type, "answered" if outcome.state else "proposed")
                accepted.append(pending.envelope)
        if outcome.solve is None:
            return
        metrics.observe_solve(outcome.solve)
        metrics.dropped_bounds.inc(outcome.has_dropped_bound)
        event_ids = [envelope.event_id for envelope in accepted[:LOGGED_EVENT_IDS]]
        about = log.bind(fleet=fleet_id, event_ids=event_ids, events=len(accepted), seconds=outcome.solve.seconds)
        if outcome.tick:
            metrics.ticks.inc()
            about = about.bind(tick=outcome.tick.id)
        if outcome.state is None:
            about.info("proposal published")
            return
        summary = outcome.state.summary
        metrics.revisions.inc()
        metrics.degraded.inc(summary.degraded)
        for envelope in accepted:
            metrics.latency.observe(max(0, time.time() - envelope.sent_at))
        about.info("revision published", revision=summary.revision, degraded=summary.degraded)


def _wall_clock() -> datetime:
    return datetime.fromtimestamp(math.ceil(time.time()), UTC)


def _opened(message: ConsumerRecord) -> Pending | Rejection:
    try:
        envelope = Envelope.model_validate_json(dict(message.headers).get(HEADER) or b"")
    except ValidationError:
        source = Source(topic=message.topic, partition=message.partition, offset=message.offset)
        return Rejection(source, "this topic is internal; send events to the input topics", message.value)
    return Pending(message.offset, envelope, message.value or b"")
