"""The HTTP routes. None of them changes anything."""

import asyncio
import gzip
import socket
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any
from urllib.parse import unquote

import uvicorn
from faststream.asgi import AsgiResponse
from faststream.asgi.response import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest

from rerail.model.errors import InputError
from rerail.stream.pages.site import Reply, Site

PAGE_HEADERS = {"Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff", "Vary": "Accept-Encoding"}
GZIP_FROM_BYTES = 2**14


class Routes:
    """An ASGI application."""

    def __init__(self, why_unready: Callable[[], list[str]], registry: CollectorRegistry, site: Site) -> None:
        self._why_unready, self._registry, self._site = why_unready, registry, site

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        await (await self._respond(scope))(scope, receive, send)

    async def _respond(self, scope: Any) -> AsgiResponse:
        if scope["method"] not in ("GET", "HEAD"):
            return JSONResponse({"error": "the routes are read-only"}, 405, {"Allow": "GET, HEAD"})
        site, headers = self._site, dict(scope["headers"])
        known_tags = headers.get(b"if-none-match", b"").decode("latin-1")
        # Split before unquoting, as a fleet's id may hold a slash.
        match [unquote(part) for part in scope["raw_path"].decode("latin-1").split("/")[1:]]:
            case ["healthz"]:
                return JSONResponse({"alive": True})
            case ["readyz"]:
                reasons = self._why_unready()
                return JSONResponse({"ready": not reasons, "reasons": reasons}, 503 if reasons else 200)
            case ["metrics"]:
                return AsgiResponse(generate_latest(self._registry), headers={"Content-Type": CONTENT_TYPE_LATEST})
            case [""] | ["fleets"]:
                reply = site.start_page("./")
            case ["fleets", ""]:
                reply = site.start_page("../")
            case ["news"]:
                reply = site.start_news()
            case ["fleets", fleet_id]:
                reply = await site.fleet_page(fleet_id, known_tags)
            case ["fleets", fleet_id, "data"]:
                reply = await site.fleet_data(fleet_id, known_tags)
            case ["fleets", fleet_id, "news"]:
                reply = site.fleet_news(fleet_id)
            case _:
                return JSONResponse({"error": "no such route"}, 404)
        return await _response(reply, takes_gzip=b"gzip" in headers.get(b"accept-encoding", b""))


async def _response(reply: Reply, *, takes_gzip: bool) -> AsgiResponse:
    body, headers = reply.body, {"Content-Type": reply.content_type, **PAGE_HEADERS}
    if reply.tag:
        headers["ETag"] = reply.tag
    if takes_gzip and len(body) >= GZIP_FROM_BYTES:
        body, headers["Content-Encoding"] = await asyncio.to_thread(gzip.compress, body, 1), "gzip"
    return AsgiResponse(body, reply.status, headers)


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
