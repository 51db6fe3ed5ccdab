"""Serves the drawing page to this machine's own browser, and to no one else."""

import json
import logging
import os
import threading
import warnings
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from pathlib import Path
from typing import Any

from ..files import KeptWarning
from ..flow.device import Device
from ..flow.lesson_files import LessonFile
from ..reference import InputError, NeuroloomError, ToolError
from .backend import PageBackend
from .form import FieldError

log = logging.getLogger(__name__)

MAX_REQUEST_BYTES = 512 * 1024

_ASSETS = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'"


class PageServer(ThreadingHTTPServer):
    """Listens on the loopback address. Port 0 picks a free one; ``url`` has the result.

    What the page teaches is in ``device.model`` and, after each lesson, in the ``lesson_file``.
    """

    def __init__(
        self, device: Device, *, port: int = 0, lesson_file: LessonFile | None = None
    ) -> None:
        self.answers = PageBackend(device, lesson_file)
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
        if not self._is_same_origin():
            return
        if self.path == "/about":
            self._answer(lambda: _encoded(self.server.answers.about()))
        elif self.path == "/model":
            self._answer(self.server.answers.model_file)
        elif self.path in _ASSETS:
            name, kind = _ASSETS[self.path]
            self._send(HTTPStatus.OK, kind, files(__package__).joinpath(name).read_bytes())
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such page")

    def do_POST(self) -> None:
        if not self._is_same_origin():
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
            self._answer(lambda: _encoded(actions[self.path](body)))

    def _answer(self, make: Callable[[], bytes]) -> None:
        try:
            content = make()
        except FieldError as error:
            self._refuse(HTTPStatus.BAD_REQUEST, str(error), field=error.index)
        except InputError as error:
            self._refuse(HTTPStatus.BAD_REQUEST, str(error))
        except NeuroloomError as error:
            self._refuse(HTTPStatus.BAD_GATEWAY, str(error))
        except Exception as error:
            # Left to the server, it would close the connection and look like a lost one.
            message = f"Neuroloom failed on this request ({type(error).__name__}: {error})"
            log.error(message)
            log.debug("where it failed", exc_info=True)
            self._refuse(HTTPStatus.INTERNAL_SERVER_ERROR, message)
        else:
            self._send(HTTPStatus.OK, "application/json", content)

    def _is_same_origin(self) -> bool:
        # The Host header is checked too, against DNS rebinding.
        host = self.headers.get("Host")
        local = [f"{name}:{self.server.server_port}" for name in ("127.0.0.1", "localhost")]
        if host in local and self.headers.get("Origin") in (None, f"http://{host}"):
            return True
        self._refuse(HTTPStatus.FORBIDDEN, "requests from other origins are refused")
        return False

    def _refuse(self, status: HTTPStatus, message: str, **details: int) -> None:
        self._send(status, "application/json", _encoded({"error": message, **details}))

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


def _encoded(document: dict[str, Any]) -> bytes:
    """As JSON without NaN, which a browser cannot parse."""
    return json.dumps(document, allow_nan=False).encode()


def serve(
    device: Device,
    *,
    port: int = 0,
    browser: bool = True,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> dict[str, Any]:
    """Serve until Ctrl-C. Returns how many samples were classified, and how many mismatched.

    The model is saved after each lesson: to ``output``, or else to a new file in the working
    folder. ``model`` in the result names that file, and ``kept`` every one that was written.
    """
    default = f"{device.build.folder.resolve().name}-taught.model"
    saved = LessonFile(Path(output or default), replaces=output is not None, force=force)
    with PageServer(device, port=port, lesson_file=saved) as server:
        try:
            with suppress(KeyboardInterrupt):
                log.info(f"The drawing page is at {server.url} (Ctrl-C stops it)")
                if browser:
                    threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
                server.serve_forever()
        finally:
            server.answers.finish()
            for path in saved.paths:
                message = f"the page's lessons are kept as {path}; go on with --model {path}"
                warnings.warn(KeptWarning(message, path), stacklevel=2)
    answers = server.answers
    return {
        "url": server.url,
        "samples": answers.samples,
        "mismatches": answers.mismatches,
        "lessons": answers.lessons,
        "model": str(saved.path) if saved.path else None,
        "kept": list(map(str, saved.paths)),
    }
