"""How much hardware an engine gets."""

from dataclasses import dataclass

from ...reference import InputError
from ...reference.schedule import Chain

MAX_LANES = 1024


@dataclass(frozen=True, kw_only=True)
class Plan:
    """It changes an engine's size and speed, and never an answer."""

    lanes: int = 8
    """Neurons or templates that the array works on at once."""
    skips_zeros: bool = False
    field_lanes: int = 4
    """Pixels that a factored Hopfield memory updates on each clock: 1, 2, 4 or 8."""
    projection_lanes: int = 2
    reloadable: bool = False
    """The core has the ``mem`` port."""
    in_spram: tuple[str, ...] = ()
    """The regions of parameters that go in an iCE40 UltraPlus's SPRAM."""

    def __post_init__(self) -> None:
        lanes = self.lanes, self.projection_lanes
        if min(lanes) < 1 or max(lanes) > MAX_LANES or self.field_lanes not in (1, 2, 4, 8):
            raise InputError(f"a plan needs 1 to {MAX_LANES} lanes, and 1, 2, 4 or 8 field lanes")
        if self.in_spram and not self.reloadable:
            raise InputError("SPRAM has no initial contents, so the plan must be reloadable")


def chain_for(lanes: int, weight_bits: int, *, staged: bool = True) -> Chain:
    """An element has as many lanes as a 16-bit word feeds, which every block of memory has."""
    return Chain(lanes, max(1, min(lanes, 4, 16 // weight_bits)), staged)
