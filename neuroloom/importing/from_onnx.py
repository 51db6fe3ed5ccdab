"""Imports an ONNX file."""

import logging
import os
import shlex
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..boards import Board
from ..data import Dataset, ReadOptions, sorted_classes
from ..data.labels import listed
from ..model import Model
from ..reference import InputError, NeuroloomWarning
from ..reference.fixed import Ints
from ..reference.models.mlp import Output
from .calibration import calibrated, class_names, true_classes
from .codes import Reading, choose_reading
from .fixing import Fixing
from .imported import Imported
from .normalising import Normalisation, Numbers, best_normalisation
from .samples import (
    Calibration,
    calibration_data,
    has_channels,
    has_channels_first,
    input_places,
    with_sides,
)

if TYPE_CHECKING:
    from .onnx.graph import Graph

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
    input_as: Reading | None = None,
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
    from .onnx.graph import Graph

    given = Normalisation(input_scale, input_mean, input_std)
    with _naming(Path(path)):
        graph = Graph(Path(path))
        # What is wrong with the network is said before the data is read.
        _read_outputs(graph, graph_output, np.arange(np.prod(graph.shape)).reshape(graph.shape))
    data = calibration_data(calibrate, graph.shape, options)
    places = input_places(graph.shape, data, channels_first)
    affine, is_table = given.affine(places), not (data.schema.image_shape or data.schema.sides)
    data = with_sides(data, places)
    with _naming(Path(path)):
        found, unread = _read_outputs(graph, graph_output, places)
        if "int" in graph.input_type and not any(one.input_codes for one in found.values()):
            _take_integers_as_they_are(graph.input_type, input_as)
            input_as = None
        reading = _input_reading(list(found.values()), data, affine, input_as, classes)
        taken = {name: imported.taking(reading) for name, imported in found.items()}
        name = _chosen(taken, unread, data, affine)
    plain = taken[name]

    def review(data: Dataset, truth: Ints, accuracy: float) -> bool:
        if accuracy >= _GOOD_ACCURACY:
            return False
        turned = {}
        if is_table and has_channels(graph.shape):
            first = not (
                has_channels_first(graph.shape) if channels_first is None else channels_first
            )
            other = input_places(graph.shape, data, first)
            flag = "--channels-first" if first else "--channels-last"
            turned[flag] = graph.read(name, other).taking(reading).reading(*given.affine(other))
        # The usual normalisations give real values, whichever reading these samples got.
        normalisable = found[name].taking(input_as or "real")
        return _advises_another_input(
            plain.reading(*affine), normalisable, turned, places, data, truth
        )

    model = calibrated(
        plain.reading(*affine),
        data,
        Fixing(weight_bits=weight_bits, bits=bits, output=result, reject_margin=reject_margin),
        names=classes or plain.classes,
        board=board,
        threshold=threshold,
        review=None if plain.one_output and not plain.function else review,
    )
    return replace(model, training=model.training | {"input_as": reading}) if reading else model


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_outputs(
    graph: "Graph", wanted: str | None, places: Ints
) -> tuple[dict[str, Imported], list[str]]:
    """The outputs that can be read, one for each set of scores, and the names of the others."""
    if wanted is not None and wanted not in graph.outputs and not graph.knows(wanted):
        raise InputError(
            f"it has no output {wanted!r}; --graph-output is one of {_names(graph.outputs)}"
        )
    found, errors = dict[str, Imported](), {}
    for name in graph.outputs if wanted is None else [wanted]:
        try:
            own = graph.read(name, places)
        except InputError as error:
            errors[name] = error
            continue
        twin = next((other for other in found if _same_scores(found[other], own)), None)
        if twin is None or (own.classes and not found[twin].classes):
            found[twin or name] = own
    if not found:
        raise next(iter(errors.values()))
    return found, [] if any(own.ranked for own in found.values()) else list(errors)


def _same_scores(a: Imported, b: Imported) -> bool:
    last, other = a.network.layers[-1], b.network.layers[-1]
    same_layer = last.geometry == other.geometry and last.function is other.function is None
    return same_layer and np.array_equal(last.weights, other.weights)


def _take_integers_as_they_are(input_type: str, asked: Reading | None) -> None:
    """For an input that is not dequantised, or whose type is too wide to show a range."""
    if asked == "real":
        raise InputError(
            f"--input-as real needs a dequantised input of up to 16 bits, and this one is "
            f"{input_type}; give its integers, or make them with --input-scale and --input-mean"
        )
    log.info(f"The network's input is {input_type}. Samples are taken as those integers")


def _input_reading(
    outputs: list[Imported],
    data: Dataset,
    affine: Any,
    asked: Reading | None,
    classes: Sequence[str] | None,
) -> Reading | None:
    """Whether an integer input is given real values or codes. The model's scaling keeps that."""
    some = data.take(slice(None, None, len(data) // _MOST_TRIED_ROWS + 1))
    gains, offsets = affine

    def accuracy(reading: Reading) -> float:
        return max(_accuracy(output.taking(reading).reading(*affine), some) for output in judged)

    # Labels say nothing about a regressor, nor about a single output whose cut is still open.
    count = 0 if some.labels is None else len(sorted_classes(some.labels))
    judged = [
        replace(output, classes=tuple(classes or output.classes or ()) or None)
        for output in outputs
        if 1 < count <= output.outputs
        and len(classes or ()) in (0, output.outputs)
        and (output.function or not output.one_output)
    ]
    return choose_reading(
        outputs[0].input_codes,
        some.samples * gains + offsets,
        asked=asked,
        normalised=bool((gains != 1).any() or offsets.any()),
        accuracy=accuracy if judged else None,
    )


def _chosen(found: dict[str, Imported], unread: list[str], data: Dataset, affine: Any) -> str:
    """Of several outputs, the one that fits the labels best, or else the likeliest."""
    names = list(found)
    if len(names) + len(unread) == 1:
        return names[0]
    name = max(reversed(names), key=lambda own: (found[own].ranked, len(found[own].network.layers)))
    why = ""
    if data.labels is not None and len(names) > 1:
        some = data.take(slice(None, None, len(data) // _MOST_TRIED_ROWS + 1))
        accuracies = {own: _accuracy(found[own].reading(*affine), some) for own in names}
        name = max([name, *names], key=accuracies.__getitem__)
        why = f", which gets most of the calibration data right ({accuracies[name]:.0%})"
    _warn(
        f"the network has the outputs {_names([*names, *unread])}; using {name[:60]!r}{why}. "
        f"Choose with --graph-output, as in --graph-output {shlex.quote(name[:60])}"
    )
    return name


def _accuracy(imported: Imported, data: Dataset) -> float:
    truth = true_classes(data, class_names(imported.classes, data, imported.outputs))
    with np.errstate(all="ignore"):
        return float((imported.scores(data.samples).argmax(axis=1) == truth).mean())


def _advises_another_input(
    present: Imported,
    plain: Imported,
    turned: dict[str, Imported],
    places: Ints,
    data: Dataset,
    truth: Ints,
) -> bool:
    """Tries ``plain`` with each normalisation, and by its flag each other order of channels."""
    count = int(np.clip(_TRIED_PRODUCTS // plain.network.products, 200, _MOST_TRIED_ROWS))
    rows = np.random.default_rng(0).permutation(len(data))[:count]

    def accuracy(imported: Imported) -> float:
        with np.errstate(all="ignore"):
            return float((imported.scores(data.samples[rows]).argmax(axis=1) == truth[rows]).mean())

    def normalised(own: Normalisation) -> float:
        return accuracy(plain.reading(*own.affine(places)))

    before, (best, score) = accuracy(present), best_normalisation(normalised, data.samples, places)
    options = {flag: accuracy(own) for flag, own in turned.items()} | {best.flags(): score}
    flags, after = max(options.items(), key=lambda option: option[1])
    # The best of many tries is a little better by chance alone, and the right one is much better.
    chance = 2 * np.sqrt((1 - min(before, after)) / 2 / len(rows))
    if after - before <= max(0.015, chance, (1 - before) / 3):
        return False
    _warn(
        f"the network seems to expect its input in another form: in float it gets {before:.0%} of "
        f"{len(rows):,} calibration samples right, and {after:.0%} with {flags}"
    )
    return True


def _names(outputs: Sequence[str]) -> str:
    return listed([repr(name[:60]) for name in outputs], 8)


def _warn(message: str) -> None:
    warnings.warn(message, NeuroloomWarning, stacklevel=4)
