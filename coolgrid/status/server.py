"""The HTTP server for a service's health."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from common.address import Address
from common.events import LOGGER
from coolgrid.status.board import Board

TEXT = "text/plain; charset=utf-8"


def respond(board: Board, path: str) -> tuple[HTTPStatus, str, bytes]:
    if path != "/healthz":
        return HTTPStatus.NOT_FOUND, TEXT, b"Try /healthz.\n"
    if board.healthy:
        return HTTPStatus.OK, TEXT, b"ok\n"
    return HTTPStatus.SERVICE_UNAVAILABLE, TEXT, b"starting, or stuck\n"


@contextmanager
def status_server(address: Address) -> Iterator[None]:
    board = Board()

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            status, kind, body = respond(board, self.path.partition("?")[0])
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Cache-Control", "no-store")
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: Any, **__: Any) -> None:
            """Standard error is for the service's own events."""

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET

        def handle_error(self, *_: Any, **__: Any) -> None:
            """A reader that goes away is no concern of ours."""

    address.check_free()
    with Server((address.host, address.port), Handler) as server:
        LOGGER.addHandler(board)
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
            LOGGER.removeHandler(board)
