"""Trains a dynamic structure network."""

from math import ceil

import numpy as np

from ...reference import Dsnn, InputError
from ...training.inputs.copies import with_warped_copies
from ...training.inputs.encoding import engine_features, standardising
from ...training.layers.adam import Adam, batches, softmax
from ...training.layers.conversion import Conversion
from ...training.layers.floats import activated
from ...training.layers.outputs import code_bits, leads, one_hot
from ...training.limits import at_least, at_most
from ...training.task import Task, Trained
from . import DsnnOptions
from .growth import Tissue

_BATCH = 64
_ROUNDS = 120
_GROWING_SHARE = 0.7
_PRUNING_INTERVAL = 6
_WATCHED_ROWS = 1500
_MOST_HIDDEN = 512


def fit(task: Task, options: DsnnOptions) -> Trained:
    at_least(1, hidden=options.hidden, most_hidden=options.most_hidden)
    at_most(
        _MOST_HIDDEN,
        "growth is too slow beyond that",
        hidden=options.hidden,
        most_hidden=options.most_hidden,
    )
    return with_warped_copies(
        task,
        lambda own, count: _grown(own, options, count),
        asked=options.warp,
        hidden=options.most_hidden if options.growth else options.hidden,
        unless="--features" if options.features else None,
    )


def _grown(task: Task, options: DsnnOptions, samples: int) -> Trained:
    task = task.with_features(options.features).with_curves()
    scaling, format, rows = engine_features(task.values, schema=task.data.schema)
    codes = _ascii(task.classes) if options.result == "ascii" else ()
    wanted = (code_bits(codes, 8) if codes else one_hot(task))[task.labels]
    offsets, gains = standardising(rows, pictures=task.of_pictures)
    x = (rows.astype(np.float32) - offsets) * gains

    rng, tissue = (
        task.rng,
        Tissue(rows.shape[1], wanted.shape[1], max(options.hidden, options.most_hidden), task.rng),
    )
    for _ in range(options.hidden):
        tissue.add_neuron()
    noise, fewest_steps = 0.2 * (rows.shape[1] > 32), 10
    if options.features == "wavelets":
        # A few samples would be learned by heart. Noise prevents that, but takes longer to learn.
        noise, fewest_steps = min(0.5, 2 / samples**0.25), 40
    per_round = int(np.clip(ceil(samples / _BATCH), fewest_steps, 150))
    adam = Adam([tissue.weights, tissue.biases], rate=0.02, steps=_ROUNDS * per_round)
    curve = []
    for step, batch in enumerate(
        batches(len(x), size=_BATCH, steps=_ROUNDS * per_round, rng=rng), 1
    ):
        ends_round = step % per_round == 0
        # A round ends with a wider look, by which the wiring changes.
        seen = rng.permutation(len(x))[:_WATCHED_ROWS] if ends_round else batch
        y = tissue.respond(x[seen] + rng.normal(0, noise, (len(seen), x.shape[1])))
        scores = y[:, -tissue.outputs :]
        errors = (activated("sigmoid", scores) if codes else softmax(scores)) - wanted[seen]
        at_sums = tissue.blame(y, errors / len(y))
        adam.step([at_sums.T @ y * tissue.connected, at_sums.sum(axis=0)])
        tissue.weights *= tissue.connected * np.float32(1 - 0.02 * adam.rate)
        if not ends_round:
            continue
        number = step // per_round
        if options.growth and number < _GROWING_SHARE * _ROUNDS:
            tissue.move_cones(y, at_sums)
            # Equation 23.
            if rng.random() < 3 * np.abs(errors).sum(axis=1).mean() * (
                1 - tissue.hidden / tissue.most_hidden
            ):
                tissue.add_neuron()
        if options.pruning and number % _PRUNING_INTERVAL == 0 and number <= 0.8 * _ROUNDS:
            tissue.prune()
        wrong = float((leads(scores, wanted[seen], exclusive=not codes) <= 0).mean())
        curve.append([tissue.hidden, int(tissue.connected.sum()), round(wrong, 4)])

    layers, order = tissue.layers(offsets, gains)
    conversion = Conversion(
        networks=[layers],
        format=format,
        output="code" if codes else "class",
        codes=codes,
        kind=Dsnn,
    )
    network, facts = conversion.convert(rows, weight_bits=options.weight_bits, bits=None)
    places = tissue.places[order].round(3).tolist()
    return task.trained(
        network, scaling, conversion.float_answers, growth_curve=curve, places=places, **facts
    )


def _ascii(classes: tuple[str, ...]) -> tuple[int, ...]:
    if odd := [name for name in classes if len(name) != 1 or ord(name) > 255]:
        raise InputError(f"--result ascii needs one character for each label, not {odd[0]!r}")
    return tuple(map(ord, classes))
