"""`neuroloom import`."""

from fractions import Fraction
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, BadParameter, Option

from ..kinds.flags import ACTIVATION_BITS, GROWING_WEIGHT_BITS, REJECT_MARGIN
from .frame import Outcome
from .models import saved
from .options import BoardName, Force, ModelOutput, Reading

WeightBits = Annotated[int | None, Option(metavar="N", help=GROWING_WEIGHT_BITS.help)]
ActivationBits = Annotated[int | None, Option(metavar="N", help=ACTIVATION_BITS.help)]
Margin = Annotated[float | None, Option(help=REJECT_MARGIN.help)]


def import_(
    file: Annotated[Path, Argument(metavar="FILE", help="An ONNX multilayer perceptron.")],
    output: ModelOutput,
    calibrate: Annotated[Path, Option(metavar="DATA", help="Typical samples; labels optional.")],
    reading: Reading,
    input_scale: Annotated[
        str, Option(metavar="S", help="Multiplies raw values before the network, such as 1/255.")
    ] = "1",
    classes: Annotated[str | None, Option(metavar="A,B", help="A name for each output.")] = None,
    board: BoardName = None,
    weight_bits: WeightBits = None,
    bits: ActivationBits = None,
    result: Annotated[Literal["class", "scores"], Option(help="What the core outputs.")] = "class",
    reject_margin: Margin = None,
    force: Force = False,
) -> Outcome:
    """Turn an ONNX network into a fixed-point model."""
    from ..files import check_file
    from ..importing import import_onnx
    from ..model.file import is_model_file

    try:
        scale = float(Fraction(input_scale) if "/" in input_scale else input_scale)
    except (ValueError, ZeroDivisionError):
        raise BadParameter("write it like 0.5 or 1/255", param_hint="--input-scale") from None
    check_file(output, ours=is_model_file, force=force)
    model = import_onnx(
        file,
        calibrate,
        input_scale=scale,
        classes=classes.split(",") if classes else None,
        board=board,
        weight_bits=weight_bits,
        bits=bits,
        result=result,
        reject_margin=reject_margin,
        options=reading.options(),
    )
    return saved(model, output, force=force)
