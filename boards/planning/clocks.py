"""The clocks that a board's PLL can make, and the baud rates that they divide down to."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from ...hdl.link.uart import PERIOD_BITS, SHORTEST_PERIOD
from ...reference import InputError
from ...reference.protocol import BIT_TIMES, EIGHTHS
from ..catalogue.boards import Board
from ..families import family_of
from ..families.family import Family, Oscillator

MAX_BAUD_ERROR = 0.005
"""With the shortest bit time, this still leaves the host more than ±2%."""
_MAX_FAST_BAUD_ERROR = 0.01
_MIN_SPEED_UP = 1.2
"""Any closer to the initial rate, a zero byte would cause no framing error to restore that rate."""


def oscillator_of(board: Board) -> Oscillator:
    platform, family = board.new_platform(), family_of(board.chip)
    if platform.default_clk in family.internal_oscillators:
        return family.internal_oscillators[platform.default_clk]
    clock = getattr(platform.resources.get((platform.default_clk, 0)), "clock", None)
    if clock is None:
        raise InputError(
            f"{board.name} needs a default_clk that is a pin with a Clock; add one in a subclass"
        )
    return Oscillator(clock.frequency / 1e6, has_pll=family.has_pll(platform))


@dataclass(frozen=True)
class Clock:
    mhz: float
    baud: int
    pll: dict[str, int] | None
    """The PLL's parameters, or an internal oscillator's. None for a clock pin as it is."""

    @property
    def period(self) -> int:
        """Clocks per bit."""
        return round(self.mhz * 1e6 / self.baud)

    @property
    def baud_error(self) -> float:
        return self.mhz * 1e6 / max(1, self.period) / self.baud - 1


def bit_times(mhz: float, first_baud: int, bauds: Sequence[int]) -> dict[int, int]:
    """For each of the faster ``bauds`` that the clock can make, the eighths of a clock in a bit."""
    exact = {baud: EIGHTHS * mhz * 1e6 / baud for baud in bauds}
    return {
        baud: round(eighths)
        for baud, eighths in exact.items()
        if baud >= _MIN_SPEED_UP * first_baud
        and round(eighths) in BIT_TIMES
        and abs(round(eighths) / eighths - 1) <= _MAX_FAST_BAUD_ERROR
    }


def usable_clocks(family: Family, oscillator: Oscillator, bauds: Sequence[int]) -> list[Clock]:
    """Slowest first, each with the first of the ``bauds`` that it can make accurately."""
    sources: dict[float, dict[str, int] | None] = dict(oscillator.dividers)
    for mhz, pll in family.pll_settings(oscillator.mhz) if oscillator.has_pll else ():
        sources.setdefault(round(mhz, 6), pll)
    sources.setdefault(oscillator.mhz, None)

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


def clock_at(mhz: float, family: Family, oscillator: Oscillator, bauds: Sequence[int]) -> Clock:
    """The clock that a user asked for, to within rounding, at the best baud rate it allows."""
    options = usable_clocks(family, oscillator, bauds)
    for baud in bauds:
        with suppress(InputError):
            options += usable_clocks(family, oscillator, [baud])
    for clock in options:
        if abs(clock.mhz - mhz) < 0.01:
            return clock
    nearest = sorted({clock.mhz for clock in options}, key=lambda other: abs(other - mhz))[:3]
    raise InputError(
        f"this board cannot make {mhz:g} MHz together with a baud error under "
        f"{MAX_BAUD_ERROR:.1%}; the nearest clocks are "
        f"{', '.join(f'{other:.2f}' for other in sorted(nearest))} MHz"
    )
