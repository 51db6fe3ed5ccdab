"""The options of `train hopfield`."""

from typing import Annotated, Any, Literal

from ...registry import Flag, kind_options
from ..flags import ERROR_RATE, EmitPattern, Frame, Iterations, count_or_all

Rule = Literal["projection", "hebbian"]


def _read(path: str) -> Any:
    from ...data import ReadOptions, read_dataset

    plain = ReadOptions(header=False, keep=["all"], missing="refuse")
    return read_dataset(path, labels="none", options=plain).samples


@kind_options
class HopfieldOptions:
    """Hopfield memory: restores a pattern, and names the nearest.

    Pictures are binarised and centred in a frame. Other features are 1 where they are high.
    """

    patterns: Annotated[
        int | Literal["all"] | None,
        Flag("How many in all; by default one a class.", "N|all", parse=count_or_all),
    ] = None
    rule: Annotated[Rule, Flag("Factored projection, or dense weights.")] = "projection"
    weights: Annotated[
        Any,
        Flag("Your own dense weights in place of a rule's, a row a neuron.", "TABLE", parse=_read),
    ] = None
    iterations: Iterations = 1
    until_stable: Annotated[bool, Flag("Stop early at a fixed point or a two-cycle.")] = False
    error_rate: Annotated[float | None, ERROR_RATE] = None
    emit_pattern: EmitPattern = False
    frame: Frame = None
