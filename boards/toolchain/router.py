"""Follows nextpnr's router by its log, and stops it where it is getting nowhere."""

import logging
import re
from bisect import bisect_right

from ...reference import CheckError
from ..catalogue.chips import Chip

log = logging.getLogger(__name__)

ROUTE_MINUTES = 45.0
_WINDOW_SECONDS = 150
"""The router's pace is taken over this time, so it is never stopped sooner."""
_LONGEST_BATCH_SECONDS = 60
"""A longer one means that the machine slept."""
_START = re.compile(r"Info: Routing (\d+) arcs")
_BATCH = re.compile(r"Info: +\d+ \|[ \d]+\|[ \d]+\| +(\d+)\| +([\d.]+) +[\d.]+\|")


class RouterWatch:
    """Raises :class:`CheckError` if, at its recent pace, the router needs over ``minutes`` more."""

    def __init__(self, chip: Chip, minutes: float = ROUTE_MINUTES) -> None:
        self._chip, self._minutes = chip, minutes
        self._seconds: list[float] = []
        self._fewest_left: list[int] = []

    def __call__(self, line: str) -> None:
        if start := _START.match(line):
            self._seconds, self._fewest_left = [0], [int(start[1])]
        elif (batch := _BATCH.match(line)) and self._seconds:
            self._seconds.append(self._seconds[-1] + min(float(batch[2]), _LONGEST_BATCH_SECONDS))
            self._fewest_left.append(min(self._fewest_left[-1], int(batch[1])))
            self._check_progress()

    def _check_progress(self) -> None:
        now, left, whole = self._seconds[-1], self._fewest_left[-1], self._fewest_left[0]
        log.info(f"Routing: {left:,} of {whole:,} connections left", extra={"transient": True})
        if now < _WINDOW_SECONDS or not left:
            return
        then = bisect_right(self._seconds, now - _WINDOW_SECONDS) - 1
        per_minute = 60 * (self._fewest_left[then] - left) / (now - self._seconds[then])
        if left > per_minute * self._minutes:
            raise CheckError(
                f"the design is too crowded to route on the {self._chip.name}: after "
                f"{now / 60:.0f} minutes, {left:,} of {whole:,} connections are left, and only "
                f"{per_minute:,.0f} a minute are being made; train a smaller model (for logic, "
                "fewer --tables or a lower --reach), choose a larger board, try another --seed, or "
                f"wait longer than --route-minutes {self._minutes:g}"
            )
