"""Sets the clock of a design that is already routed.

Only the PLL's dividers and the constant LUTs that hold the UART's bit time change. No wire moves,
so nextpnr's timing still holds, and the fastest clock costs no second run.
"""

import re
from typing import Any

from ..hdl.link.uart import PERIOD_BITS
from ..reference import ToolError
from .clocks import Clock
from .top import PERIOD_CELL, PLL_CELL


def retune_ice40(routed: dict[str, Any], clock: Clock) -> dict[str, Any]:
    """Change nextpnr's routed design in place, for nextpnr to write out again."""
    for i, table in enumerate(_tables(clock)):
        _cell(routed, f"{PERIOD_CELL}{i}_LC")["parameters"]["LUT_INIT"] = table
    for name, value in (clock.pll or {}).items():
        _cell(routed, f"{PLL_CELL}_PLL", PLL_CELL)["parameters"][name] = f"{value:032b}"
    return routed


def retune_ecp5(config: str, routed: dict[str, Any], clock: Clock) -> str:
    """Change Trellis's text: reloading the design in nextpnr would lose block RAM's tie-offs."""
    for i, table in enumerate(_tables(clock)):
        place = _cell(routed, f"{PERIOD_CELL}{i}")["attributes"]["NEXTPNR_BEL"]
        column, row, lut = place.split("/")
        config = _set_word(config, f"tile R{row[1:]}C{column[1:]}:PLC2", f"{lut}.INIT", table)
    for name, value in (clock.pll or {}).items():
        stored = value - 1 if name.endswith("_DIV") else value
        config = _set_word(config, r"tile_group \S+:PLL.*", name, f"{stored:07b}")
    return config


def _tables(clock: Clock) -> list[str]:
    return [str(clock.period >> i & 1) * 16 for i in range(PERIOD_BITS)]


def _cell(routed: dict[str, Any], *names: str) -> Any:
    (module,) = routed["modules"].values()
    for name in names:
        if name in module["cells"]:
            return module["cells"][name]
    raise _unknown_layout(names[0])


def _set_word(config: str, tile: str, word: str, bits: str) -> str:
    pattern = rf"^(\.{tile}\n(?:.+\n)*?word: {re.escape(word)} )[01]{{{len(bits)}}}$"
    changed, count = re.subn(pattern, rf"\g<1>{bits}", config, flags=re.MULTILINE)
    if count != 1:
        raise _unknown_layout(word)
    return changed


def _unknown_layout(missing: str) -> ToolError:
    return ToolError(
        f"cannot set the clock: this nextpnr's output has no {missing}; take the native Yosys and "
        "nextpnr off PATH to use the tested ones"
    )
