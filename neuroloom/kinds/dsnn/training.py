"""Trains a dynamic structure network."""

from functools import partial
from math import ceil

import numpy as np

from ...reference import Dsnn, InputError
from ...reference.models.mlp import Output
from ...training.arrays import softmax
from ...training.augmentation.warped_copies import with_warped_copies
from ...training.inputs.encoding import engine_features, standardising
from ...training.layers.activations import activated
from ...training.layers.adam import Adam, batches
from ...training.layers.outputs import code_bits, leads, one_hot
from ...training.limits import at_least, at_most
from ...training.quantisation.mlp import FloatMlp
from ...training.task import Task, Trained
from .growth import GrowingNetwork
from .options import DsnnOptions

_BATCH = 64
_ROUNDS = 120
_GROWING_SHARE = 0.7
_PRUNING_INTERVAL = 6
_WATCHED_ROWS = 1500
_MOST_HIDDEN = 512


def fit(task: Task, options: DsnnOptions) -> Trained:
    sizes = {"hidden": options.hidden, "most_hidden": options.most_hidden}
    at_least(1, **sizes)
    at_most(_MOST_HIDDEN, "growth is too slow beyond that", **sizes)
    hidden = options.most_hidden if options.growth else options.hidden
    grow, unless = partial(_grown, options), "--features" if options.features else None
    return with_warped_copies(task, grow, asked=options.warp, hidden=hidden, unless=unless)


def _grown(options: DsnnOptions, task: Task, samples: int) -> Trained:
    task = task.with_features(options.features).with_curves()
    scaling, format, rows = engine_features(task.values, schema=task.data.schema)
    codes = _ascii(task.classes) if options.result == "ascii" else ()
    wanted = (code_bits(codes, 8) if codes else one_hot(task))[task.labels]
    offsets, gains = standardising(rows, pictures=task.of_pictures)
    x = (rows.astype(np.float32) - offsets) * gains

    rng, most_hidden = task.rng, max(options.hidden, options.most_hidden)
    grown = GrowingNetwork(rows.shape[1], wanted.shape[1], most_hidden, rng)
    for _ in range(options.hidden):
        grown.add_neuron()
    noise, fewest_steps = (0.2 if rows.shape[1] > 32 else 0.0), 10
    if options.features == "wavelets":
        # A few samples would be overfitted. Noise prevents that, but takes longer to learn.
        noise, fewest_steps = min(0.5, 2 / samples**0.25), 40
    per_round = int(np.clip(ceil(samples / _BATCH), fewest_steps, 150))
    steps, curve = _ROUNDS * per_round, []
    adam = Adam([grown.weights, grown.biases], rate=0.02, steps=steps)
    for step, batch in enumerate(batches(len(x), size=_BATCH, steps=steps, rng=rng), 1):
        ends_round = step % per_round == 0
        # A round ends with a larger batch, by which the wiring changes.
        seen = rng.permutation(len(x))[:_WATCHED_ROWS] if ends_round else batch
        y = grown.forward(x[seen] + rng.normal(0, noise, (len(seen), x.shape[1])))
        scores = y[:, -grown.outputs :]
        errors = (activated("sigmoid", scores) if codes else softmax(scores)) - wanted[seen]
        at_sums = grown.backward(y, errors / len(y))
        adam.step([at_sums.T @ y * grown.connected, at_sums.sum(axis=0)])
        grown.weights *= grown.connected * np.float32(1 - 0.02 * adam.rate)
        if not ends_round:
            continue
        number = step // per_round
        if options.growth and number < _GROWING_SHARE * _ROUNDS:
            grown.move_cones(y, at_sums)
            # Equation 23.
            room = 1 - grown.hidden / most_hidden
            if rng.random() < 3 * np.abs(errors).sum(axis=1).mean() * room:
                grown.add_neuron()
        if options.pruning and number % _PRUNING_INTERVAL == 0 and number <= 0.8 * _ROUNDS:
            grown.prune()
        wrong = float((leads(scores, wanted[seen], exclusive=not codes) <= 0).mean())
        curve.append([grown.hidden, int(grown.connected.sum()), round(wrong, 4)])

    layers, order = grown.layers(offsets, gains)
    output: Output = "code" if codes else "class"
    in_float = FloatMlp(networks=[layers], format=format, output=output, codes=codes, kind=Dsnn)
    network, facts = in_float.quantise(rows, weight_bits=options.weight_bits, bits=None)
    facts = {"growth_curve": curve, "places": grown.places[order].round(3).tolist()} | facts
    return task.trained(network, scaling, in_float.answers, **facts)


def _ascii(classes: tuple[str, ...]) -> tuple[int, ...]:
    if odd := [name for name in classes if len(name) != 1 or ord(name) > 255]:
        raise InputError(f"--result ascii needs one character for each label, not {odd[0]!r}")
    return tuple(map(ord, classes))
