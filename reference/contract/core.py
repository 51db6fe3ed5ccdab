"""All that a host or a bench must know of a core, as plain data that a build folder stores."""

from dataclasses import dataclass

from ..errors import InputError
from ..layout import Layout
from ..models.network import Network
from ..timing.contracts import PipelineTiming, Timing
from ..timing.workload import Workload
from .memory_map import MemoryMap, check_same

VERSION = 3
"""Version 1 had no stages in its workload, and version 2 no learning."""


@dataclass(frozen=True, kw_only=True)
class Contract:
    """A pipeline has a ``depth``, and an engine a ``workload``."""

    version: int = VERSION
    sample: Layout
    result: Layout
    beat_size: int
    """The bytes in a beat of the input."""
    depth: int | None = None
    workload: Workload | None = None
    starts_empty: bool = False
    memory: MemoryMap | None = None
    batch_bits: tuple[int, ...] | None = None
    """The bits of a sample that the link carries in a batch, where that is not all of them."""

    def __post_init__(self) -> None:
        if (self.depth is None) == (self.workload is None):
            raise InputError("a core has either a depth or a workload")
        if self.beat_size < 1 or (self.depth is not None and self.depth < 1):
            raise InputError("a beat has at least one byte, and a pipeline at least one stage")
        if not set(self.batch_bits or ()) <= set(range(8 * self.sample.size)):
            raise InputError("a batch carries only bits of the sample")


class CoreView:
    """A core from the outside: one that was just generated, or a :class:`BuiltCore`."""

    network: Network
    sample_layout: Layout
    result_layout: Layout
    beat_size: int
    timing: Timing
    memory_size: int
    starts_empty = False
    """Its memory has no initial contents, and must be written before the first sample."""

    @property
    def beats(self) -> int:
        """The input beats of one sample."""
        return -(-self.sample_layout.size // self.beat_size)

    def memory_image(self) -> bytes:
        """The ``memory_size`` bytes that make a core of this shape compute ``network``."""
        return b""


class BuiltCore(CoreView):
    """A core that is known only by its contract, its network and the image of its memory."""

    def __init__(self, contract: Contract, network: Network, image: bytes = b"") -> None:
        self.contract, self.network, self._image = contract, network, image
        self.sample_layout, self.result_layout = contract.sample, contract.result
        self.beat_size = contract.beat_size
        self.memory_size, self.starts_empty = len(image), contract.starts_empty
        if contract.workload:
            self.timing = contract.workload.timing(network, self.beats)
        else:
            self.timing = PipelineTiming(contract.depth or 0)

    def memory_image(self) -> bytes:
        return self._image

    def image_for(self, other: Network) -> bytes:
        """What makes this core compute ``other``. An :class:`InputError` says why nothing does."""
        memory = self.contract.memory
        if memory is None:
            raise InputError("the core's parameters are wired in")
        if not isinstance(other, type(self.network)) and not isinstance(self.network, type(other)):
            raise InputError(f"its kind is {other.kind}, not {self.network.kind}")
        memory.check_wiring(self.network, other)
        image = memory.filled(self._image, other)
        # A width can follow from the parameters, as that of an NNC's distance does.
        check_same(_result_formats(self.network), _result_formats(other))
        return image


def _result_formats(network: Network) -> dict[str, str]:
    return {
        f"its result's {field.name}": str(field.format) for field in network.result_layout.fields
    }
