"""The chips between USB and a board's UART, by their data sheets and drivers."""

from dataclasses import dataclass

SAFE_BAUD = 115_200
_USUAL_BAUDS = (3_000_000, 2_000_000, 1_000_000, 921_600, 460_800, 230_400)
_MAX_ERROR = 0.01


@dataclass(frozen=True)
class Bridge:
    name: str
    usb_id: tuple[int, int] | None = None
    bauds: tuple[int, ...] = _USUAL_BAUDS
    """Those that a host tries, fastest first."""
    divides: int | None = None
    """An FTDI chip's rates are this over 1, 1.5, or a number of eighths from 2 up."""
    ports: int = 1
    """Of several, the first is the programmer's."""
    ring: int | None = None
    """The size of its ring buffer, where it drops bytes once that is full."""
    fastest: float = float("inf")

    def makes(self, baud: int) -> bool:
        """Whether it can generate that rate. A bridge of which nothing is known is assumed to."""
        if self.divides is None:
            return baud <= self.fastest
        divisors = (1, 1.5, max(2, round(8 * self.divides / baud) / 8))
        return any(abs(self.divides / divisor / baud - 1) <= _MAX_ERROR for divisor in divisors)


def _high_speed(name: str, product: int, ports: int) -> Bridge:
    bauds = (12_000_000, 8_000_000, 6_000_000, 4_000_000, *_USUAL_BAUDS)
    return Bridge(name, (0x0403, product), bauds, divides=12_000_000, ports=ports)


FT2232H = _high_speed("FT2232H", 0x6010, ports=2)
FT4232H = _high_speed("FT4232H", 0x6011, ports=4)
FT231X = Bridge("FT231X", (0x0403, 0x6015), divides=3_000_000)
ICELINK = Bridge("iCELink", (0x1D50, 0x602B), _USUAL_BAUDS[1:], ring=512, fastest=2_250_000)
"""An STM32F103, whose USART3 takes at least 16 clocks of 36 MHz for a bit."""
ADAPTER = Bridge("serial adapter")
"""Whatever a user's own board has, or is wired to header pins."""
