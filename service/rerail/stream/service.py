"""One replica of the service, from start to SIGTERM."""

import asyncio
import os
import signal
import time
from collections import Counter
from typing import NoReturn

from rerail.model.errors import InputError
from rerail.stream.http import Routes, listen, serve_http
from rerail.stream.kafka.connection import describe, raise_if_lasting
from rerail.stream.kafka.scope import task_scope
from rerail.stream.logs import configure_logs, log
from rerail.stream.metrics import Metrics, Snapshot
from rerail.stream.pages.mirror import Mirror
from rerail.stream.pages.painter import Painter
from rerail.stream.pages.site import Site
from rerail.stream.session import Session
from rerail.stream.settings import Settings
from rerail.stream.solver.dispatch import Dispatcher
from rerail.stream.state import FleetState

__all__ = ["serve"]

RECONNECT_SECONDS = 2
TOPICS_CHECK_SECONDS = 0.1
PAGES_STOP_SECONDS = 1  # a reader that takes longer must not hold up the next session


def serve(settings: Settings) -> None:
    """Run until SIGTERM or SIGINT. Raises an `InputError` for a fault that needs an operator."""
    if not hasattr(os, "fork"):
        raise InputError("the service needs Linux or macOS; on Windows, run its container image")
    configure_logs(settings.log_level)
    try:
        asyncio.run(Replica(settings).run())
    except Exception as error:
        log.error("stopped by a fault", error=describe(error)["error"])
        raise_if_lasting(error)
        raise
    log.info("stopped")


class Replica:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._metrics = Metrics(self, settings.max_fleet_series)
        self._dispatcher = Dispatcher(settings, self._metrics)
        self._mirror = Mirror(settings)
        self._painter = Painter(self._mirror, self._dispatcher.pool, settings.solver_memory_mb)
        self._session: Session | None = None

    def why_unready(self) -> list[str]:
        reasons = self._session.why_unready() if self._session else ["not connected to Kafka"]
        if not reasons and self._mirror.current_at is None:
            reasons = ["restoring the pages"]
        return reasons if self._dispatcher.pool.ready.is_set() else ["loading the engine", *reasons]

    def fleets(self) -> dict[str, FleetState]:
        workers = self._session.workers if self._session else []
        return {fleet_id: state for worker in workers for fleet_id, state in worker.fleets.items()}

    def snapshot(self) -> Snapshot:
        workers = self._session.workers if self._session else []
        progress = self._session.monitor.progress if self._session and self._session.monitor else {}
        lag = Counter({place: seen.unread for place, seen in progress.items()})
        lag.update({worker.place: len(worker.backlog.due()) for worker in workers})
        waiting = sum(len(worker.backlog.waiting()) for worker in workers)
        wall_time = time.time() if self._settings.clock == "wall" else None
        return Snapshot(not self.why_unready(), len(workers), waiting, lag, self.fleets(), wall_time)

    async def run(self) -> None:
        stopping = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stopping.set)
        with listen(self._settings.http_host, self._settings.http_port) as listener:
            log.info("listening", host=self._settings.http_host, port=listener.getsockname()[1])
            routes = Routes(self.why_unready, self._metrics.registry, Site(self._mirror, self._painter, self._settings))
            async with serve_http(routes, listener), asyncio.TaskGroup() as tasks:
                pool = tasks.create_task(self._dispatcher.pool.run())
                painter = tasks.create_task(self._painter.run())
                connection = tasks.create_task(self._stay_connected())
                await stopping.wait()
                log.info("stopping")
                # A solve that is cut short has committed nothing, and the next owner does it again.
                connection.cancel()
                await asyncio.wait([connection])
                painter.cancel()
                pool.cancel()

    async def _stay_connected(self) -> NoReturn:
        """Fresh clients after every fault: aiokafka's own recovery is not to be relied on."""
        while True:
            self._session = Session(self._settings, self._dispatcher, self._metrics)
            async with task_scope():
                pages = asyncio.create_task(self._keep_pages_current(self._session))
                try:
                    await self._session.run()
                except Exception as error:
                    raise_if_lasting(error)
                    self._metrics.kafka_failures.inc()
                    log.error("no connection to Kafka; trying again", **describe(error))
                finally:
                    self._session = None
                    pages.cancel()
                    await asyncio.wait([pages], timeout=PAGES_STOP_SECONDS)
            await asyncio.sleep(RECONNECT_SECONDS)

    async def _keep_pages_current(self, session: Session) -> NoReturn:
        """It begins anew with each session, which has first seen to the topics."""
        while session.monitor is None:
            await asyncio.sleep(TOPICS_CHECK_SECONDS)
        await self._mirror.run()
