"""Trains a logic network that fits a board, and will route on it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from ...boards import BOARDS
from ...boards.planning.congestion import ROUTES, congestion
from ...boards.planning.errors import does_not_fit
from ...boards.planning.estimate import estimate
from ...hdl import LogicCore
from ...preprocess import Thresholds
from ...reference import CheckError, InputError, Logic, Scaling, Thermometer
from ...reference.fixed import Ints
from ...training.augmentation.probe import Probe
from ...training.inputs.encoding import code_subset
from ...training.limits import at_least, at_most, check_epochs, whole
from ...training.task import Task, Trained
from .augmentation import PackedSamples, augmented_samples
from .options import LogicOptions
from .placement import lay_out
from .pruning import pruned
from .sizing import BATCH, LARGE, ChipBudget, cells_of, step_count
from .thermometer import choose_code

log = logging.getLogger(__name__)

_USUAL_BOARD = "icebreaker"
_MOST_LAYERS, _MOST_TABLES, _MOST_LEVELS = 6, 40_000, 255
_FULLEST = 0.92
_STRONG_WARPS = 1.4
_ATTEMPTS = 4
_TRIAL_STEPS = 600
"""After these, a network's size and wiring are near enough to its last."""


def fit(task: Task, options: LogicOptions) -> Trained:
    classes = len(task.classes)
    _check(options, classes)
    budget, rows = ChipBudget((task.board or BOARDS[_USUAL_BOARD]).chip), len(task.labels)
    # A network of the user's own size may read as many bits as it has first tables.
    most = max(budget.most_bits, options.tables[0] if options.tables else 0)
    code = choose_code(task, levels=options.levels, usual=budget.usual_bits, most=most)
    usual = budget.tables(bits=len(code), classes=classes, rows=rows, pictures=task.of_pictures)
    tables = list(options.tables or usual)
    votes = ceil(tables[-1] / classes)
    at_most(votes, "no class has so many tables to lead by", reject_margin=options.reject_margin)
    warps = Probe(task).wants_warps(options.warp, unless_harmful=True)
    times = (_STRONG_WARPS if cells_of(tables) > LARGE else 1) if warps else 0
    steps = step_count(options.epochs, rows=rows, tables=sum(tables), strong_warps=times > 1)
    samples = augmented_samples(task, code, shown=steps * BATCH, warps=times)
    trainer = _Trainer(task, options, budget, samples, code.sources)
    network, read, fits = trainer.fitting(tables, steps)

    step = _for_the_host(code_subset(code, read), task)
    return replace(task, preprocess=step).trained(
        network,
        Scaling(low=0, high=1),
        known_to_fit=fits,
        tables=",".join(str(len(layer)) for layer in network.layers),
        features_read=len(set(step.sources)),
        epochs=options.epochs or ceil(steps * BATCH / rows),
        warps=warps,
    )


def _for_the_host(code: Thermometer, task: Task) -> Thresholds:
    lows, highs = task.values.min(axis=0).astype(float), task.values.max(axis=0).astype(float)
    if task.of_pictures:
        lows[:], highs[:] = lows.min(), highs.max()
    return Thresholds(
        sources=tuple(code.sources.tolist()),
        thresholds=tuple(code.thresholds.tolist()),
        ranges=tuple(zip(lows[code.sources].tolist(), highs[code.sources].tolist(), strict=True)),
    )


def _check(options: LogicOptions, classes: int) -> None:
    check_epochs(options.epochs)
    whole(levels=options.levels, reject_margin=options.reject_margin)
    at_least(1, levels=options.levels)
    at_most(_MOST_LEVELS, "each threshold takes a wire all over the chip", levels=options.levels)
    at_least(0, reject_margin=options.reject_margin)
    if not isinstance(options.reach, int | float | np.number) or not 0 < options.reach < inf:
        raise InputError(f"--reach must be over 0, such as 0.8, not {options.reach!r}")
    if (tables := options.tables) is None:
        return
    are_counts = np.ndim(tables) == 1 and np.asarray(tables).dtype.kind in "iu"
    if not are_counts or len(tables) > _MOST_LAYERS or min(tables) < 1:
        raise InputError(
            f"--tables is a list of the sizes of 1 to {_MOST_LAYERS} layers, such as 900,800"
        )
    at_most(_MOST_TABLES, "no supported chip holds so many", tables=sum(tables))
    if tables[-1] < classes:
        raise InputError(
            f"the last layer of --tables is the total for all {classes} classes, so it must be at "
            f"least {classes}, not {tables[-1]}"
        )


class _Load(NamedTuple):
    """Cells and wires, as shares of what the board should be given."""

    cells: float = 0
    wires: float = 0
    excess: str = ""
    """What the design needs more of than the chip has."""

    @property
    def is_bearable(self) -> bool:
        return max(self.cells, self.wires) <= 1


@dataclass(frozen=True)
class _Trainer:
    task: Task
    options: LogicOptions
    budget: ChipBudget
    samples: PackedSamples
    sources: Ints

    def fitting(self, tables: list[int], steps: int) -> tuple[Logic, Ints, bool]:
        """The network, the code bits that it reads, and whether it was found to fit.

        A long training is first tried briefly, to measure its size and its wiring.
        """
        reach = self.options.reach
        for _ in range(_ATTEMPTS):
            load = _Load()
            if steps > 4 * _TRIAL_STEPS:
                load = self._load(self._trained(tables, reach, _TRIAL_STEPS)[0])
            if load.is_bearable:
                log.info(f"Training with --tables {','.join(map(str, tables))}")
                network, read = self._trained(tables, reach, steps)
                if (load := self._load(network)).is_bearable:
                    return network, read, not load.excess
            if load.cells > 1:
                tables = self._fewer(tables, 0.96 / load.cells, load)
                log.info("That is too many tables for the board; trying fewer")
            else:
                if not self.options.tables:
                    tables = self._less_wired(tables, load)
                reach *= min(0.85, 1 / load.wires)
                log.info(f"That wiring would be slow to route; trying --reach {reach:.2g}")
        return *self._trained(tables, reach, steps), False

    def _load(self, network: Logic) -> _Load:
        if self.task.board is None:
            return _Load()
        core, chip = LogicCore(network), self.budget.chip
        size, fullest = estimate(core, chip), 1 if self.options.tables else _FULLEST
        load = _Load(cells=size.cells / (fullest * chip.cells), excess=size.excess(chip))
        if load.cells > 1 or self.options.reach > 1:
            return load
        return load._replace(wires=(congestion(core, chip) or 0) / ROUTES)

    def _less_wired(self, tables: Sequence[int], load: _Load) -> list[int]:
        if self.task.of_pictures:
            return self._fewer(tables, load.wires**-2, load)
        # With tabular data, the long wires are the first layer's, which reads the whole chip.
        return [ceil(tables[0] * load.wires**-3), *tables[1:]]

    def _fewer(self, tables: Sequence[int], share: float, load: _Load) -> list[int]:
        classes = len(self.task.classes)
        if load.excess and (self.options.tables or tables[-1] == classes):
            advice = "give fewer --tables" if self.options.tables else "use `train mlp`"
            cause = does_not_fit(self.budget.chip, load.excess).cause
            raise CheckError(f"{cause}; {advice}, or choose a larger board")
        last = classes * max(1, int(tables[-1] * share / classes))
        return [*(ceil(size * share) for size in tables[:-1]), last]

    def _trained(self, tables: Sequence[int], reach: float, steps: int) -> tuple[Logic, Ints]:
        from .descent import TableDescent

        task, samples = self.task, self.samples
        shares = self.budget.shares(tables, reach=min(reach, 1000), pictures=task.of_pictures)
        activity = samples.variances()
        neighbours, votes = lay_out(task, self.sources, activity, tables=tables, shares=shares)
        descent = TableDescent(samples, neighbours, votes, task.rng)
        unpruned = Logic(
            features=samples.bits,
            layers=tuple(descent.train(steps)),
            votes=votes,
            biases=np.zeros(samples.class_count, np.int64),
            reject_margin=self.options.reject_margin,
        )
        return pruned(unpruned)
