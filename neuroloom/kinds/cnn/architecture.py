"""A network's layers: parsed from --layers, or chosen for a shape of sample."""

import re
from dataclasses import dataclass, replace
from math import prod
from typing import Literal, NamedTuple

from ...reference import InputError, LayerGeometry, Pooling, Window
from ...reference.models.cnn import shape_text
from ...reference.models.windows import MapShape, Pair, PoolKind

Size = Literal["quick", "thorough", "large"]

_NUMBER = r"[1-9][0-9]{0,3}"
_LAYER = re.compile(
    rf"(conv(?P<channels>{_NUMBER})|depthwise)(k(?P<side>{_NUMBER}))?(s(?P<stride>{_NUMBER}))?"
    rf"(?P<same>same)?|dense(?P<neurons>{_NUMBER})"
    rf"|(?P<pool>max|mean)((?P<pool_side>{_NUMBER})(s(?P<pool_stride>{_NUMBER}))?)?"
)
_MOST_WEIGHTS = 8_000_000


class _Conv(NamedTuple):
    channels: int
    side: int = 3
    stride: int = 1
    pool: int = 1


_CONVOLUTIONS: dict[Size, tuple[_Conv, ...]] = {
    "quick": (_Conv(8, side=5, stride=2), _Conv(32, stride=2)),
    "thorough": (_Conv(16, pool=2), _Conv(32, stride=2)),
    "large": (_Conv(16, side=5, stride=2), _Conv(64, stride=2), _Conv(64)),
}
_DENSE: dict[Size, int] = {"quick": 32, "thorough": 64, "large": 0}
_SMALL_SIDE, _WIDEST_LAST_MAP, _LONGEST_LAST_SIGNAL = 20, 7, 16


@dataclass(frozen=True)
class LayerSpec:
    """A layer's shape, without weights."""

    geometry: LayerGeometry
    neurons: int
    fan_in: int


def parse_layers(text: str, shape: MapShape, classes: int) -> list[LayerSpec]:
    """The layers that ``text`` names, and then one that scores the classes."""
    shapes, layers = [shape], list[LayerSpec]()
    for word in [*filter(None, text.lower().replace(" ", "").split(",")), None]:
        match = None if word is None else _LAYER.fullmatch(word)
        if word is not None and match is None:
            raise InputError(
                f"--layers has no layer {word[:40]!r}; write conv16, conv16k5s2, conv16k3same, "
                "depthwise, max2, mean3s2, max or mean for the whole map, or dense32"
            )
        try:
            if match and match["pool"]:
                if not layers or layers[-1].geometry.pooling:
                    raise InputError("a pooling must follow a convolution")
                geometry = replace(layers[-1].geometry, pooling=_pooling(match, shapes.pop()))
                layers[-1] = replace(layers[-1], geometry=geometry)
            else:
                layers.append(_weighted(match, shapes[-1], len(layers), classes))
            layer = layers[-1]
            shapes.append(layer.geometry.output_shape(shapes, layer.neurons, layer.fan_in))
        except InputError as error:
            raise InputError(
                f"--layers: {word or 'the last layer'} does not suit a sample of "
                f"{shape_text(shape)}: {error}"
            ) from None
    if sum(layer.neurons * layer.fan_in for layer in layers) > _MOST_WEIGHTS:
        raise InputError(f"a network may have {_MOST_WEIGHTS:,} weights; use smaller --layers")
    return layers


def _square(side: int, shape: MapShape) -> Pair:
    """A signal has only one row."""
    return (1 if shape[0] == 1 else side), side


def _weighted(match: re.Match[str] | None, shape: MapShape, number: int, classes: int) -> LayerSpec:
    if match is None or match["neurons"]:
        geometry = LayerGeometry(maps=(number,), window=Window(shape[:2]))
        return LayerSpec(geometry, int(match["neurons"]) if match else classes, prod(shape))
    size = _square(int(match["side"] or 3), shape)
    window = Window(size, _square(int(match["stride"] or 1), shape))
    if match["same"]:
        before, after = ((size[0] - 1) // 2, (size[1] - 1) // 2), (size[0] // 2, size[1] // 2)
        window = replace(window, before=before, after=after)
    groups = 1 if match["channels"] else shape[2]
    geometry = LayerGeometry(maps=(number,), window=window, groups=groups)
    return LayerSpec(geometry, int(match["channels"] or groups), window.area * shape[2] // groups)


def _pooling(match: re.Match[str], shape: MapShape) -> Pooling:
    kind: PoolKind = "max" if match["pool"] == "max" else "mean"
    if not match["pool_side"]:
        return Pooling(kind, Window(shape[:2]))
    side = int(match["pool_side"])
    stride = int(match["pool_stride"] or side)
    return Pooling(kind, Window(_square(side, shape), _square(stride, shape)))


def default_layers(shape: MapShape, size: Size, share: float = 1, signal_stride: int = 1) -> str:
    """With that ``share`` of the usual channels. A signal's first layer takes that stride."""

    def scaled(channels: int) -> int:
        wanted = channels * share
        # The memories of maps and the array's elements come in fours.
        return max(2, int(wanted) if wanted < 4 else int(wanted) // 4 * 4)

    if shape[0] == 1:
        first = scaled(32 if size == "large" else 16)
        return _for_signal(shape[1], first, scaled(32), signal_stride)
    convolutions, dense = _CONVOLUTIONS[size], _DENSE[size]
    sides, words, waiting = list(shape[:2]), [], list(convolutions)
    if min(sides) < _SMALL_SIDE:
        waiting[0] = _Conv(16)
    while waiting or max(sides) > _WIDEST_LAST_MAP:
        channels, side, stride, pool = waiting.pop(0) if waiting else convolutions[1]
        if min(sides) < side:
            break
        stride = stride if min(sides) > _WIDEST_LAST_MAP else 1
        words.append(_conv_word(scaled(channels), side, stride))
        if pool > 1:
            words.append(f"max{pool}")
        sides = [((length - side) // stride + 1) // pool for length in sides]
    return ",".join([*words, f"dense{scaled(dense)}"] if dense else words)


def _conv_word(channels: int, side: int, stride: int) -> str:
    return f"conv{channels}k{side}" + (f"s{stride}" if stride > 1 else "")


def _for_signal(length: int, first: int, later: int, stride: int) -> str:
    """Whatever marks a signal may lie anywhere in it, so the last pooling takes the whole."""
    if length < 8:
        return f"dense{later}"
    # Successive windows overlap by half, so that a stride skips nothing.
    side = max(5, 2 * stride)
    words = [_conv_word(first, side, stride)]
    length = (length - side) // stride + 1
    while length > _LONGEST_LAST_SIGNAL:
        words, length = [*words, "max2", f"conv{later}k5"], length // 2 - 4
    return ",".join([*words, "max", f"dense{later}"])
