"""The one place where a kind of model is registered."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .reference import Amaxnet, Network, Nnc

if TYPE_CHECKING:
    from .hdl import Core, Goal


@dataclass(frozen=True)
class Kind:
    network: type[Network]
    core: str
    """A class in :mod:`neuroloom.hdl`, by name, so that loading a model needs no Amaranth."""


KINDS = {
    "amaxnet": Kind(Amaxnet, "AmaxnetCore"),
    "nnc": Kind(Nnc, "NncCore"),
}


def core_for(network: Network, goal: "Goal" = "throughput") -> "Core":
    """The Amaranth component that computes a network."""
    from . import hdl

    core: Core = getattr(hdl, KINDS[network.kind].core)(network, goal=goal)
    return core
