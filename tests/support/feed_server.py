"""An HTTP server on this machine that answers as a test tells it to."""

import ssl
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple


class Request(NamedTuple):
    path: str
    headers: dict
    status: int
    body: bytes = b""


class FeedServer:
    def __init__(self, certificate=None):
        """With a PEM file of a key and its certificate, it speaks https."""
        self.requests = []
        self.answer(b"", status=404)
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._http.feed = self
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            self._http.socket = context.wrap_socket(self._http.socket, server_side=True)
        self.url = f"{'https' if certificate else 'http'}://127.0.0.1:{self._http.server_port}/live"

    def __enter__(self):
        threading.Thread(target=self._http.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._http.shutdown()
        self._http.server_close()

    def answer(self, body, status=200, **headers):
        """A body that is not bytes is a function that makes them, or an iterable of them to send without a length."""
        self.response = (status, {name.replace("_", "-"): value for name, value in headers.items()}, body)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        status, headers, body = self.server.feed.response
        body = body() if callable(body) else body
        if "ETag" in headers and self.headers["If-None-Match"] == headers["ETag"]:
            status, body = 304, b""
        received = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.feed.requests.append(Request(self.path, dict(self.headers), status, received))
        self.send_response(status)
        for name, value in (({"Content-Length": len(body)} if isinstance(body, bytes) else {}) | headers).items():
            self.send_header(name, value)
        self.end_headers()
        with suppress(ConnectionError):
            for chunk in [body] if isinstance(body, bytes) else body:
                self.wfile.write(chunk)

    def do_POST(self):
        self.do_GET()

    def log_message(self, *_):
        pass
