"""Options that several kinds have."""

import re
from collections.abc import Sequence
from typing import Annotated, Literal

from ..registry import Flag

FeatureSet = Literal["hu", "hu-roots", "hu-simpson", "letters", "wavelets"]


def count_or_all(text: str) -> int | str:
    if text != "all" and not re.fullmatch(r"[0-9]{1,18}", text):
        raise ValueError("give a number, or all")
    return text if text == "all" else int(text)


def layer_sizes(text: str) -> Sequence[int]:
    if not re.fullmatch(r"[0-9]{1,18}(, ?[0-9]{1,18})*", text):
        raise ValueError("write it like 64 or 64,32")
    return [] if text == "0" else list(map(int, text.split(",")))


HIDDEN_SIZES = Flag("Each hidden layer's size; 0 is none.", "N,N", parse=layer_sizes)
WEIGHT_BITS = Flag("The width of a weight, from 2 to 16.", "N")
GROWING_WEIGHT_BITS = Flag("The width of a weight, from 2 to 16; by default 8, or as needed.", "N")
ACTIVATION_BITS = Flag("The width of each neuron's output; by default 8, or as needed.", "N")
REJECT_MARGIN = Flag("Reject where the best score leads by less.")
ERROR_RATE = Flag("Choose reject thresholds on validation data for this share of errors.")

Epochs = Annotated[int | None, Flag("The most passes over the data.", "N")]
Warp = Annotated[
    bool | None, Flag("Train on mildly warped pictures; by default, a short trial decides.")
]
Features = Annotated[FeatureSet | None, Flag("What the host computes from each picture.")]
RejectDistance = Annotated[int | None, Flag("Reject a sample farther than this from all.", "N")]
Frame = Annotated[int | None, Flag("The side of the binarised picture: 40, or 0 for none.", "N")]
Iterations = Annotated[int, Flag("Updates of the Hopfield memory.", "T")]
EmitPattern = Annotated[bool, Flag("Also output the restored pattern.")]
BankHidden = Annotated[int | None, Flag("Neurons inside each autoassociator.", "N")]
