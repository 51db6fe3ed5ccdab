"""Shows the library's progress and warnings on standard error."""

import logging
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_QUIET_SECONDS = 10
"""Between lines of passing progress, where there is no terminal to redraw them on."""


class _Progress(logging.Handler):
    def __init__(self, resources: ExitStack) -> None:
        super().__init__()
        self._resources = resources
        self._status: Any = None
        self._printed = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        message, passing = record.getMessage(), getattr(record, "transient", False)
        if sys.stderr.isatty():
            self._spin(message if passing else "working")
            if passing:
                return
        if not passing or time.monotonic() > self._printed + _QUIET_SECONDS:
            print(f"  {message}" if passing else message, file=sys.stderr, flush=True)
            self._printed = time.monotonic()

    def _spin(self, message: str) -> None:
        from rich.console import Console
        from rich.text import Text

        if self._status is None:
            self._status = self._resources.enter_context(Console(stderr=True).status(""))
        self._status.update(Text(message))


@contextmanager
def reporting() -> Iterator[list[str]]:
    """Yields a list that gains each warning."""
    from ..reference import NeuroloomWarning

    warned: list[str] = []

    def show(message: object, *_where: object, **_more: object) -> None:
        if str(message) in warned:
            return
        warned.append(str(message))
        print(f"warning: {message}", file=sys.stderr, flush=True)

    logger = logging.getLogger("neuroloom")
    with ExitStack() as resources, warnings.catch_warnings():
        handler = _Progress(resources)
        logger.addHandler(handler)
        resources.callback(logger.removeHandler, handler)
        logger.setLevel(logging.INFO)
        warnings.simplefilter("default", NeuroloomWarning)
        warnings.showwarning = show
        yield warned
