"""Imports an ONNX file."""

import logging
import os
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..boards import Board
from ..data import Dataset, ReadOptions
from ..data.labels import listed
from ..messages import warn
from ..model import Model
from ..reference import InputError
from ..reference.fixed import Ints
from ..reference.models.mlp import Output
from ..training.arrays import subsample
from .calibration import calibrated_model, float_accuracy
from .input_mode import choose_input_mode
from .network import ImportedNetwork, InputMode
from .normalisation import Normalisation, Numbers, best_normalisation
from .quantiser import ImportQuantiser
from .samples import Calibration, calibration_data, input_indices, other_channel_order, with_sides

log = logging.getLogger(__name__)

_GOOD_ACCURACY = 0.97
_MOST_TRIED_ROWS, _TRIED_PRODUCTS = 2000, 3 * 10**8


def import_onnx(
    path: str | os.PathLike[str],
    calibrate: Calibration,
    *,
    input_scale: float = 1,
    input_mean: Numbers = 0,
    input_std: Numbers = 1,
    input_as: InputMode | None = None,
    channels_first: bool | None = None,
    graph_output: str | None = None,
    threshold: float | None = None,
    classes: Sequence[str] | None = None,
    board: str | Board | None = None,
    weight_bits: int | None = None,
    bits: int | None = None,
    result: Output = "class",
    reject_margin: float | None = None,
    options: ReadOptions | None = None,
) -> Model:
    """A network in fixed point, with ranges taken from the samples or the file ``calibrate``.

    The network gets (raw × ``input_scale`` − ``input_mean``) ÷ ``input_std``. ``classes`` names its
    outputs; by default the file does, or they are the data's labels in order, or they are numbered.
    A single output is cut into two classes at ``threshold``. ``channels_first`` gives the order of
    a table's row, where it is not that of the network's input. Where that input is integers,
    ``input_as`` says whether it gets "real" values or "codes"; by default the samples show which.
    """
    from .onnx.graph import OnnxGraph

    normalisation = Normalisation(input_scale, input_mean, input_std)
    with _naming(Path(path)):
        graph = OnnxGraph(Path(path))
        # What is wrong with the network is said before the data is read.
        in_order = np.arange(np.prod(graph.shape)).reshape(graph.shape)
        networks, unread = graph.read_outputs(graph_output, in_order)
    data = calibration_data(calibrate, graph.shape, options)
    indices = input_indices(graph.shape, data, channels_first)
    other_order = other_channel_order(graph.shape, data, channels_first)
    affine, data = normalisation.affine(indices), with_sides(data, indices)
    subset = data.take(subsample(np.arange(len(data)), _MOST_TRIED_ROWS))
    with _naming(Path(path)):
        if not np.array_equal(indices, in_order):
            networks, unread = graph.read_outputs(graph_output, indices)
        outputs = [network.with_classes(classes) for network in networks.values()]
        if "int" in graph.input_type and not any(output.input_params for output in outputs):
            _take_integers_as_they_are(graph.input_type, input_as)
            input_as = None
        mode = choose_input_mode(outputs, subset, affine, input_as)
        ready = {name: networks[name].in_mode(mode).fold_input(*affine) for name in networks}
        name = _choose_output(ready, unread, subset)
    imported = ready[name].with_classes(classes)

    def check_input(data: Dataset, truth: Ints, accuracy: float) -> bool:
        if accuracy >= _GOOD_ACCURACY:
            return False
        reordered = {
            flag: graph.read(name, order).in_mode(mode).fold_input(*normalisation.affine(order))
            for flag, order in other_order.items()
        }
        # The usual normalisations give real values, whichever mode these samples got.
        unnormalised = networks[name].in_mode(input_as or "real")
        return _advises_another_input(imported, unnormalised, reordered, indices, data, truth)

    model = calibrated_model(
        imported,
        data,
        ImportQuantiser(weight_bits, bits, result, reject_margin),
        board=board,
        threshold=threshold,
        check_input=None if imported.may_be_regressor else check_input,
    )
    return replace(model, training=model.training | {"input_as": mode}) if mode else model


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Puts the file's name before any error."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _take_integers_as_they_are(input_type: str, asked: InputMode | None) -> None:
    """For an input that is not dequantised, or whose type is too wide to show a range."""
    if asked == "real":
        raise InputError(
            f"--input-as real needs a dequantised input of up to 16 bits, and this one is "
            f"{input_type}; give its integers, or make them with --input-scale and --input-mean"
        )
    log.info(f"The network's input is {input_type}. Samples are taken as those integers")


def _choose_output(found: dict[str, ImportedNetwork], unread: list[str], data: Dataset) -> str:
    """Of several outputs, the one that fits the labels best, or else the likeliest."""
    names = list(found)
    if len(names) + len(unread) == 1:
        return names[0]
    ranks = {name: (found[name].is_classifier, len(found[name].network.layers)) for name in names}
    name = max(reversed(names), key=ranks.__getitem__)
    why = ""
    if data.labels is not None and len(names) > 1:
        accuracies = {name: float_accuracy(found[name], data) for name in names}
        name = max([name, *names], key=accuracies.__getitem__)
        why = f", which gets most of the calibration data right ({accuracies[name]:.0%})"
    outputs = listed([repr(output[:60]) for output in (*names, *unread)], 8)
    warn(
        f"the network has the outputs {outputs}; using {name[:60]!r}{why}. "
        f"Choose with --graph-output, as in --graph-output {shlex.quote(name[:60])}"
    )
    return name


def _advises_another_input(
    imported: ImportedNetwork,
    unnormalised: ImportedNetwork,
    reordered: dict[str, ImportedNetwork],
    indices: Ints,
    data: Dataset,
    truth: Ints,
) -> bool:
    """Tries each usual normalisation, and by its flag each other order of the channels."""
    count = int(np.clip(_TRIED_PRODUCTS // unnormalised.network.products, 200, _MOST_TRIED_ROWS))
    rows = np.random.default_rng(0).permutation(len(data))[:count]
    accuracy = partial(ImportedNetwork.accuracy, samples=data.samples[rows], truth=truth[rows])

    def normalised(normalisation: Normalisation) -> float:
        return accuracy(unnormalised.fold_input(*normalisation.affine(indices)))

    before = accuracy(imported)
    best, score = best_normalisation(normalised, data.samples, indices)
    options = {flag: accuracy(network) for flag, network in reordered.items()}
    options[best.flags()] = score
    flags, after = max(options.items(), key=lambda option: option[1])
    # The best of many tries is a little better by chance alone, and the right one is much better.
    chance = 2 * np.sqrt((1 - min(before, after)) / 2 / len(rows))
    if after - before <= max(0.015, chance, (1 - before) / 3):
        return False
    warn(
        f"the network seems to expect its input in another form: in float it gets {before:.0%} of "
        f"{len(rows):,} calibration samples right, and {after:.0%} with {flags}"
    )
    return True
