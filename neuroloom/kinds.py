"""The one place where a kind of model is registered."""

from dataclasses import dataclass

from .reference import (
    Amaxnet,
    Autoassociator,
    Cascade,
    Dsnn,
    Hopfield,
    Mlp,
    Mrl,
    Network,
    Nnc,
    Rules,
)


@dataclass(frozen=True)
class Kind:
    """Cores are classes of :mod:`neuroloom.hdl`, by name, so a model loads without Amaranth."""

    network: type[Network]
    pipeline: str | None = None
    engine: str | None = None


KINDS = {
    "amaxnet": Kind(Amaxnet, pipeline="AmaxnetCore"),
    "nnc": Kind(Nnc, pipeline="NncCore", engine="FoldedNncCore"),
    "rules": Kind(Rules, pipeline="RulesCore"),
    "mlp": Kind(Mlp, engine="MlpCore"),
    "dsnn": Kind(Dsnn, engine="MlpCore"),
    "hopfield": Kind(Hopfield, engine="HopfieldCore"),
    "autoassociator": Kind(Autoassociator, engine="AutoassociatorCore"),
    "cascade": Kind(Cascade, engine="CascadeCore"),
    "mrl": Kind(Mrl, engine="MrlCore"),
}
