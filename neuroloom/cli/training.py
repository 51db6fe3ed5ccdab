"""`neuroloom train KIND`, for each kind that has options."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args, get_origin, get_type_hints

from typer import BadParameter, Option

from ..kinds import Flag, Kind
from .frame import Outcome
from .models import saved
from .options import BoardName, DataPath, Force, ModelOutput, Reading, Seed

if TYPE_CHECKING:
    from ..data import Dataset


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
    group: Annotated[
        str | None,
        Option(
            metavar="COLUMN", help="Hold out together the rows that share it. It is no feature."
        ),
    ] = None


def train_command(kind: Kind) -> Callable[..., Outcome]:
    """A command with the kind's name, and a flag for each of its options."""
    assert kind.options is not None
    declared, flags = kind.options, _flags(kind.options)

    def command(job: Job, reading: Reading, **typed: Any) -> Outcome:
        return _train(kind, job, reading, _options(flags, typed))

    shared = list(inspect.signature(command).parameters.values())[:2]
    options = inspect.signature(declared).parameters
    parameters = [_parameter(options[name], *flags[name]) for name in flags]
    command.__signature__ = inspect.Signature([*shared, *parameters])  # type: ignore[attr-defined]
    command.__name__, command.__doc__ = kind.name, inspect.getdoc(declared)
    return command


def _flags(options: type) -> dict[str, tuple[Any, Flag]]:
    """The type and the flag of each option that has one."""
    hints = get_type_hints(options, include_extras=True)
    return {name: get_args(hint) for name, hint in hints.items() if get_origin(hint) is Annotated}


def _parameter(option: inspect.Parameter, type: Any, flag: Flag) -> inspect.Parameter:
    names, default = flag.names, option.default
    if default is False and not names:
        names = (f"--{option.name.replace('_', '-')}",)  # with no --no- form
    if flag.parse:
        type, default = str | None, None if default is None else str(default)
    annotation = Annotated[type, Option(*names, metavar=flag.metavar, help=flag.help)]
    return option.replace(annotation=annotation, default=default)


def _options(flags: dict[str, tuple[Any, Flag]], typed: dict[str, Any]) -> dict[str, Any]:
    from ..reference import NeuroloomError

    options = dict(typed)
    for name, (_, flag) in flags.items():
        if flag.parse is None or typed[name] is None:
            continue
        try:
            options[name] = flag.parse(typed[name])
        except NeuroloomError:
            raise
        except ValueError as error:
            raise BadParameter(str(error), param_hint=f"--{name.replace('_', '-')}") from None
        if flag.text_to:
            options[flag.text_to] = typed[name]
    return options


def _train(kind: Kind, job: Job, reading: Reading, options: dict[str, Any]) -> Outcome:
    from ..data import read_dataset
    from ..files import check_file, write_file
    from ..model.file import is_model_file
    from ..training import trainer_for

    assert kind.options is not None
    check_file(job.output, ours=is_model_file, force=job.force)
    companion = kind.companion(kind.options(**options))
    beside = Path(f"{job.output}{companion.suffix if companion else ''}")
    if companion:
        check_file(beside, ours=companion.is_ours, force=job.force)
    data = read_dataset(job.data, options=replace(reading.options(), group=job.group))
    model = trainer_for(kind.name)(
        data,
        valid=_validation_data(job, reading, data),
        board=job.board,
        seed=job.seed,
        class_weight=_weights(job.class_weight),
        hold_out=job.hold_out,
        **options,
    )
    if companion is None:
        return saved(model, job.output, force=job.force)
    # Before the model, as an earlier companion may be recognised only by the model beside it.
    write_file(beside, companion.content(model), ours=companion.is_ours, force=job.force)
    done = saved(model, job.output, force=job.force)
    facts = done.data | {companion.key: str(beside)}
    return replace(done, data=facts, text=f"{done.text}\nWrote {beside}")


def _validation_data(job: Job, reading: Reading, data: "Dataset") -> "Dataset | None":
    from ..data import read_dataset, sorted_classes

    if job.valid is None or data.labels is None:
        return None
    apart = job.valid_labels or ("names" if reading.labels == "names" else None)
    if reading.labels and not apart:
        raise BadParameter("with --labels, it needs --valid-labels", param_hint="--valid")
    options, classes = replace(reading, labels=apart).options(), sorted_classes(data.labels)
    return read_dataset(job.valid, expect=data.schema, classes=classes, options=options)


def _weights(text: str | None) -> str | dict[str, float] | None:
    if text is None or text == "balanced":
        return text
    # A class's name may hold = and commas, as <=50K does.
    entry = r"(.+?)=([0-9]*\.?[0-9]+)(?:, ?|$)"
    if not re.fullmatch(f"(?:{entry})+", text):
        raise BadParameter("write balanced, or like rare=10,usual=1", param_hint="--class-weight")
    return {name: float(weight) for name, weight in re.findall(entry, text)}
