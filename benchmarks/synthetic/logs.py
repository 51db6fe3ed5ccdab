"""Generated sensor logs. Each function yields one session after another, with new people.

``signal`` is how far the classes lie apart, where all else that varies is about 1.
"""

import numpy as np
import pandas as pd

_ROWS = 720
_CLASSES = np.array(["rest", "walk", "run"])
_CENTRES = np.array([[1, 0, -1, 0], [0, 1, 0, -1], [-1, -1, 1, 1]]) / 2


def _log(rng, signal: float, labels: np.ndarray, offsets: np.ndarray, **first) -> pd.DataFrame:
    values = signal * _CENTRES[labels] + offsets + rng.normal(0, 0.25, offsets.shape)
    channels = dict(zip("abcd", values.round(3).T, strict=True))
    return pd.DataFrame(first | channels | {"label": _CLASSES[labels]})


def _stretches(rng, count: int) -> np.ndarray:
    labels = np.concatenate([rng.permutation(3) for _ in range(count // 3)])
    return np.repeat(labels, _ROWS // count)


def _offsets(rng, count: int) -> np.ndarray:
    return np.repeat(rng.normal(size=(count, 4)), _ROWS // count, axis=0)


def _random_walk(rng):
    walk = np.zeros((1, 4))
    while True:
        yield (walk := walk[-1] + rng.normal(0, 0.05, (_ROWS, 4)).cumsum(axis=0))


def wandering_drift(rng, signal):
    times = pd.date_range("2026-03-01", periods=_ROWS, freq="min")
    for walk in _random_walk(rng):
        yield _log(rng, signal, _stretches(rng, 18), walk, timestamp=times)


def steady_drift(rng, signal):
    slopes, seconds = rng.normal(size=4) / _ROWS, np.arange(_ROWS)
    while True:
        yield _log(rng, signal, _stretches(rng, 18), seconds[:, None] * slopes, seconds=seconds)
        seconds = seconds + _ROWS


def drift_with_no_time_column(rng, signal):
    return (log.drop(columns="timestamp") for log in wandering_drift(rng, signal))


def drift_with_quick_labels(rng, signal):
    for walk in _random_walk(rng):
        yield _log(rng, signal, rng.integers(3, size=_ROWS), walk, ms=20 * np.arange(_ROWS))


def several_people(rng, signal):
    """Each of eight people does each thing in a way of their own."""
    while True:
        people = np.repeat(rng.permutation(900)[:8], _ROWS // 8)
        yield _log(rng, signal, _stretches(rng, 24), _offsets(rng, 24), subject=people)


def several_people_shuffled(rng, signal):
    for log in several_people(rng, signal):
        yield log.assign(subject="p" + log["subject"].astype(str)).sample(frac=1, random_state=rng)


def numbered_recordings(rng, signal):
    while True:
        numbers = np.arange(_ROWS) // 20
        yield _log(rng, signal, _stretches(rng, 36), _offsets(rng, 36), recording=numbers)


def a_clock_that_restarts(rng, signal):
    while True:
        yield _log(
            rng, signal, _stretches(rng, 36), _offsets(rng, 36), t=np.arange(_ROWS) % 20 / 50
        )


def recordings_sorted_by_class(rng, signal):
    """With no number and no time."""
    for log in numbered_recordings(rng, signal):
        yield log.drop(columns="recording").sort_values("label", kind="stable")


def one_recording_of_each_class(rng, signal):
    while True:
        yield _log(rng, signal, _stretches(rng, 3), _offsets(rng, 3), time=np.arange(_ROWS) / 50)


LOGS = [
    wandering_drift,
    steady_drift,
    drift_with_no_time_column,
    drift_with_quick_labels,
    several_people,
    several_people_shuffled,
    numbered_recordings,
    a_clock_that_restarts,
    recordings_sorted_by_class,
    one_recording_of_each_class,
]
