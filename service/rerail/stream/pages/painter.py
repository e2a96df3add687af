"""Has the pages drawn: one at a time, once for each revision, and by a process that gives way to the solvers."""

import asyncio
import time
from collections import OrderedDict
from contextlib import suppress
from typing import NamedTuple, NoReturn

import psutil

from rerail.stream.kafka.connection import describe
from rerail.stream.limits import MIB
from rerail.stream.logs import log
from rerail.stream.pages.holdings import tag_of
from rerail.stream.pages.mirror import Mirror, is_set_within
from rerail.stream.solver.dispatch import CHORE_SECONDS
from rerail.stream.solver.jobs import PageJob, SolverFailed
from rerail.stream.solver.pool import Solver, SolverPool

CACHED_BYTES = 64 * MIB
NICENESS = 5  # more than the service's own
WATCHED_SECONDS = 30  # after an open page has asked, for which its fleet is drawn without being asked for
IDLE_SECONDS = 600  # after which the process is ended
RETRY_SECONDS = 10  # after a page could not be drawn


class Drawing(NamedTuple):
    tag: str
    data: bytes | None
    """None if it could not be drawn."""
    drawn_at: float


class Painter:
    def __init__(self, mirror: Mirror, pool: SolverPool, memory_mb: int) -> None:
        self._mirror, self._pool, self._memory_bytes = mirror, pool, memory_mb * MIB
        self._process: Solver | None = None
        self._turn = asyncio.Lock()
        self._drawings: OrderedDict[str, Drawing] = OrderedDict()
        self._watched_at: dict[str, float] = {}
        self._due: dict[str, None] = {}
        self._has_work = asyncio.Event()
        mirror.on_revision = self._note_revision

    @property
    def is_ready(self) -> bool:
        return self._process is not None or self._pool.ready.is_set()

    def watch(self, fleet_id: str) -> None:
        """Somebody has the page of this known fleet open."""
        is_new = not self._is_watched(fleet_id)
        self._watched_at[fleet_id] = time.monotonic()
        if is_new:
            self._note_revision(fleet_id)

    async def drawing(self, fleet_id: str) -> Drawing:
        """Of a known fleet's latest revision."""
        if drawing := self._cached(fleet_id):
            return drawing
        async with self._turn:
            return self._cached(fleet_id) or self._keep(fleet_id, await self._draw(fleet_id))

    async def run(self) -> NoReturn:
        """Draw what open pages are about to ask for."""
        try:
            while True:
                if not await is_set_within(self._has_work, IDLE_SECONDS):
                    self._watched_at = {name: at for name, at in self._watched_at.items() if self._is_watched(name)}
                    if not (self._watched_at or self._turn.locked()):
                        self._end_process()
                self._has_work.clear()
                while self._due:
                    del self._due[fleet_id := next(iter(self._due))]
                    await self.drawing(fleet_id)
        finally:
            self._end_process()

    def _is_watched(self, fleet_id: str) -> bool:
        return fleet_id in self._watched_at and self._watched_at[fleet_id] > time.monotonic() - WATCHED_SECONDS

    def _note_revision(self, fleet_id: str) -> None:
        if self._is_watched(fleet_id):
            self._due[fleet_id] = None
            self._has_work.set()

    def _cached(self, fleet_id: str) -> Drawing | None:
        drawing = self._drawings.get(fleet_id)
        if drawing is None or drawing.tag != self._mirror.holdings.tag(fleet_id):
            return None
        self._drawings.move_to_end(fleet_id)
        return drawing if drawing.data or drawing.drawn_at > time.monotonic() - RETRY_SECONDS else None

    def _keep(self, fleet_id: str, drawing: Drawing) -> Drawing:
        self._drawings.pop(fleet_id, None)
        self._drawings[fleet_id] = drawing
        while len(self._drawings) > 1 and sum(len(kept.data or b"") for kept in self._drawings.values()) > CACHED_BYTES:
            self._drawings.popitem(last=False)
        return drawing

    async def _draw(self, fleet_id: str) -> Drawing:
        tag, data = self._mirror.holdings.tag(fleet_id), None
        try:
            state = await self._mirror.state(fleet_id)
            tag, data = tag_of(state.summary), await self._do(PageJob(state=state))
        except SolverFailed as failure:
            log.error("page failed", fleet=fleet_id, detail=failure.detail, exception=failure.traceback)
        except Exception as error:
            log.error("page failed", fleet=fleet_id, **describe(error))
        return Drawing(tag, data, time.monotonic())

    async def _do(self, job: PageJob) -> bytes:
        if not (self._process and self._process.resident_bytes()):
            self._end_process()
            self._process = await self._pool.start_solver()
            with suppress(psutil.Error):
                self._process.process.nice(psutil.Process().nice() + NICENESS)
        process = self._process
        try:
            data: bytes = await process.do(job, CHORE_SECONDS, self._memory_bytes)
        except BaseException:
            self._end_process()
            raise
        if process.resident_bytes() > self._memory_bytes // 2:
            self._end_process()
        return data

    def _end_process(self) -> None:
        if self._process:
            self._process.kill()
        self._process = None
