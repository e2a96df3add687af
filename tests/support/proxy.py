"""A round-robin HTTP proxy. It asks no replica whether it is ready, and passes over only those that do not answer."""

import http.client
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from typing import NamedTuple

HOP_HEADERS = {"connection", "keep-alive", "transfer-encoding", "content-length", "date"}


class Exchange(NamedTuple):
    port: int
    path: str
    status: int


class RoundRobin:
    """`ports` are those of replicas on 127.0.0.1, and may be changed while it runs."""

    def __init__(self, ports):
        self.ports = list(ports)
        self.exchanges = []
        self.is_flowing = threading.Event()
        """While it is cleared, requests hang."""
        self.is_flowing.set()
        self._turns = count()
        proxy = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                proxy.is_flowing.wait()
                status, headers, body = proxy._forward(self.path, dict(self.headers))
                with suppress(ConnectionError):
                    self.send_response(status)
                    for name, value in [*headers, ("Content-Length", len(body))]:
                        self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(body)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.is_flowing.set()
        self._server.shutdown()
        self._server.server_close()

    def _forward(self, path, headers):
        ports, turn = list(self.ports), next(self._turns)
        for port in (ports[(turn + step) % len(ports)] for step in range(len(ports))):
            connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
            try:
                connection.request("GET", path, headers=headers)
                response = connection.getresponse()
                body = response.read()
            except (OSError, http.client.HTTPException):
                continue
            finally:
                connection.close()
            self.exchanges.append(Exchange(port, path, response.status))
            return response.status, [pair for pair in response.getheaders() if pair[0].lower() not in HOP_HEADERS], body
        return 502, [], b"no replica answers"
