"""What a core and its shell will take of a chip, without synthesis."""

from contextlib import nullcontext
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from ...hdl import Core
from ...hdl.engines import EngineCore
from ...hdl.link.shell import PREFERRED_BUFFER, buffer_size
from ...hdl.tally import Block, Tally, tally
from ..catalogue.chips import Chip
from ..families import Family, family_of

SPRAM_BITS, _SPRAM_WORDS = 16, 16384


@dataclass(frozen=True, kw_only=True)
class Estimate:
    cells: int
    """Logic cells on iCE40; the greater of LUTs and flip-flops on ECP5."""
    brams: int
    dsps: int
    sprams: int
    link_buffer: int
    """In bytes: more than the link needs, where block RAM is to spare."""
    needed_brams: int
    """``brams`` with the smallest buffer that the link can work with."""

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


_cache: WeakKeyDictionary[Core, dict[Chip, Estimate]] = WeakKeyDictionary()


def estimate(core: Core, chip: Chip) -> Estimate:
    """Worked out once for each core, as it takes seconds and several steps ask for it."""
    by_chip = _cache.setdefault(core, {})
    if chip not in by_chip:
        by_chip[chip] = _estimate(core, chip)
    return by_chip[chip]


def _buffer_brams(size: int, chip: Chip) -> int:
    return brams(Block(8, size, "block", writable=True), family_of(chip))


def _estimate(core: Core, chip: Chip) -> Estimate:
    (counts, found), family = counted(core, chip), family_of(chip)
    totals = [
        sum(weight * counts.get(name, 0) for name, weight in weights.items())
        for weights in family.weights.values()
    ]
    core_brams = sum(brams(block, family) for block in found.memories if block.style == "block")
    buffer = buffer_size(core)
    needed_brams = core_brams + _buffer_brams(buffer, chip)
    if needed_brams + _buffer_brams(PREFERRED_BUFFER, chip) <= chip.brams:
        buffer = max(buffer, PREFERRED_BUFFER)
    return Estimate(
        cells=round(max(totals)),
        brams=core_brams + _buffer_brams(buffer, chip),
        dsps=int(counts["products"]),
        sprams=sum(sprams(block) for block in found.memories if block.style == "huge"),
        link_buffer=buffer,
        needed_brams=needed_brams,
    )


def counted(core: Core, chip: Chip) -> tuple[dict[str, float], Tally]:
    """The counts that `Family.weights` multiplies, and the tally that they come from."""
    counts: dict[str, float] = {"shell": 1, "memory_port": 1 if core.memory_size else 0}
    counts["flash_reader"] = 1 if core.starts_empty else 0
    counts["stream"] = 8 * core.beat_size + core.network.result_layout.used_bits
    if size := core.size():
        counts |= {f"pipeline_{name}": value for name, value in vars(size).items()}
        return counts | {"products": 0}, Tally.empty()
    with core.emptied() if isinstance(core, EngineCore) else nullcontext():
        found = tally(core)
    narrowest = family_of(chip).narrowest_dsp_product
    in_logic = [bits for bits in found.products if not chip.dsps or bits < narrowest]
    paired = isinstance(core, EngineCore) and core.plan.paired
    counts["products"] = core.multipliers if paired else len(found.products) - len(in_logic)
    counts["soft_products"] = sum(bits**2 for bits in in_logic)
    small = sum(block.width * block.depth for block in found.memories if block.style == "logic")
    counts |= found.bits
    counts["held"] = found.bits["held"] + small
    counts["choosing"] = found.bits["choosing"] + small
    return counts, found


def brams(block: Block, family: Family) -> int:
    """As Yosys's memory_libmap chooses."""
    options = []
    for width, depth, byte in family.ram_shapes:
        banks, byte = -(-block.depth // depth), byte if block.writable else 1
        count = -(-(block.width + -block.width % byte) * banks // width)
        read_mux = (banks - 1) * block.width
        write_decoder = banks if banks > 1 and block.writable else 0
        options.append((count * family.ram_cost + (read_mux + write_decoder) / 2, count))
    return min(options)[1]


def sprams(block: Block) -> int:
    banks = -(-block.depth // _SPRAM_WORDS)
    return -(-(block.width + -block.width % 4) * banks // SPRAM_BITS)
