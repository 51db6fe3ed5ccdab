"""Drops every table and code bit that cannot change an answer."""

import numpy as np

from ...reference import Logic, TableLayer
from ...reference.fixed import Flags, Ints
from ...reference.models.logic import ENTRIES, PINS

_VARIES = -1
_ADDRESSES = np.arange(ENTRIES)


def pruned(network: Logic) -> tuple[Logic, Ints]:
    """A network with the same answers, and which of the old features it takes."""
    settled, folded = np.full(network.features, _VARIES), []
    for layer in network.layers:
        entries = _entries(layer, settled)
        folded.append(entries)
        settled = np.where(np.ptp(entries, axis=1) == 0, entries[:, 0], _VARIES)

    kept = np.flatnonzero(settled == _VARIES)
    kept = kept if len(kept) else np.arange(1)
    always = settled == 1
    always[kept] = False
    biases = network.biases + np.bincount(network.votes[always], minlength=network.class_count)
    votes, layers = network.votes[kept], list[TableLayer]()
    for layer, entries in zip(network.layers[::-1], folded[::-1], strict=True):
        sources = _needed_sources(layer.sources[kept], _matters(entries[kept]))
        contents = entries[kept] @ (1 << _ADDRESSES)
        kept, renumbered = np.unique(sources, return_inverse=True)
        layers.insert(0, TableLayer(sources=renumbered.reshape(-1, PINS), contents=contents))
    smaller = Logic(
        features=len(kept),
        layers=tuple(layers),
        votes=votes,
        biases=biases - biases.min(),
        reject_margin=network.reject_margin,
    )
    return smaller, kept


def _entries(layer: TableLayer, settled: Ints) -> Ints:
    """Rewritten to ignore a pin whose source is constant, or is also that of an earlier pin."""
    first = (layer.sources[:, :, None] == layer.sources[:, None, :]).argmax(axis=2)
    levels = settled[layer.sources][..., None]
    bits = np.where(levels == _VARIES, _ADDRESSES >> first[..., None] & 1, levels)
    addresses = (bits << np.arange(PINS)[:, None]).sum(axis=1)
    return np.asarray(layer.contents[:, None] >> addresses & 1)


def _matters(entries: Ints) -> Flags:
    flipped = [entries[:, _ADDRESSES ^ 1 << pin] for pin in range(PINS)]
    return np.stack([(entries != other).any(axis=1) for other in flipped], axis=1)


def _needed_sources(sources: Ints, matters: Flags) -> Ints:
    """A pin that does not matter reads what another does."""
    needed = np.take_along_axis(sources, matters.argmax(axis=1)[:, None], axis=1)
    return np.where(matters, sources, needed)
