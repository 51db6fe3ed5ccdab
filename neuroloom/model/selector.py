"""The one model that needs no training."""

from ..data import Schema
from ..reference import Amaxnet, Format, Scaling
from .model import Model


def amaxnet(inputs: int, bits: int, *, rank: int | None = None, signed: bool = False) -> Model:
    """A model that selects the ``rank``-th smallest input; without a rank, samples end in one."""
    from ..hdl.pipelines import check_amaxnet_size

    network = Amaxnet(inputs=inputs, format=Format(bits, signed), rank=rank)
    check_amaxnet_size(network)
    return Model(
        network=network,
        scaling=Scaling(low=network.format.low, high=network.format.high),
        schema=Schema(features=network.sample_layout.columns),
    )
