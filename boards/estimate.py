"""What a core and its shell will take of a chip, without synthesis."""

from contextlib import nullcontext
from dataclasses import dataclass

from ..hdl import Core
from ..hdl.engines import EngineCore
from ..hdl.link.shell import buffer_size
from ..hdl.tally import Block, Tally, tally
from .chips import Chip, Family

# The shapes of a block RAM: width, depth, and the bits that one write enable covers.
_SHAPES = {
    "ice40": ((16, 256, 1), (8, 512, 8), (4, 1024, 4), (2, 2048, 2)),
    "ecp5": ((36, 512, 9), (18, 1024, 9), (9, 2048, 9), (4, 4096, 4), (2, 8192, 2), (1, 16384, 1)),
}
_BLOCK_COST = {"ice40": 64, "ecp5": 128}
"""Yosys weighs a block against the multiplexers that join several."""
_SPRAM = 16, 16384
_NARROWEST_DSP_PRODUCT = {"ice40": 11, "ecp5": 0}

# Cells for each thing counted, fitted to nextpnr's figures. docs/performance.md has the method.
WEIGHTS: dict[str, dict[str, float]] = {
    "ice40": {
        "shell": 660,
        "memory_port": 316,
        "stream": 0.93,
        "pipeline_cells": 1,
        "held": 0.63,
        "adding": 0.76,
        "ordering": 2.04,
        "matching": 0.42,
        "choosing": 0.21,
        "gating": 0.06,
        "soft_products": 0.61,
    },
    "ecp5 luts": {
        "shell": 776,
        "memory_port": 268,
        "pipeline_luts": 1.08,
        "held": 0.1,
        "adding": 0.75,
        "ordering": 1.67,
        "matching": 0.44,
        "choosing": 1.14,
        "gating": 0.1,
    },
    "ecp5 ffs": {
        "shell": 275,
        "memory_port": 102,
        "stream": 0.99,
        "pipeline_ffs": 1.02,
        "held": 0.96,
    },
}


@dataclass(frozen=True, kw_only=True)
class Estimate:
    cells: int
    """Logic cells on iCE40; the greater of LUTs and flip-flops on ECP5."""
    brams: int
    dsps: int
    sprams: int

    def excess(self, chip: Chip, *, share: float = 1) -> str:
        """What there is too much of, if only that ``share`` of the cells may be used."""
        needs = (
            (self.cells, chip.cells, share, "logic cells"),
            (self.brams, chip.brams, 1, "block RAMs"),
            (self.dsps, chip.dsps, 1, "DSP blocks"),
            (self.sprams, chip.sprams, 1, "SPRAMs"),
        )
        over = [f"{n:,} of {most:,} {what}" for n, most, part, what in needs if n > most * part]
        return f"about {', '.join(over)}" if over else ""


def estimate(core: Core, chip: Chip) -> Estimate:
    counts, found = counted(core, chip)
    totals = [
        sum(weight * counts.get(name, 0) for name, weight in weights.items())
        for figure, weights in WEIGHTS.items()
        if figure.startswith(chip.family)
    ]
    memories = [*found.memories, Block(8, buffer_size(core), "block", writable=True)]
    return Estimate(
        cells=round(max(totals)),
        brams=sum(brams(block, chip.family) for block in memories if block.style == "block"),
        dsps=int(counts["products"]),
        sprams=sum(sprams(block) for block in memories if block.style == "huge"),
    )


def counted(core: Core, chip: Chip) -> tuple[dict[str, float], Tally]:
    """The things that the weights apply to."""
    counts: dict[str, float] = {"shell": 1, "memory_port": bool(core.memory_size)}
    counts["stream"] = 8 * core.beat_size + core.network.result_layout.used_bits
    if size := core.size():
        counts |= {f"pipeline_{name}": value for name, value in vars(size).items()}
        return counts | {"products": 0}, Tally.empty()
    with core.emptied() if isinstance(core, EngineCore) else nullcontext():
        found = tally(core)
    hard = [
        bits for bits in found.products if chip.dsps and bits >= _NARROWEST_DSP_PRODUCT[chip.family]
    ]
    counts["products"] = len(hard)
    counts["soft_products"] = sum(bits**2 for bits in found.products) - sum(
        bits**2 for bits in hard
    )
    small = sum(block.width * block.depth for block in found.memories if block.style == "logic")
    counts |= found.bits
    counts["held"] = found.bits["held"] + small
    counts["choosing"] = found.bits["choosing"] + small
    return counts, found


def brams(block: Block, family: Family) -> int:
    """As Yosys's memory_libmap chooses."""
    options = []
    for width, depth, byte in _SHAPES[family]:
        banks, byte = -(-block.depth // depth), byte if block.writable else 1
        count = -(-(block.width + -block.width % byte) * banks // width)
        joining = (banks - 1) * block.width + banks * (banks > 1 and block.writable)
        options.append((count * _BLOCK_COST[family] + joining / 2, count))
    return min(options)[1]


def sprams(block: Block) -> int:
    width, depth = _SPRAM
    return -(-(block.width + -block.width % 4) * -(-block.depth // depth) // width)
