"""Upper bounds on the errors that new data will have, at each reject threshold.

A low error rate leaves too few errors to count. So, as in peaks-over-threshold estimation, errors
are counted where they are many, and a model is fitted to the tail of the most confident ones.
"""

import numpy as np
from numpy.typing import NDArray

from ...reference.fixed import Ints

CONFIDENCE = 0.95
_TAIL_ERRORS = 40

# The posterior is computed on a grid, which also copes with one error or none.
_INTERCEPTS = np.arange(-12, 5, 0.1)
_SLOPES = np.geomspace(0.001, 1, 100)
"""The fall of the log-odds from one threshold to the next. Its prior is log-uniform."""
_INTERCEPT_DEVIATION = 2.0
"""Of its normal prior about 0: the most doubtful answers are about as often wrong as right."""


def lowest_threshold(answers: Ints, errors: Ints, allowed: float) -> int:
    """The first at which as many new samples average at most ``allowed`` errors, at ``CONFIDENCE``.

    ``answers`` and ``errors`` count what each threshold lets through. Both fall to 0.
    """
    from scipy.special import betaincinv

    start = max(0, int((errors >= _TAIL_ERRORS).sum()) - 1)
    # The Clopper-Pearson bound.
    samples, counted = answers[0], errors[: start + 1]
    bound = samples * betaincinv(counted + 1, np.maximum(samples - counted, 1e-9), CONFIDENCE)
    if (kept := bound <= allowed).any():
        return int(kept.argmax())
    chances = _chance_of_keeping(answers[start:], errors[start:], allowed)
    return start + int((chances >= CONFIDENCE).argmax())


def _chance_of_keeping(answers: Ints, errors: Ints, allowed: float) -> NDArray[np.float64]:
    """For each threshold, by Bayesian logistic regression of being wrong on the margin."""
    # The samples whose margin lies between one threshold and the next.
    binned, wrong = -np.diff(answers, append=0), -np.diff(errors, append=0)
    log_odds = _INTERCEPTS[:, None, None] - _SLOPES[:, None] * np.arange(len(binned))
    odds = np.exp(log_odds)
    log_posterior = log_odds @ wrong - np.log1p(odds) @ binned
    log_posterior -= (_INTERCEPTS[:, None] / _INTERCEPT_DEVIATION) ** 2 / 2
    posterior = np.exp(log_posterior - log_posterior.max())
    expected = (binned * odds / (1 + odds))[..., ::-1].cumsum(axis=-1)[..., ::-1]
    return np.asarray(np.tensordot(posterior / posterior.sum(), expected <= allowed))
