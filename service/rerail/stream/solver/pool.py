"""Keeping solver processes warm, and ending those that hang, swell or are no longer wanted."""

import asyncio
import os
import socket
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

import psutil

from rerail.stream.limits import MIB
from rerail.stream.logs import log
from rerail.stream.solver import wire
from rerail.stream.solver.jobs import Job, SolverFailed

WATCH_SECONDS = 0.1
FORK_SECONDS = 10
RESTART_SECONDS = 1
LOST = (EOFError, OSError, psutil.Error)


class Solver:
    def __init__(self, process: psutil.Process, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.process, self._reader, self._writer = process, reader, writer

    def resident_bytes(self) -> int:
        """0 once it is dead."""
        with suppress(psutil.Error):
            return self.process.memory_info().rss if self.process.is_running() else 0
        return 0

    async def do(self, job: Job, seconds: float, memory_bytes: int) -> Any:
        self._writer.write(wire.encode((job, seconds)))
        reply = asyncio.create_task(wire.read(self._reader))
        try:
            # Counted in ticks, so that time for which the whole service was frozen is not held against the solver.
            waited = 0.0
            while not reply.done():
                if waited > seconds:
                    raise SolverFailed("hang", f"it did not answer in {seconds:g} s")
                if self.resident_bytes() > memory_bytes:
                    raise SolverFailed("memory", f"it took more than {memory_bytes // MIB} MB of memory")
                tick = time.monotonic()
                await asyncio.wait([reply], timeout=WATCH_SECONDS)
                waited += min(time.monotonic() - tick, 2 * WATCH_SECONDS)
            result = reply.result()
        except LOST:
            raise SolverFailed("crash", "its process died") from None
        finally:
            reply.cancel()
        if isinstance(result, SolverFailed):
            raise result
        return result

    def kill(self) -> None:
        with suppress(psutil.Error):
            self.process.kill()
        self._writer.transport.abort()


class SolverPool:
    def __init__(self, memory_mb: int) -> None:
        self.ready = asyncio.Event()
        self._memory_bytes = memory_mb * MIB
        self._idle: list[Solver] = []
        self._template: asyncio.subprocess.Process
        self._control: socket.socket

    async def run(self) -> NoReturn:
        """Keep a template process alive."""
        try:
            while True:
                status = await self._run_template()
                log.error("the solver template ended; starting another", status=status)
                await asyncio.sleep(RESTART_SECONDS)
        finally:
            for solver in self._idle:
                solver.kill()

    async def call(self, job: Job, seconds: float, on_start: Callable[[int], None] = lambda pid: None) -> Any:
        """Do a job, or raise `SolverFailed`. Cancelling the call kills the solver."""
        solver = await self._take()
        try:
            on_start(solver.process.pid)
            result = await solver.do(job, seconds, self._memory_bytes)
        except BaseException:
            solver.kill()
            raise
        # What a large solve leaves allocated must not count against the next one.
        if solver.resident_bytes() > self._memory_bytes // 2:
            solver.kill()
        else:
            self._idle.append(solver)
        return result

    async def _run_template(self) -> int:
        self._control, theirs = socket.socketpair()
        with self._control:
            with theirs:
                self._template = await asyncio.create_subprocess_exec(
                    *(sys.executable, "-P", "-m", "rerail.stream.solver.template", str(theirs.fileno())),
                    stdin=asyncio.subprocess.DEVNULL,
                    pass_fds=[theirs.fileno()],
                    env={name: value for name, value in os.environ.items() if not name.startswith("RERAIL_KAFKA_")},
                    start_new_session=True,  # Ctrl-C is for the service, which then ends its solvers
                )
            try:
                self._control.setblocking(False)
                if await asyncio.get_running_loop().sock_recv(self._control, 1) == wire.READY:
                    log.info("engine loaded", template=self._template.pid)
                    self.ready.set()
                return await self._template.wait()
            finally:
                self._end_template()
                await self._template.wait()

    def _end_template(self) -> None:
        self.ready.clear()
        with suppress(ProcessLookupError):
            self._template.kill()

    async def _take(self) -> Solver:
        while self._idle:
            if (solver := self._idle.pop()).resident_bytes():
                return solver
            solver.kill()
        return await self.start_solver()

    async def start_solver(self) -> Solver:
        """A new one, which is the caller's to kill. Not being able to start one is no job's fault, so this waits."""
        while True:
            await self.ready.wait()
            template = self._template
            try:
                return await self._fork()
            except LOST as error:
                log.error("no solver could be started", error=repr(error))
                if template is self._template:
                    self._end_template()

    async def _fork(self) -> Solver:
        ours, theirs = socket.socketpair()
        with theirs:
            reader, writer = await asyncio.open_connection(sock=ours, limit=MIB)
            try:
                socket.send_fds(self._control, [wire.READY], [theirs.fileno()])
                theirs.close()
                async with asyncio.timeout(FORK_SECONDS):
                    return Solver(psutil.Process(await wire.read(reader)), reader, writer)
            except BaseException:
                writer.transport.abort()
                raise
