"""Shows the library's progress and warnings on standard error."""

import logging
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, TextIO

_QUIET_SECONDS = 10
"""Between lines of transient progress, where there is no terminal to redraw them on."""


@dataclass(frozen=True)
class Notices:
    """What the library has said during a command."""

    warnings: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)
    """The files that hold what would have been lost."""


def say(message: str) -> None:
    """Print to standard error. If that fails, the work goes on."""
    try:
        print(message, file=sys.stderr, flush=True)
    except OSError:
        discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """Send a stream that failed to nowhere, or Python would flush it again at exit and complain."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class _Progress(logging.Handler):
    def __init__(self, resources: ExitStack) -> None:
        super().__init__()
        self._resources = resources
        self._status: Any = None
        self._printed = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        message, transient = record.getMessage(), getattr(record, "transient", False)
        if sys.stderr.isatty():
            self._spin(message if transient else "working")
            if transient:
                return
        if not transient or time.monotonic() > self._printed + _QUIET_SECONDS:
            say(f"  {message}" if transient else message)
            self._printed = time.monotonic()

    def _spin(self, message: str) -> None:
        from rich.console import Console
        from rich.text import Text

        if self._status is None:
            self._status = self._resources.enter_context(Console(stderr=True).status(""))
        self._status.update(Text(message))


@contextmanager
def reporting(notices: Notices | None = None) -> Iterator[None]:
    """Each warning is shown once, and added to ``notices``."""
    from ..files import KeptWarning
    from ..reference import NeuroloomWarning

    notices = notices or Notices()

    def show(message: object, *_where: object, **_more: object) -> None:
        if str(message) in notices.warnings:
            return
        notices.warnings.append(str(message))
        if isinstance(message, KeptWarning):
            notices.kept.append(str(message.path))
        say(f"warning: {message}")

    logger = logging.getLogger("neuroloom")
    with ExitStack() as resources, warnings.catch_warnings():
        handler = _Progress(resources)
        logger.addHandler(handler)
        resources.callback(logger.removeHandler, handler)
        logger.setLevel(logging.INFO)
        warnings.simplefilter("default", NeuroloomWarning)
        warnings.showwarning = show
        yield
