"""Generated tables with what real ones have: categories, gaps, offsets, skew and imbalance."""

import numpy as np
import pandas as pd


def _drawn(rng: np.random.Generator, scores: np.ndarray, noise: float) -> np.ndarray:
    """The class of the highest score, after noise that no model can see."""
    winners = (scores + noise * rng.gumbel(size=scores.shape)).argmax(axis=1)
    return np.array(["ant", "bee", "cod", "doe", "eel"])[winners]


def _numbers(rng: np.random.Generator, rows: int, count: int, classes: int):
    """Features, and for each class a score that is not linear in them."""
    x = rng.normal(size=(rows, count))
    bent = np.tanh(x @ rng.normal(size=(count, 6)) / np.sqrt(count) * 2)
    table = pd.DataFrame(x.round(4), columns=[f"m{i}" for i in range(count)])
    return table, 2 * bent @ rng.normal(size=(6, classes))


def _with_categories(rng, table, scores, sizes):
    for number, size in enumerate(sizes):
        odds = 1 / np.arange(1, size + 1)
        chosen = rng.choice(size, len(table), p=odds / odds.sum())
        table[f"c{number}"] = [f"kind {i}" for i in chosen]
        scores = scores + 1.5 * rng.normal(size=(size, scores.shape[1]))[chosen]
    return scores


def categories(rng):
    table, scores = _numbers(rng, 3000, 4, 3)
    scores = _with_categories(rng, table, scores, (3, 7, 40))
    return table.assign(label=_drawn(rng, scores, 0.5))


def only_categories(rng):
    table = pd.DataFrame(index=range(1500))
    scores = _with_categories(rng, table, np.zeros((1500, 4)), (2, 3, 4, 5, 6, 9))
    return table.assign(label=_drawn(rng, scores, 0.4))


def gaps(rng):
    table, scores = _numbers(rng, 2000, 8, 2)
    labels = _drawn(rng, _with_categories(rng, table, scores, (4,)), 0.5)
    return table.mask(rng.random(table.shape) < 0.12).assign(label=labels)


def offsets(rng):
    table, scores = _numbers(rng, 1500, 6, 4)
    scaled = table * [12, 9, 0.002, 1e4, 0.3, 1] + [32_800, 2048, 1.0, 1e8, 1013.25, 0]
    return scaled.round({"m0": 0, "m1": 0}).assign(label=_drawn(rng, scores, 0.2))


def skew(rng):
    table, scores = _numbers(rng, 3000, 6, 3)
    return np.exp(table * [0.5, 1, 1.5, 2, 2, 3]).assign(label=_drawn(rng, scores, 0.3))


def outliers(rng):
    table, scores = _numbers(rng, 1500, 5, 3)
    wild = np.where(rng.random(table.shape) < 0.003, 500 * rng.normal(size=table.shape), 0)
    return (table + wild).assign(label=_drawn(rng, scores, 0.3))


def imbalance(rng):
    table, scores = _numbers(rng, 4000, 10, 3)
    return table.assign(label=_drawn(rng, scores + np.array([5, 0, -2]), 0.6))


def noise(rng):
    table, scores = _numbers(rng, 500, 5, 2)
    for number in range(25):
        table[f"n{number}"] = rng.normal(size=500).round(3)
    return table.assign(label=_drawn(rng, scores, 2))


def everything(rng):
    table, scores = _numbers(rng, 2500, 6, 2)
    labels = _drawn(rng, _with_categories(rng, table, scores, (2, 5, 12)) + np.array([2, 0]), 1)
    table["m0"] = np.rint(40 + 12 * table["m0"])
    table["m1"] = np.rint(np.exp(8 + 1.5 * table["m1"])) * (table["m1"] > 0.8)
    table["m2"] += 5000
    return table.mask(rng.random(table.shape) < 0.04).assign(label=labels)


MADE = [categories, only_categories, gaps, offsets, skew, outliers, imbalance, noise, everything]
