"""Keeps a trial run from saying what the real one says."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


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
