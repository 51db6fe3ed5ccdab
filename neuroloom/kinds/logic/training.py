"""Trains a logic network that fits a board, and will route on it."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from ...boards import BOARDS
from ...boards.planning.congestion import ROUTES, congestion
from ...boards.planning.errors import DoesNotFitError
from ...boards.planning.estimate import estimate
from ...hdl import LogicCore
from ...preprocess import Thresholds
from ...reference import CheckError, InputError, Logic, Scaling
from ...reference.fixed import Ints
from ...training.inputs.probe import Probe
from ...training.limits import at_least, at_most, check_epochs
from ...training.task import Task, Trained
from .code import Code, choose_code
from .lessons import Lessons, make_lessons
from .options import LogicOptions
from .plane import Plane, lay_out
from .sizing import BATCH, LARGE, Room, cells_of, step_count
from .trimming import trimmed

log = logging.getLogger(__name__)

_USUAL_BOARD = "icebreaker"
_MOST_LAYERS, _MOST_TABLES, _MOST_LEVELS = 6, 40_000, 255
_FULLEST = 0.92
_STRONG_WARPS = 1.4
_ATTEMPTS = 4
_SKETCH_STEPS = 600
"""After these, a network's size and wiring are near enough to its last."""


def fit(task: Task, options: LogicOptions) -> Trained:
    _check(options, len(task.classes))
    room, rows = Room((task.board or BOARDS[_USUAL_BOARD]).chip), len(task.labels)
    # A network of the user's own size may read as many bits as it has first tables.
    most = max(room.most_bits, options.tables[0] if options.tables else 0)
    code = choose_code(task, levels=options.levels, usual=room.usual_bits, most=most)
    usual = room.tables(
        bits=len(code), classes=len(task.classes), rows=rows, pictures=task.of_pictures
    )
    tables = list(options.tables or usual)
    votes = ceil(tables[-1] / len(task.classes))
    at_most(votes, "no class has so many tables to lead by", reject_margin=options.reject_margin)
    warps = Probe(task).wants_warps(options.warp, unless_harmful=True)
    times = (_STRONG_WARPS if cells_of(tables) > LARGE else 1) if warps else 0
    steps = step_count(options.epochs, rows=rows, tables=sum(tables), strong_warps=times > 1)
    lessons = make_lessons(task, code, shown=steps * BATCH, warps=times)
    network, read = _Trainer(task, options, room, lessons, code.sources).fitting(tables, steps)

    step = _for_the_host(code.only(read), task)
    return replace(task, preprocess=step).trained(
        network,
        Scaling(low=0, high=1),
        tables=",".join(str(len(layer)) for layer in network.layers),
        features_read=len(set(step.sources)),
        epochs=options.epochs or ceil(steps * BATCH / rows),
        warps=warps,
    )


def _for_the_host(code: Code, task: Task) -> Thresholds:
    lows, highs = (own.astype(float) for own in (task.values.min(axis=0), task.values.max(axis=0)))
    if task.of_pictures:
        lows[:], highs[:] = lows.min(), highs.max()
    return Thresholds(
        sources=tuple(code.sources.tolist()),
        thresholds=tuple(code.thresholds.tolist()),
        ranges=tuple(zip(lows[code.sources].tolist(), highs[code.sources].tolist(), strict=True)),
    )


def _check(options: LogicOptions, classes: int) -> None:
    check_epochs(options.epochs)
    for flag, own in (("--levels", options.levels), ("--reject-margin", options.reject_margin)):
        if not isinstance(own, int | np.integer | None):
            raise InputError(f"{flag} is a whole count, not {own!r}")
    at_least(1, levels=options.levels)
    at_most(_MOST_LEVELS, "each threshold takes a wire all over the chip", levels=options.levels)
    at_least(0, reject_margin=options.reject_margin)
    if not isinstance(options.reach, int | float | np.number) or not 0 < options.reach < inf:
        raise InputError(f"--reach must be over 0, such as 0.8, not {options.reach!r}")
    if (tables := options.tables) is None:
        return
    whole = np.ndim(tables) == 1 and np.asarray(tables).dtype.kind in "iu"
    if not whole or len(tables) > _MOST_LAYERS or min(tables) < 1:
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
    """As shares of what the board should be given."""

    cells: float = 0
    wires: float = 0


class _Trainer:
    def __init__(
        self, task: Task, options: LogicOptions, room: Room, lessons: Lessons, sources: Ints
    ) -> None:
        self._task, self._options, self._room = task, options, room
        self._lessons, self._sources = lessons, sources

    def fitting(self, tables: list[int], steps: int) -> tuple[Logic, Ints]:
        """The network, and the code bits that it reads. A short sketch is measured first."""
        reach = self._options.reach
        for _ in range(_ATTEMPTS):
            load = _Load()
            if steps > 4 * _SKETCH_STEPS:
                network, _ = self._trained(tables, reach, _SKETCH_STEPS)
                load = self._load(network)
            if max(load) <= 1:
                log.info(f"Training with --tables {','.join(map(str, tables))}")
                network, read = self._trained(tables, reach, steps)
                if max(load := self._load(network)) <= 1:
                    return network, read
            if load.cells > 1:
                tables = self._fewer(tables, 0.96 / load.cells, network)
                log.info("That is too many tables for the board; trying fewer")
            else:
                if not self._options.tables:
                    tables = self._less_wired(tables, load.wires, network)
                reach *= min(0.85, 1 / load.wires)
                log.info(f"That wiring would be slow to route; trying --reach {reach:.2g}")
        return self._trained(tables, reach, steps)

    def _load(self, network: Logic) -> _Load:
        if self._task.board is None:
            return _Load()
        core, chip = LogicCore(network), self._room.chip
        fullest = 1 if self._options.tables else _FULLEST
        fullness = estimate(core, chip).cells / (fullest * chip.cells)
        if fullness > 1 or self._options.reach > 1:
            return _Load(fullness)
        return _Load(fullness, (congestion(core, chip) or 0) / ROUTES)

    def _less_wired(self, tables: Sequence[int], crowding: float, network: Logic) -> list[int]:
        if self._task.of_pictures:
            return self._fewer(tables, crowding**-2, network)
        # In a table, the long wires are the first layer's, which reads from all over the chip.
        return [ceil(tables[0] * crowding**-3), *tables[1:]]

    def _fewer(self, tables: Sequence[int], share: float, network: Logic) -> list[int]:
        classes = network.class_count
        if self._options.tables or tables[-1] == classes:
            advice = "give fewer --tables" if self._options.tables else "use `train mlp`"
            try:
                self._task.check_fit(network)
            except DoesNotFitError as error:
                raise CheckError(f"{error.cause}; {advice}, or choose a larger board") from None
        last = classes * max(1, int(tables[-1] * share / classes))
        return [*(ceil(own * share) for own in tables[:-1]), last]

    def _trained(self, tables: Sequence[int], reach: float, steps: int) -> tuple[Logic, Ints]:
        from .learner import Learner

        plane = self._plane(tables, reach)
        layers = Learner(self._lessons, plane.neighbours, plane.votes, self._task.rng).train(steps)
        whole = Logic(
            features=self._lessons.bits,
            layers=tuple(layers),
            votes=plane.votes,
            biases=np.zeros(self._lessons.class_count, np.int64),
            reject_margin=self._options.reject_margin,
        )
        return trimmed(whole)

    def _plane(self, tables: Sequence[int], reach: float) -> Plane:
        task, lessons = self._task, self._lessons
        some = np.unpackbits(lessons.packed[:4000], axis=1, count=lessons.bits, bitorder="little")
        shares = self._room.shares(tables, reach=min(reach, 1000), pictures=task.of_pictures)
        return lay_out(
            task.data.schema,
            self._sources,
            some.var(axis=0, dtype=np.float32),
            tables=tables,
            shares=shares,
            classes=lessons.class_count,
            rng=task.rng,
        )
