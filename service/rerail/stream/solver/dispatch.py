"""Whose turn it is to be solved, and what is tried when a solve fails."""

import asyncio
from dataclasses import replace
from typing import Literal, get_args

from rerail.stream.logs import LOGGED_EVENT_IDS, log
from rerail.stream.metrics import Metrics
from rerail.stream.settings import Settings
from rerail.stream.solver.jobs import Outcome, PageJob, SolveJob, SolverFailed
from rerail.stream.solver.pool import SolverPool

Lane = Literal["urgent", "demand", "dry_run"]
PAGE_SECONDS = 60


class Dispatcher:
    """Each kind of work has its own solvers, first come first served: no kind delays another, no fleet starves."""

    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self.pool = SolverPool(settings.solver_memory_mb)
        self.lanes = {lane: asyncio.Semaphore(settings.solvers) for lane in get_args(Lane)}
        self._seconds = settings.time_limit + settings.solver_grace_seconds
        self._metrics = metrics

    async def solve(self, job: SolveJob) -> Outcome:
        """Always settles at least the first event, so that no event can hold up a fleet for good.

        After a full solve comes a degraded one. If that fails too, the batch is halved until it works or one event
        is left, which is tried once more and then refused.
        """
        may_retry = True
        while True:
            try:
                return await self._attempt(job)
            except SolverFailed as failure:
                if not job.degraded:
                    job = replace(job, degraded=True)
                elif len(job.events) > 1:
                    job = replace(job, events=job.events[: len(job.events) // 2])
                elif may_retry:
                    may_retry = False
                else:
                    reason = f"it could not be answered, even without optimising: {failure.detail}"
                    return Outcome(events=job.events, refused={job.events[0].offset: reason})

    async def render(self, job: PageJob) -> str:
        page: str = await self.pool.call(job, PAGE_SECONDS)
        return page

    async def _attempt(self, job: SolveJob) -> Outcome:
        about = log.bind(
            fleet=job.fleet_id,
            event_ids=[pending.envelope.event_id for pending in job.events[:LOGGED_EVENT_IDS]],
            events=len(job.events),
            degraded=job.degraded,
        )
        try:
            outcome: Outcome = await self.pool.call(job, self._seconds, lambda pid: about.info("solving", solver=pid))
        except SolverFailed as failure:
            self._metrics.solver_failures.labels(failure.cause).inc()
            about.error("solver failed", cause=failure.cause, detail=failure.detail, exception=failure.traceback)
            raise
        return outcome
