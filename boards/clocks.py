"""The clocks that a board's PLL can make, and the baud rates that they divide down to."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..hdl.link.uart import PERIOD_BITS, SHORTEST_PERIOD
from ..reference import InputError
from .families import Family

MAX_BAUD_ERROR = 0.005
"""With the shortest bit time, this still leaves the host more than ±2%."""


@dataclass(frozen=True)
class Clock:
    mhz: float
    baud: int
    pll: dict[str, int] | None
    """The PLL's parameters, or None for the board's oscillator as it is."""

    @property
    def period(self) -> int:
        """Clocks per bit."""
        return round(self.mhz * 1e6 / self.baud)

    @property
    def baud_error(self) -> float:
        return self.mhz * 1e6 / max(1, self.period) / self.baud - 1


def usable_clocks(family: Family, oscillator_mhz: float, bauds: Sequence[int]) -> list[Clock]:
    """Slowest first, each with the first of the ``bauds`` that it can make accurately."""
    settings = family.pll_settings(oscillator_mhz)
    sources: dict[float, dict[str, int] | None] = {}
    for mhz, pll in settings:
        sources.setdefault(round(mhz, 6), pll)
    sources.setdefault(oscillator_mhz, None)

    clocks = []
    for mhz in sorted(sources):
        # A slower line must not buy a slightly faster core: the line is the bottleneck.
        baud = next((baud for baud in bauds if mhz * 1e6 / baud >= SHORTEST_PERIOD), None)
        if baud is not None:
            clock = Clock(mhz, baud, sources[mhz])
            if abs(clock.baud_error) <= MAX_BAUD_ERROR and clock.period < 2**PERIOD_BITS:
                clocks.append(clock)
    if not clocks:
        raise InputError(
            f"no clock of this board makes {bauds[-1]:,} baud within {MAX_BAUD_ERROR:.1%}, at "
            f"{SHORTEST_PERIOD} to {2**PERIOD_BITS - 1} clocks a bit; choose another --baud"
        )
    return clocks


def clock_at(mhz: float, family: Family, oscillator_mhz: float, bauds: Sequence[int]) -> Clock:
    """The clock that a user asked for, to within rounding, at the best baud rate it allows."""
    options = [clock for baud in bauds for clock in usable_clocks(family, oscillator_mhz, [baud])]
    for clock in options:
        if abs(clock.mhz - mhz) < 0.01:
            return clock
    nearest = sorted({clock.mhz for clock in options}, key=lambda other: abs(other - mhz))[:3]
    raise InputError(
        f"this board cannot make {mhz:g} MHz together with a baud error under "
        f"{MAX_BAUD_ERROR:.1%}; the nearest clocks are "
        f"{', '.join(f'{other:.2f}' for other in sorted(nearest))} MHz"
    )
