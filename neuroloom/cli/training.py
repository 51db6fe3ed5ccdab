"""`neuroloom train KIND`, and `neuroloom import`."""

import re
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, BadParameter, Option

from .frame import Outcome
from .models import saved
from .options import BoardName, DataPath, Force, ModelOutput, Reading, Seed


@dataclass(frozen=True)
class Job:
    """What every kind of training takes."""

    data: DataPath
    output: ModelOutput
    valid: Annotated[
        Path | None, Option(metavar="DATA", help="Labelled data that is not trained on.")
    ] = None
    board: BoardName = None
    seed: Seed = 0
    force: Force = False
    valid_labels: Annotated[
        str | None, Option(metavar="FILE", help="The labels of --valid, where they are apart.")
    ] = None
    class_weight: Annotated[
        str | None,
        Option(
            "--class-weight",
            "--class-weights",
            metavar="balanced|CLASS=N,...",
            help="Make rare classes count for more.",
        ),
    ] = None
    hold_out: Annotated[
        bool, Option(help="Without --valid, train again on a part of DATA, and score on the rest.")
    ] = True

    def run(self, kind: str, arguments: dict[str, Any]) -> Outcome:
        """``arguments`` are a command's own, which its trainer has under the same names."""
        from .. import training
        from ..data import read_dataset, sorted_classes
        from ..files import check_file
        from ..model.file import is_model_file

        reading: Reading = arguments["reading"]
        options = {
            k: v for k, v in arguments.items() if k not in ("job", "reading") and v is not None
        }
        train = getattr(training, f"train_{kind}")
        check_file(self.output, ours=is_model_file, force=self.force)
        data, valid = reading.for_training(self.data), None
        if self.valid is not None and data.labels is not None:
            classes = sorted_classes(data.labels)
            apart = self.valid_labels or ("names" if reading.labels == "names" else None)
            if reading.labels and not apart:
                raise BadParameter("with --labels, it needs --valid-labels", param_hint="--valid")
            own = replace(reading, labels=apart).options()
            valid = read_dataset(self.valid, expect=data.schema, classes=classes, options=own)
        model = train(
            data,
            valid=valid,
            board=self.board,
            seed=self.seed,
            class_weight=_weights(self.class_weight),
            hold_out=self.hold_out,
            **options,
        )
        return saved(model, self.output, force=self.force)


WeightBits = Annotated[int | None, Option(metavar="N", help="2 to 16; by default 8, or as needed.")]
ActivationBits = Annotated[int | None, Option(metavar="N", help="Of each neuron's output.")]
Margin = Annotated[float | None, Option(help="Reject where the best score leads by less.")]
Epochs = Annotated[int | None, Option(metavar="N", help="The most passes over the data.")]
Features = Annotated[
    Literal["hu", "hu-simpson", "letters", "wavelets"] | None,
    Option(help="What the host computes from each picture."),
]
RejectDistance = Annotated[int | None, Option(help="Reject a sample farther than this from all.")]
ErrorRate = Annotated[
    float | None, Option(help="Choose reject thresholds on --valid for this share of errors.")
]
Frame = Annotated[int | None, Option(help="The side of the binarised picture: 40, or 0 for none.")]
Iterations = Annotated[int, Option(metavar="T", help="Updates of the Hopfield memory.")]
EmitPattern = Annotated[bool, Option("--emit-pattern", help="Also output the restored pattern.")]
BankHidden = Annotated[int | None, Option(metavar="N", help="Neurons inside each autoassociator.")]


def nnc(
    job: Job,
    reading: Reading,
    templates: Annotated[
        str | None,
        Option(metavar="N|all", help="How many in all; `all` makes each row one, as in the paper."),
    ] = None,
    metric: Annotated[
        Literal["mismatch", "l1", "squared"] | None,
        Option("--metric", "--distance", help="By default mismatch or, when folded, squared."),
    ] = None,
    levels: Annotated[int | None, Option(help="The most thresholds for each feature.")] = None,
    bits: Annotated[int | None, Option(help="Scale wider or fractional features to this.")] = None,
    reject_distance: RejectDistance = None,
    emit_template: Annotated[
        bool, Option("--emit-template", help="Also output the winning template.")
    ] = False,
    features: Features = None,
) -> Outcome:
    """Nearest-template classifier: one sample a clock, or folded to fit."""
    return job.run("nnc", locals() | {"templates": _count_or_all(templates, "--templates")})


def rules(
    job: Job,
    reading: Reading,
    count: Annotated[int | None, Option(metavar="N", help="How many rules to learn.")] = None,
    file: Annotated[
        str | None,
        Option("--rules", metavar="FILE", help="Use these instead of learning; or `table2`."),
    ] = None,
    features: Features = None,
    raw: Annotated[bool, Option("--raw", help="Use pixels, not the letter features.")] = False,
    reject_distance: RejectDistance = None,
) -> Outcome:
    """Readable rules: one sample a clock. Learned ones are also written to MODEL.rules."""
    options = dict(locals())
    from ..files import check_file, write_file
    from ..model import load_model
    from ..rules import read_rules, rules_text
    from ..rules.stamp import is_unedited, stamped

    if options.pop("file") is not None:
        return job.run("rules", options | {"text": read_rules(str(file)), "source": file})
    path = Path(f"{job.output}.rules")
    check_file(path, ours=is_unedited, force=job.force)
    # A file without a stamp is known by its model, which training replaces.
    before = path.read_bytes() if path.exists() else None
    done = job.run("rules", options)
    text = stamped(rules_text(load_model(job.output))).encode()
    write_file(path, text, ours=lambda own: own.read_bytes() == before, force=job.force)
    return replace(done, data=done.data | {"rules": str(path)}, text=f"{done.text}\nWrote {path}")


def mlp(
    job: Job,
    reading: Reading,
    hidden: Annotated[str | None, Option(metavar="N,N", help="Each hidden layer's size.")] = None,
    trainer: Annotated[
        Literal["adam", "kalman-sqrt", "kalman", "backprop"], Option(help="How to train.")
    ] = "adam",
    activation: Annotated[
        Literal["relu", "linear", "threshold", "sigmoid", "bipolar"] | None,
        Option(help="By default relu for adam. The other trainers use bipolar."),
    ] = None,
    epochs: Epochs = None,
    weight_bits: WeightBits = None,
    bits: ActivationBits = None,
    result: Annotated[
        Literal["class", "scores", "code"], Option(help="`code` is binary, with a parity bit.")
    ] = "class",
    reject_margin: Margin = None,
    features: Features = None,
    select: Annotated[
        bool, Option("--select", help="The last feature picks one of several networks.")
    ] = False,
) -> Outcome:
    """Multilayer perceptron on the systolic array."""
    return job.run("mlp", locals() | {"hidden": _sizes(hidden)})


def hopfield(
    job: Job,
    reading: Reading,
    patterns: Annotated[
        str | None, Option(metavar="N|all", help="How many in all; by default one a class.")
    ] = None,
    rule: Annotated[
        Literal["projection", "hebbian"], Option(help="Factored projection, or dense weights.")
    ] = "projection",
    weights: Annotated[
        Path | None, Option(metavar="TABLE", help="Your own dense weights, a row a neuron.")
    ] = None,
    iterations: Iterations = 1,
    until_stable: Annotated[
        bool, Option("--until-stable", help="Stop early at a fixed point or a two-cycle.")
    ] = False,
    error_rate: ErrorRate = None,
    emit_pattern: EmitPattern = False,
    frame: Frame = None,
) -> Outcome:
    """Hopfield memory: restores a pattern, and names the nearest."""
    options = locals() | {"patterns": _count_or_all(patterns, "--patterns")}
    if weights is not None:
        from ..data import ReadOptions, read_dataset

        plain = ReadOptions(header=False, keep=["all"], missing="refuse")
        table = read_dataset(weights, labels="none", options=plain)
        options["weights"] = table.samples
    return job.run("hopfield", options)


def autoassociator(
    job: Job,
    reading: Reading,
    hidden: BankHidden = None,
    weight_bits: WeightBits = None,
    error_rate: ErrorRate = None,
    frame: Frame = None,
) -> Outcome:
    """One small network for each class; the best rebuild of the sample wins."""
    return job.run("autoassociator", locals())


def cascade(
    job: Job,
    reading: Reading,
    hidden: BankHidden = None,
    weight_bits: WeightBits = None,
    iterations: Iterations = 1,
    error_rate: ErrorRate = None,
    emit_pattern: EmitPattern = False,
    frame: Frame = None,
) -> Outcome:
    """Hopfield memory, with autoassociators for what it is unsure of."""
    return job.run("cascade", locals())


def mrl(
    job: Job,
    reading: Reading,
    hidden: Annotated[str, Option(metavar="N,N", help="Each hidden layer's size.")] = "10",
    type: Annotated[int, Option(min=1, max=2, help="2 has sigmoids, 1 has none.")] = 2,
    components: Annotated[
        int | None, Option(metavar="N", help="Karhunen-Loève features: up to 64, or 0 for none.")
    ] = None,
    epochs: Epochs = None,
    weight_bits: WeightBits = None,
) -> Outcome:
    """Morphological/rank/linear network."""
    return job.run("mrl", locals() | {"hidden": _sizes(hidden)})


def dsnn(
    job: Job,
    reading: Reading,
    hidden: Annotated[int, Option(metavar="N", help="Hidden neurons at the start.")] = 10,
    most_hidden: Annotated[int, Option(metavar="N", help="The most that may be born.")] = 40,
    growth: Annotated[bool, Option(help="Growth cones and births.")] = True,
    pruning: Annotated[bool, Option(help="Drop weak connections.")] = True,
    result: Annotated[
        Literal["class", "ascii"], Option(help="One output a class, or its character's 8 bits.")
    ] = "class",
    features: Features = None,
    weight_bits: WeightBits = None,
) -> Outcome:
    """Dynamic structure network: grows and prunes its own wiring."""
    return job.run("dsnn", locals())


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


def _count_or_all(text: str | None, flag: str) -> int | str | None:
    if text not in (None, "all") and not re.fullmatch(r"[0-9]{1,9}", str(text)):
        raise BadParameter("give a number, or all", param_hint=flag)
    return text if text in (None, "all") else int(str(text))


def _weights(text: str | None) -> str | dict[str, float] | None:
    if text is None or text == "balanced":
        return text
    # A class's name may hold = and commas, as <=50K does.
    entry = r"(.+?)=([0-9]*\.?[0-9]+)(?:, ?|$)"
    if not re.fullmatch(f"(?:{entry})+", text):
        raise BadParameter("write balanced, or like rare=10,usual=1", param_hint="--class-weight")
    return {name: float(weight) for name, weight in re.findall(entry, text)}


def _sizes(text: str | None) -> list[int] | None:
    if text is not None and not re.fullmatch(r"[0-9]{1,9}(, ?[0-9]{1,9})*", text):
        raise BadParameter("write it like 64 or 64,32; 0 is no hidden layer", param_hint="--hidden")
    return None if text is None else [] if text == "0" else list(map(int, text.split(",")))
