"""Whose turn it is to be solved, and what is tried when a solve fails."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal, get_args

from structlog.stdlib import BoundLogger

from rerail.stream.envelope import Pending, Rejection
from rerail.stream.logs import LOGGED_EVENT_IDS, log
from rerail.stream.metrics import Metrics
from rerail.stream.screening import is_small, screen
from rerail.stream.settings import Settings
from rerail.stream.solver.jobs import Outcome, ScreenJob, SolveJob, SolverFailed
from rerail.stream.solver.pool import SolverPool
from rerail.stream.solver.turns import Turns

Lane = Literal["urgent", "demand", "dry_run"]
CHORE_SECONDS = 60  # to screen a message or draw a page


class Dispatcher:
    """Each kind of work has its own solvers, which fleets take in turn: no kind delays another, no fleet starves."""

    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self.pool = SolverPool(settings.solver_memory_mb)
        self.lanes = {lane: Turns(settings.solvers) for lane in get_args(Lane)}
        self._seconds = settings.time_limit + settings.solver_grace_seconds
        self._metrics = metrics

    async def solve(self, job: SolveJob) -> Outcome:
        """Always settles at least the first event, so that no event can hold up a fleet for good.

        After a full solve comes a degraded one. If that fails too, the batch is halved until it works or one event
        is left, which is tried once more and then refused. A tick of the service's own is given up first.
        """
        may_retry = True
        while True:
            try:
                return await self._attempt(job)
            except SolverFailed as failure:
                if not job.degraded:
                    job = replace(job, degraded=True)
                elif not job.events:
                    return Outcome(events=[])
                elif job.tick:
                    job = replace(job, tick=None)
                elif len(job.events) > 1:
                    job = replace(job, events=job.events[: len(job.events) // 2])
                elif may_retry:
                    may_retry = False
                else:
                    reason = f"it could not be answered, even without optimising: {failure.detail}"
                    return Outcome(events=job.events, refused={job.events[0].offset: reason})

    async def screen(self, job: ScreenJob) -> Pending | Rejection:
        """A large message is parsed by a solver, as it could stall or swell the service's own process."""
        if is_small(job.value):
            # Whatever goes wrong here would go wrong again after a restart, so a solver gets to try instead.
            with suppress(Exception):
                return screen(job.value, job.source, job.sent_at)
        for _ in range(2):
            try:
                result: Pending | Rejection = await self.pool.call(job, CHORE_SECONDS)
            except SolverFailed as failure:
                self._note(failure, log.bind(**dict(job.source)))
                reason = f"it could not be read: {failure.detail}"
            else:
                return result
        return Rejection(job.source, reason, job.value)

    async def _attempt(self, job: SolveJob) -> Outcome:
        about = log.bind(
            fleet=job.fleet_id,
            event_ids=[pending.envelope.event_id for pending in job.events[:LOGGED_EVENT_IDS]],
            events=len(job.events),
            degraded=job.degraded,
        )
        if job.tick:
            about = about.bind(tick=job.tick.id)
        try:
            outcome: Outcome = await self.pool.call(job, self._seconds, lambda pid: about.info("solving", solver=pid))
        except SolverFailed as failure:
            self._note(failure, about)
            raise
        return outcome

    def _note(self, failure: SolverFailed, about: BoundLogger) -> None:
        self._metrics.solver_failures.labels(failure.cause).inc()
        about.error("solver failed", cause=failure.cause, detail=failure.detail, exception=failure.traceback)
