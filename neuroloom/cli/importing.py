"""`neuroloom import`."""

from fractions import Fraction
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, BadParameter, Option

from ..kinds.flags import ACTIVATION_BITS, GROWING_WEIGHT_BITS, REJECT_MARGIN
from .frame import Outcome
from .models import saved
from .options import BoardName, Force, ModelOutput, Reading


def import_(
    file: Annotated[Path, Argument(metavar="FILE", help="An ONNX network.")],
    output: ModelOutput,
    calibrate: Annotated[Path, Option(metavar="DATA", help="Typical samples; labels optional.")],
    reading: Reading,
    input_scale: Annotated[
        str, Option(metavar="S", help="Multiplies raw values before the network, such as 1/255.")
    ] = "1",
    input_mean: Annotated[
        str, Option(metavar="M", help="Then subtracted: one value, or one a channel or feature.")
    ] = "0",
    input_std: Annotated[
        str, Option(metavar="S", help="Then divides: one value, or one a channel or feature.")
    ] = "1",
    input_as: Annotated[
        Literal["real", "codes"] | None,
        Option(help="What an integer input is given; by default the samples show which."),
    ] = None,
    channels_first: Annotated[
        bool | None,
        Option(
            "--channels-first/--channels-last",
            help="The order in a table's row, where it is not the network's.",
        ),
    ] = None,
    graph_output: Annotated[
        str | None, Option(metavar="NAME", help="Which of the graph's outputs to use.")
    ] = None,
    threshold: Annotated[
        float | None, Option(metavar="T", help="Where a single output is cut into two classes.")
    ] = None,
    classes: Annotated[str | None, Option(metavar="A,B", help="A name for each output.")] = None,
    board: BoardName = None,
    weight_bits: Annotated[int | None, Option(metavar="N", help=GROWING_WEIGHT_BITS.help)] = None,
    bits: Annotated[int | None, Option(metavar="N", help=ACTIVATION_BITS.help)] = None,
    result: Annotated[Literal["class", "scores"], Option(help="What the core outputs.")] = "class",
    reject_margin: Annotated[float | None, Option(help=REJECT_MARGIN.help)] = None,
    force: Force = False,
) -> Outcome:
    """Turn an ONNX network into a fixed-point model."""
    from ..files import check_file
    from ..importing import import_onnx
    from ..model.file import is_model_file

    scale = _number(input_scale, "--input-scale")
    mean = [_number(text, "--input-mean") for text in input_mean.split(",")]
    std = [_number(text, "--input-std") for text in input_std.split(",")]
    check_file(output, ours=is_model_file, force=force)
    model = import_onnx(
        file,
        calibrate,
        input_scale=scale,
        input_mean=mean,
        input_std=std,
        input_as=input_as,
        channels_first=channels_first,
        graph_output=graph_output,
        threshold=threshold,
        classes=classes.split(",") if classes else None,
        board=board,
        weight_bits=weight_bits,
        bits=bits,
        result=result,
        reject_margin=reject_margin,
        options=reading.options(),
    )
    return saved(model, output, force=force)


def _number(text: str, flag: str) -> float:
    try:
        return float(Fraction(text) if "/" in text else text)
    except (ValueError, ArithmeticError):
        raise BadParameter("write a number like 0.5 or 1/255", param_hint=flag) from None
