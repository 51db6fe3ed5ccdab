"""What may be wrong with a bitstream from an earlier release."""

import re
from collections.abc import Iterator

from ..boards import BOARDS, Board
from ..boards.families import family_of
from ..boards.families.ecp5 import safe_5g_clock
from ..boards.toolchain.pins import current_limited_pins
from .folder import Build


def hazards(build: Build, board: Board) -> Iterator[str]:
    """Each is a reason to build it again."""
    record = build.record
    if record.neuroloom_version is not None:
        # All of these were mended in 0.3.0, the first release that records its number.
        return
    if record.version == 1 and record.plan and record.chip.startswith("iCE40"):
        yield "an iCE40 engine's block RAM could lose some of its contents"
    limit = safe_5g_clock(record.fmax_mhz)
    if record.chip.startswith("LFE5UM5G") and record.clock_mhz > limit:
        yield (
            "an ECP5-5G's block RAM was timed at a third of its delay, so its clock of "
            f"{record.clock_mhz:g} MHz can corrupt data (only {int(limit)} is sure to be safe)"
        )
    if board.leds_without_resistors:
        yield (
            f"the {board.name}'s LED, which has no resistors, was driven with no limit on its "
            "current, and that can damage the LED or the chip"
        )
    elif board.name not in BOARDS and _lights_current_limited_pins(build, board):
        yield (
            "LEDs on the chip's RGB pins were driven with no limit on their current, and that can "
            "damage a board that has no resistors there"
        )
    if not board.bridge.makes(record.baud):
        yield f"the link could start at {record.baud:,} baud, too fast for the {board.bridge.name}"


def _lights_current_limited_pins(build: Build, board: Board) -> bool:
    if not (pins := current_limited_pins(board)):
        return False
    constraints = build.text(family_of(board.chip).constraints)
    return not set(pins).isdisjoint(re.findall(r"set_io (?:rgb_)?led_\S+ (\S+)", constraints))
