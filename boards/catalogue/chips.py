"""What each chip holds, by its data sheet."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Chip:
    name: str
    family: Literal["ice40", "ecp5"]
    """`families.family_of` gives the object of that name."""
    cells: int
    """Four-input LUTs, each with a flip-flop."""
    brams: int
    dsps: int = 0
    sprams: int = 0


_ICE40 = {
    "iCE40HX1K": (1280, 16),
    "iCE40LP1K": (1280, 16),
    "iCE40HX4K": (3520, 20),
    "iCE40LP4K": (3520, 20),
    "iCE40HX8K": (7680, 32),
    "iCE40LP8K": (7680, 32),
    "iCE40UP3K": (2800, 20, 4, 4),
    "iCE40UP5K": (5280, 30, 8, 4),
}
_ECP5 = {
    "12F": (12144, 32, 28),
    "25F": (24288, 56, 28),
    "45F": (43848, 108, 72),
    "85F": (83640, 208, 156),
}

CHIPS = {name: Chip(name, "ice40", *sizes) for name, sizes in _ICE40.items()} | {
    f"{series}-{size}": Chip(f"{series}-{size}", "ecp5", *sizes)
    for series in ("LFE5U", "LFE5UM", "LFE5UM5G")
    for size, sizes in _ECP5.items()
}
