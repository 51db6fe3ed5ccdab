"""`neuroloom train KIND`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import BadParameter, Option

from .frame import Outcome
from .models import saved
from .options import BoardName, DataPath, ModelOutput, Reading, Seed

if TYPE_CHECKING:
    from ..model import Model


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

    def run(self, train: "Callable[..., Model]", reading: Reading, **options: Any) -> Outcome:
        from ..data import read_dataset, sorted_classes
        from ..files import check_writable

        check_writable(self.output, folder=False)
        data, valid = reading.for_training(self.data), None
        if self.valid is not None and data.labels is not None:
            classes = sorted_classes(data.labels)
            valid = read_dataset(
                self.valid, expect=data.schema, classes=classes, options=reading.options()
            )
        model = train(data, valid=valid, board=self.board, seed=self.seed, **options)
        return saved(model, self.output)


def nnc(
    job: Job,
    reading: Reading,
    templates: Annotated[
        str | None,
        Option(metavar="N|all", help="How many in all; `all` makes each row one, as in the paper."),
    ] = None,
    metric: Annotated[
        Literal["mismatch", "l1"], Option("--metric", "--distance", help="The distance.")
    ] = "mismatch",
    levels: Annotated[int | None, Option(help="The most thresholds for each feature.")] = None,
    bits: Annotated[int | None, Option(help="Scale wider or fractional features to this.")] = None,
    reject_distance: Annotated[
        int | None, Option(help="Reject a sample farther than this from every template.")
    ] = None,
    emit_template: Annotated[
        bool, Option("--emit-template", help="Also output the winning template.")
    ] = False,
) -> Outcome:
    """Nearest-template classifier: one sample a clock."""
    from ..training import train_nnc

    if templates not in (None, "all") and not str(templates).isdecimal():
        raise BadParameter("give a number, or all", param_hint="--templates")
    return job.run(
        train_nnc,
        reading,
        templates=templates if templates in (None, "all") else int(str(templates)),
        metric=metric,
        levels=levels,
        bits=bits,
        reject_distance=reject_distance,
        emit_template=emit_template,
    )
