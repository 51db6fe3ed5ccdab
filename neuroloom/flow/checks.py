"""Keeps in a build folder which checks have run on it, for its report."""

import json
import logging
from contextlib import suppress
from typing import Protocol

import msgspec

from ..files import write_folder
from ..reference import InputError
from ..report import with_checks
from .folder import CHECKS, REPORT, Build

log = logging.getLogger(__name__)


class CheckOutcome(Protocol):
    @property
    def samples(self) -> int: ...

    @property
    def mismatches(self) -> int: ...


def record_check(build: Build, name: str, outcome: CheckOutcome) -> None:
    """Replaces an earlier run of that check. A folder that cannot be written to is left alone."""
    checks: dict[str, dict[str, int]] = {}
    with suppress(InputError, msgspec.MsgspecError, UnicodeError):
        checks = msgspec.json.decode(build.read(CHECKS), type=dict[str, dict[str, int]])
    checks[name] = {"samples": outcome.samples, "mismatches": outcome.mismatches}
    try:
        page = with_checks(build.text(REPORT), checks)
        write_folder(build.folder, {CHECKS: json.dumps(checks).encode(), REPORT: page.encode()})
    except InputError as error:
        log.info(f"The report was not updated: {error}")
