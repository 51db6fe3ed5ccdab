"""Warnings for the user, and a way to keep a trial run from repeating them."""

import inspect
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from .reference import NeuroloomWarning


@contextmanager
def quietly() -> Iterator[None]:
    """No warnings, and every message as passing progress."""

    def as_passing(record: logging.LogRecord) -> bool:
        record.transient = True
        return True

    handlers = list(logging.getLogger("neuroloom").handlers)
    for handler in handlers:
        handler.addFilter(as_passing)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        for handler in handlers:
            handler.removeFilter(as_passing)


def warn(message: str) -> None:
    """A `NeuroloomWarning`, attributed to the nearest caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, NeuroloomWarning, stacklevel=level)
