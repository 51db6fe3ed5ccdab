"""How much hardware an engine core gets."""

from dataclasses import dataclass

from ...reference import InputError
from ...reference.timing.schedule import Chain

MAX_LANES = 1024
_LONG_CHAIN_LANES = 32
_STAGE_SIZE_IN_LANES = 6
"""What surrounds a stage's array takes about the logic of that many lanes."""


@dataclass(frozen=True)
class StagePlan:
    """A stage of the layer pipeline: that many successive ``layers``, on that many ``lanes``."""

    layers: int
    lanes: int


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How much hardware an engine gets. It changes the size and the speed, and never an answer."""

    lanes: int = 8
    """Neurons or templates that the array works on at once."""
    skips_zeros: bool = False
    """Values that are 0 are not multiplied, so the time depends on the sample.

    A ``Stage`` skips them in each layer's input, and an ``Engine`` only in the sample.
    """
    field_lanes: int = 4
    """Pixels that a factored Hopfield memory updates on each clock: 1, 2, 4 or 8."""
    projection_lanes: int = 2
    """The multipliers of a Hopfield memory's projection."""
    reloadable: bool = False
    """The core has the ``mem`` port."""
    in_spram: tuple[str, ...] = ()
    """The regions of parameters that go in an iCE40 UltraPlus's SPRAM."""
    stages: tuple[StagePlan, ...] = ()
    """The stages of a layer pipeline, for convolutions. They share out the ``lanes``."""
    paired: bool = False
    """Each two lanes of a stage can be one DSP block of an iCE40 UltraPlus."""
    deep_lanes: int | None = None
    """Where set, only this many lanes have weights for every layer: those that SPRAM can feed."""
    wide: tuple[int, ...] = ()
    """With ``deep_lanes``, the layers, from 0, that use the other lanes too."""

    def __post_init__(self) -> None:
        lanes = self.lanes, self.projection_lanes
        if min(lanes) < 1 or max(lanes) > MAX_LANES or self.field_lanes not in (1, 2, 4, 8):
            raise InputError(f"a plan needs 1 to {MAX_LANES} lanes, and 1, 2, 4 or 8 field lanes")
        if self.in_spram and not self.reloadable:
            raise InputError("SPRAM has no initial contents, so the plan must be reloadable")
        shares = [stage.lanes for stage in self.stages] or [self.lanes]
        if min(shares) < 1 or sum(shares) != self.lanes:
            raise InputError(f"the stages must share out the plan's {self.lanes} lanes")
        if self.deep_lanes is not None and self.deep_lanes < 1:
            raise InputError("a plan needs at least one deep lane")

    @property
    def size_in_lanes(self) -> int:
        """A rough measure of its size, in lanes."""
        return self.lanes + _STAGE_SIZE_IN_LANES * len(self.stages)

    effort = size_in_lanes  # Its released name.


def chain_for(lanes: int, weight_bits: int, *, pipelined: bool = True) -> Chain:
    """An element has as many lanes as a 16-bit word feeds, which every block of memory has."""
    return Chain(lanes, max(1, min(lanes, 4, 16 // weight_bits)), pipelined)


def stage_chain(lanes: int, weight_bits: int) -> Chain:
    """A convolution's passes are short, and a chain of fewer, larger elements drains sooner."""
    group = 8 if lanes >= _LONG_CHAIN_LANES else 4
    return Chain(lanes, group if weight_bits <= 8 else group // 2, pipelined=True)
