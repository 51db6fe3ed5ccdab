"""What a trainer is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..boards import Board
from ..boards.planning.errors import does_not_fit
from ..boards.planning.estimate import estimate
from ..cores import core_for
from ..data import Dataset
from ..model import Model
from ..ocr import ChosenWavelets, HuMoments, HuRoots, LetterFeatures
from ..preprocess.base import Preprocess, preprocessed
from ..reference import CheckError, InputError, Network, Scaling
from ..reference.fixed import Ints
from .inputs.class_weights import jittered, oversampled_rows
from .inputs.curves import choose_curves
from .validation.runs import Runs, find_runs
from .validation.scoring import InFloat, class_indices, examples_of
from .validation.splits import PARTS, assign_parts, parts_by_run

FEATURES: dict[str, Callable[["Task"], Preprocess]] = {
    "hu": lambda _: HuMoments(),
    "hu-roots": lambda _: HuRoots(),
    "hu-simpson": lambda _: HuMoments(simpson=True),
    "letters": lambda _: LetterFeatures(),
    "wavelets": lambda task: ChosenWavelets.of(
        task.data.samples, task.data_labels, task.data.schema
    ),
}


@dataclass(frozen=True)
class Task:
    """Training data. A trainer learns from ``values`` and ``labels``."""

    data: Dataset
    valid: Dataset | None
    classes: tuple[str, ...]
    board: Board | None
    seed: int
    weights: NDArray[np.float64] | None = None
    """How much a sample of each class counts."""
    preprocess: Preprocess | None = None
    _runs: dict[Dataset, Runs | None] = field(default_factory=dict, repr=False, compare=False)
    """Shared by a task's copies, so that each data set is searched for runs once."""

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @property
    def of_pictures(self) -> bool:
        return self.data.schema.image_shape is not None

    @cached_property
    def data_labels(self) -> Ints:
        """The class index of each row of ``data``."""
        return class_indices(self.data, self.classes)

    @cached_property
    def rows(self) -> Ints:
        """The row of ``data`` behind each of ``values``. One that counts for more is repeated."""
        if self.weights is None:
            return np.arange(len(self.data))
        return oversampled_rows(self.data_labels, self.weights, self.data.samples.size)

    @property
    def runs(self) -> Runs | None:
        if self.data not in self._runs:
            self._runs[self.data] = find_runs(self.data, self.data_labels)
        return self._runs[self.data]

    @cached_property
    def parts(self) -> Ints:
        """For each row of ``data``, the part with which it is held out.

        Runs stay whole, if there are enough of them to give each part one.
        """
        if self.runs is not None:
            parts = parts_by_run(self.runs, self.data_labels, PARTS)
            if np.isin(np.arange(PARTS), parts).all():
                return parts
        rng = np.random.default_rng([self.seed, 1])
        return assign_parts(self.data.samples, self.data_labels, rng)

    @cached_property
    def labels(self) -> Ints:
        return self.data_labels[self.rows]

    @cached_property
    def values(self) -> NDArray[Any]:
        """The training samples as the scaling will see them."""
        if self.weights is None:
            return self.train_values
        if self.of_pictures:
            return np.asarray(self.train_values[self.rows])
        rng = np.random.default_rng([self.seed, 2])
        return jittered(self.train_values, self.rows, self.labels, rng)

    @cached_property
    def train_values(self) -> NDArray[Any]:
        """As ``values``, but with each row of ``data`` once."""
        return self.prepared(self.data)

    @cached_property
    def valid_values(self) -> NDArray[Any]:
        assert self.valid is not None
        return self.prepared(self.valid)

    def prepared(self, data: Dataset) -> NDArray[Any]:
        return preprocessed(self.preprocess, data.samples, self.data.schema)

    def with_features(self, features: str | None) -> "Task":
        if features not in (None, *FEATURES):
            raise InputError(f"--features is one of {', '.join(FEATURES)}, not {features!r}")
        return self if features is None else replace(self, preprocess=FEATURES[features](self))

    def continued(
        self, preprocess: Preprocess, rest: Callable[[NDArray[Any]], NDArray[Any]]
    ) -> "Task":
        """With ``preprocess``, which equals the present step and then ``rest``. Only that runs."""
        task = replace(self, preprocess=preprocess)
        vars(task)["train_values"] = rest(self.train_values)
        return task

    def with_curves(self, *, bits: int = 8) -> "Task":
        """With a quantile transform for each feature whose outliers would use up the ``bits``."""
        if self.preprocess is not None or self.of_pictures:
            return self
        curves = choose_curves(self.data.samples, self.data.schema, bits=bits)
        return self if curves is None else replace(self, preprocess=curves)

    def trained(
        self,
        network: Network,
        scaling: Scaling,
        in_float: InFloat | None = None,
        *,
        known_to_fit: bool = False,
        **facts: Any,
    ) -> "Trained":
        """The finished network, which must fit the board."""
        if not known_to_fit:
            self.check_fit(network)
        examples, labels = examples_of(self.data, self.data_labels)
        model = Model(
            network=network,
            scaling=scaling,
            schema=self.data.schema,
            classes=self.classes,
            examples=examples,
            example_labels=labels,
            preprocess=self.preprocess,
            board=self.board.name if self.board else None,
        )
        return Trained(model, self, in_float, facts)

    def check_fit(self, network: Network) -> None:
        if self.board is not None:
            chip = self.board.chip
            if excess := estimate(core_for(network, board=self.board), chip).excess(chip):
                raise does_not_fit(chip, excess)

    def fits(self, network: Network) -> bool:
        try:
            self.check_fit(network)
        except (CheckError, InputError):
            return False
        return True

    def fitting(self, size: int, network_of: Callable[[int], Network]) -> int:
        """``size``, or the next one down whose network fits the board."""
        while self.board and not self.fits(network_of(size)):
            if size == 1:
                self.check_fit(network_of(size))
            size = size * 3 // 4 or 1
        return size


@dataclass(frozen=True)
class Trained:
    """A model that is not yet scored."""

    model: Model
    task: Task
    in_float: InFloat | None = None
    facts: dict[str, Any] = field(default_factory=dict)
