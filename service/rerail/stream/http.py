"""The HTTP routes. None of them changes anything."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any, Protocol
from urllib.parse import quote, unquote

import uvicorn
from faststream.asgi import AsgiResponse
from faststream.asgi.response import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest

from rerail.model.errors import InputError
from rerail.stream.logs import log
from rerail.stream.solver.dispatch import Dispatcher
from rerail.stream.solver.jobs import PageJob, SolverFailed
from rerail.stream.state import FleetState

CACHED_PAGES = 16
HTML = "text/html; charset=utf-8"
PAGE_HEADERS = {"Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff"}


class Viewable(Protocol):
    def why_unready(self) -> list[str]: ...

    def fleets(self) -> dict[str, FleetState]: ...


class Routes:
    """An ASGI application."""

    def __init__(self, replica: Viewable, registry: CollectorRegistry, dispatcher: Dispatcher) -> None:
        self._replica, self._registry, self._dispatcher = replica, registry, dispatcher
        self._pages: dict[tuple[str, str | None], tuple[str, bytes]] = {}
        self._rendering = asyncio.Lock()

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        await (await self._respond(scope))(scope, receive, send)

    async def _respond(self, scope: Any) -> AsgiResponse:
        if scope["method"] not in ("GET", "HEAD"):
            return JSONResponse({"error": "the routes are read-only"}, 405, {"Allow": "GET, HEAD"})
        # Split before unquoting, as a fleet's id may hold a slash.
        match [unquote(part) for part in scope["raw_path"].decode("latin-1").split("/")[1:]]:
            case ["healthz"]:
                return JSONResponse({"alive": True})
            case ["readyz"]:
                reasons = self._replica.why_unready()
                return JSONResponse({"ready": not reasons, "reasons": reasons}, 503 if reasons else 200)
            case ["metrics"]:
                return AsgiResponse(generate_latest(self._registry), headers={"Content-Type": CONTENT_TYPE_LATEST})
            case [""] | ["fleets"]:
                return self._index("fleets/")
            case ["fleets", ""]:
                return self._index("./")
            case ["fleets", fleet_id]:
                return await self._page(scope, fleet_id, follow=f"./{quote(fleet_id, safe='')}/data")
            case ["fleets", fleet_id, "data"]:
                return await self._page(scope, fleet_id, follow=None)
        return JSONResponse({"error": "no such route"}, 404)

    def _index(self, base: str) -> AsgiResponse:
        from rerail.report.page import render_index

        links = {fleet_id: base + quote(fleet_id, safe="") for fleet_id in sorted(self._replica.fleets())}
        return AsgiResponse(render_index(links).encode(), headers={"Content-Type": HTML, **PAGE_HEADERS})

    async def _page(self, scope: Any, fleet_id: str, follow: str | None) -> AsgiResponse:
        state = self._replica.fleets().get(fleet_id)
        if state is None:
            return JSONResponse({"error": "this replica does not hold that fleet"}, 404)
        tag = f'"{state.summary.revision}-{state.summary.published_at:.0f}"'
        headers = {"ETag": tag, **PAGE_HEADERS}
        if tag.encode() in dict(scope["headers"]).get(b"if-none-match", b""):
            return AsgiResponse(status_code=304, headers=headers)
        try:
            body = await self._rendered(fleet_id, tag, PageJob(state=state, follow=follow))
        except SolverFailed as failure:
            log.error("page failed", fleet=fleet_id, detail=failure.detail, exception=failure.traceback)
            return JSONResponse({"error": "the page could not be drawn; see the log"}, 500)
        return AsgiResponse(body, headers={"Content-Type": HTML if follow else "application/json", **headers})

    async def _rendered(self, fleet_id: str, tag: str, job: PageJob) -> bytes:
        """One page is drawn at a time, and once for each revision however many people watch."""
        async with self._rendering:
            drawn_for, body = self._pages.pop((fleet_id, job.follow), ("", b""))
            if drawn_for != tag:
                body = (await self._dispatcher.render(job)).encode()
            self._pages[fleet_id, job.follow] = (tag, body)
            if len(self._pages) > CACHED_PAGES:
                del self._pages[next(iter(self._pages))]
            return body


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise InputError(
            f"cannot listen on {host}:{port}: {cause}; see RERAIL_HTTP_HOST and RERAIL_HTTP_PORT"
        ) from None


@asynccontextmanager
async def serve_http(routes: Routes, listener: socket.socket) -> AsyncIterator[None]:
    config = uvicorn.Config(
        routes,
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=1,
    )
    server = _Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    try:
        yield
    finally:
        server.should_exit = True
        await serving


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The replica handles signals, and keeps its probes up until its work has stopped."""
        yield
