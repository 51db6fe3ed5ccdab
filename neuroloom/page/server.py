"""Serves the drawing page to this machine's own browser, and to no one else."""

import json
import logging
import threading
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from typing import Any

from ..flow.device import Device
from ..reference import InputError, NeuroloomError, ToolError
from .answers import Answers

log = logging.getLogger(__name__)

MAX_REQUEST_BYTES = 512 * 1024

_ASSETS = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'"


class PageServer(ThreadingHTTPServer):
    """Listens on the loopback address. Port 0 picks a free one; ``url`` has the result."""

    def __init__(self, device: Device, *, port: int = 0) -> None:
        self.answers = Answers(device)
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise ToolError(
                f"cannot listen on port {port}: {error.strerror}; choose another --http-port"
            ) from None
        self.url = f"http://127.0.0.1:{self.server_port}/"

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("a request failed", exc_info=True)


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    timeout = 10

    def do_GET(self) -> None:
        if not self._is_own_page():
            return
        if self.path == "/about":
            self._json(HTTPStatus.OK, self.server.answers.about())
        elif self.path == "/model":
            self._answer(self.server.answers.model_file)
        elif self.path in _ASSETS:
            name, kind = _ASSETS[self.path]
            self._send(HTTPStatus.OK, kind, files(__package__).joinpath(name).read_bytes())
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such page")

    def do_POST(self) -> None:
        if not self._is_own_page():
            return
        length, answers = self.headers.get("Content-Length", ""), self.server.answers
        actions = {
            "/classify": answers.classify,
            "/teach": answers.teach,
            "/revert": answers.revert,
        }
        if not length.isdecimal():
            self._refuse(HTTPStatus.LENGTH_REQUIRED, "the request must state its length")
        elif len(length) > 9 or int(length) > MAX_REQUEST_BYTES:
            limit = f"a request may have up to {MAX_REQUEST_BYTES:,} bytes"
            self._refuse(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, limit)
        elif self.path not in actions:
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such page")
        elif self.headers.get_content_type() != "application/json":
            self._refuse(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "the request must be JSON")
        else:
            body = self.rfile.read(int(length))
            self._answer(lambda: json.dumps(actions[self.path](body)).encode())

    def _answer(self, make: Callable[[], bytes]) -> None:
        try:
            self._send(HTTPStatus.OK, "application/json", make())
        except InputError as error:
            self._refuse(HTTPStatus.BAD_REQUEST, str(error))
        except NeuroloomError as error:
            self._refuse(HTTPStatus.BAD_GATEWAY, str(error))

    def _is_own_page(self) -> bool:
        # The host's name is checked too, or a site could point its own name at the loopback.
        host = self.headers.get("Host")
        own = host in [f"{name}:{self.server.server_port}" for name in ("127.0.0.1", "localhost")]
        if own and self.headers.get("Origin") in (None, f"http://{host}"):
            return True
        self._refuse(HTTPStatus.FORBIDDEN, "requests from other origins are refused")
        return False

    def _refuse(self, status: HTTPStatus, message: str) -> None:
        self._json(status, {"error": message})

    def _json(self, status: HTTPStatus, document: dict[str, Any]) -> None:
        self._send(status, "application/json", json.dumps(document).encode())

    def _send(self, status: HTTPStatus, kind: str, content: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(content)))
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, format: str, *args: Any) -> None:
        log.debug(format, *args)


def serve(device: Device, *, port: int = 0, browser: bool = True) -> dict[str, Any]:
    """Serve until Ctrl-C. Returns how many samples were classified, and how many mismatched."""
    with PageServer(device, port=port) as server, suppress(KeyboardInterrupt):
        log.info(f"The drawing page is at {server.url} (Ctrl-C stops it)")
        if browser:
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        server.serve_forever()
    answers = server.answers
    return {"url": server.url, "samples": answers.samples, "mismatches": answers.mismatches}
