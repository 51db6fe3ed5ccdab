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
from ..preprocess import Preprocess
from ..reference import CheckError, InputError, Network, Scaling
from ..reference.fixed import Ints
from .inputs.balance import repeats, varied
from .inputs.curves import choose_curves
from .judging.runs import Runs, find_runs
from .judging.scoring import InFloat, class_indices, examples_of
from .judging.splits import PARTS, assign_parts, parts_by_run

FEATURES: dict[str, Callable[["Task"], Preprocess]] = {
    "hu": lambda _: HuMoments(),
    "hu-roots": lambda _: HuRoots(),
    "hu-simpson": lambda _: HuMoments(simpson=True),
    "letters": lambda _: LetterFeatures(),
    "wavelets": lambda task: ChosenWavelets.of(
        task.data.samples, class_indices(task.data, task.classes), task.data.schema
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

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @property
    def of_pictures(self) -> bool:
        return self.data.schema.image_shape is not None

    @cached_property
    def rows(self) -> Ints:
        """The row of ``data`` behind each of ``values``. One that counts for more is repeated."""
        if self.weights is None:
            return np.arange(len(self.data))
        return repeats(class_indices(self.data, self.classes), self.weights, self.data.samples.size)

    @cached_property
    def runs(self) -> Runs | None:
        return find_runs(self.data, class_indices(self.data, self.classes))

    @cached_property
    def parts(self) -> Ints:
        """For each row of ``data``, the part with which it is held out.

        Runs stay whole, if there are enough of them to give each part one.
        """
        labels = class_indices(self.data, self.classes)
        if self.runs is not None:
            parts = parts_by_run(self.runs, labels, PARTS)
            if np.isin(np.arange(PARTS), parts).all():
                return parts
        return assign_parts(self.data.samples, labels, np.random.default_rng([self.seed, 1]))

    @cached_property
    def labels(self) -> Ints:
        return class_indices(self.data, self.classes)[self.rows]

    @cached_property
    def values(self) -> NDArray[Any]:
        """The training samples as the scaling will see them."""
        own = self.train_values
        if self.weights is None:
            return own
        if self.of_pictures:
            return np.asarray(own[self.rows])
        return varied(own, self.rows, self.labels, np.random.default_rng([self.seed, 2]))

    @cached_property
    def train_values(self) -> NDArray[Any]:
        """The same with each row of ``data`` once."""
        return self.prepared(self.data)

    @cached_property
    def valid_values(self) -> NDArray[Any]:
        assert self.valid is not None
        return self.prepared(self.valid)

    def prepared(self, data: Dataset) -> NDArray[Any]:
        if self.preprocess is None:
            return data.samples
        return self.preprocess.apply(data.samples, self.data.schema)

    def with_features(self, features: str | None) -> "Task":
        if features not in (None, *FEATURES):
            raise InputError(f"--features is one of {', '.join(FEATURES)}, not {features!r}")
        return self if features is None else replace(self, preprocess=FEATURES[features](self))

    def continued(
        self, preprocess: Preprocess, rest: Callable[[NDArray[Any]], NDArray[Any]]
    ) -> "Task":
        """With a step that goes on from the present one by ``rest``, so no work is done twice."""
        task = replace(self, preprocess=preprocess)
        vars(task)["train_values"] = rest(self.train_values)
        return task

    def with_curves(self, *, bits: int = 8) -> "Task":
        """Where features of that many bits would lose the usual values among the extreme ones."""
        if self.preprocess is not None or self.of_pictures:
            return self
        curves = choose_curves(self.data.samples, self.data.schema, bits=bits)
        return self if curves is None else replace(self, preprocess=curves)

    def trained(
        self, network: Network, scaling: Scaling, in_float: InFloat | None = None, **facts: Any
    ) -> "Trained":
        """The finished network, which must fit the board."""
        self.check_fit(network)
        examples, labels = examples_of(self.data, class_indices(self.data, self.classes))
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
