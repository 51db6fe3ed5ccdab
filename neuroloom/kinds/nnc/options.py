"""The options of `train nnc`."""

from typing import Annotated, Literal

from ...registry import Flag, kind_options
from ..flags import Features, RejectDistance, count_or_all


@kind_options
class NncOptions:
    """Nearest-template classifier: one sample a clock, or folded to fit.

    For the mismatch distance, templates are over a thermometer code, with don't-care positions.
    Where the samples or the templates are too large to unroll on the board, the NNC is folded.
    """

    templates: Annotated[
        int | Literal["all"] | None,
        Flag(
            "How many in all; `all` makes each row one, as in the paper.",
            "N|all",
            parse=count_or_all,
        ),
    ] = None
    metric: Annotated[
        Literal["mismatch", "l1", "squared"] | None,
        Flag("By default mismatch or, when folded, squared.", names=("--metric", "--distance")),
    ] = None
    levels: Annotated[int | None, Flag("The most thresholds for each feature.", "N")] = None
    bits: Annotated[int | None, Flag("Scale wider or fractional features to this.", "N")] = None
    reject_distance: RejectDistance = None
    emit_template: Annotated[bool, Flag("Also output the winning template.")] = False
    features: Features = None
