"""Gives a trained perceptron a last layer that goes on learning."""

import logging
from dataclasses import dataclass, replace
from itertools import count
from math import log2

import numpy as np

from ...reference import Filter, InputError, Learner, Mlp
from ...reference.fixed import Ints
from ...reference.models.kalman import (
    MEMORIES,
    MOST_INPUTS,
    MOST_OUTPUTS,
    ONE,
    ROOT_LIMIT,
    words_of,
)
from ...training.limits import at_least, at_most
from .options import MlpOptions

log = logging.getLogger(__name__)

DEFAULT_SPARE, _MEMORY = 2, 4096
_PENALTY = ROOT_LIMIT**-2
_LARGEST_WEIGHT = 6
"""The rest of an operand's range is for what the lessons will add."""
_PRIOR_SAMPLES = 16
"""The training data counts for only so many lessons, or no lesson would make a difference."""


@dataclass(frozen=True)
class Learning:
    outputs: int
    memory: int

    @classmethod
    def asked_for(cls, options: MlpOptions, classes: int) -> "Learning | None":
        if not options.learns:
            if options.spare is not None or options.memory is not None:
                raise InputError("--spare and --memory are for a model with --learns")
            return None
        if options.trainer != "adam" or options.select or options.result == "code":
            raise InputError("--learns needs --trainer adam, and no --select or --result code")
        at_least(0, spare=options.spare)
        at_least(MEMORIES[0], memory=options.memory)
        at_most(MEMORIES[-1], "older lessons are lost in rounding", memory=options.memory)
        room = max(0, MOST_OUTPUTS - classes)
        spare = min(DEFAULT_SPARE, room) if options.spare is None else options.spare
        if classes + spare > MOST_OUTPUTS:
            raise InputError(
                f"a layer that learns has up to {MOST_OUTPUTS} outputs, not {classes:,} classes "
                f"and {spare:,} spare; check --label and --spare"
            )
        memory = 2 ** round(log2(options.memory or _MEMORY))
        if memory != (options.memory or memory):
            log.info(f"The filter's memory is a power of two: {memory:,} lessons")
        return cls(classes + spare, memory)

    def blank(self, network: Mlp) -> Learner:
        """Its hidden layers, and in place of the last an untrained filter."""
        hidden = network.layers[:-1]
        if not hidden or len(hidden[-1]) >= MOST_INPUTS:
            raise InputError(
                f"with --learns, the last of --hidden has 1 to {MOST_INPUTS - 1} neurons"
            )
        return Learner(
            features=network.features,
            format=network.format,
            precision=network.precision,
            layers=hidden,
            filter=Filter.blank(len(hidden[-1]) + 1, self.outputs, memory=self.memory),
            output="scores" if network.output == "scores" else "class",
            nonzero_counts=network.nonzero_counts,
        )

    def fitted(self, network: Mlp, score_scale: float, rows: Ints, labels: Ints) -> Learner:
        """Fits the last layer by ridge regression on the hidden layers' fixed-point outputs.

        The penalty draws it towards the ``network``'s last layer, whose scale is ``score_scale``.
        """
        blank, last = self.blank(network), network.layers[-1]
        identity = np.eye(blank.filter.inputs)
        gram, sums = np.zeros_like(identity), np.zeros((self.outputs, len(identity)))
        for batch, classes in zip(blank.batches(rows), blank.batches(labels), strict=True):
            x = blank.filter_inputs(batch) / ONE
            gram += x.T @ x
            np.add.at(sums, classes, x)
        trained, scales = np.zeros_like(sums), score_scale / 2.0 ** last.shifts[:, None]
        trained[: len(last)] = np.c_[last.weights * 2**blank.hidden_bits, last.biases] * scales
        trained = np.clip(trained, 1 - _LARGEST_WEIGHT, _LARGEST_WEIGHT - 1)
        for penalty in (_PENALTY * 2**doublings for doublings in count()):
            weights = np.linalg.solve(gram + penalty * identity, (sums + penalty * trained).T).T
            if np.abs(weights).max() < _LARGEST_WEIGHT:
                break
        known = gram * min(1, _PRIOR_SAMPLES / len(rows)) + _PENALTY * identity
        values, vectors = np.linalg.eigh(known)
        root = vectors / np.sqrt(values) @ vectors.T
        state = Filter(weights=words_of(weights), root=words_of(root), memory=self.memory)
        return replace(blank, filter=state)
