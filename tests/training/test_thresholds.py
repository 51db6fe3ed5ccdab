"""Reject thresholds, on margins whose true error rate is known at every threshold."""

import numpy as np
import pytest

import neuroloom as nl
from neuroloom.training.validation.reject_thresholds import RATIOS, Outcomes
from support.cases import slow

MARGINS = np.arange(256)
SHARES = (MARGINS + 20) / (MARGINS + 20).sum()
# The chance that an answer is wrong. Only the first has the form that the estimator fits.
LOGISTIC = 1 / (1 + np.exp(MARGINS / 14))
GAUSSIAN = np.exp(-((MARGINS / 28) ** 2)) / 2
POWER = (1 - MARGINS / 256) ** 12 / 2


def outcomes(margins, wrong):
    result = {"distance": 256 - margins, "second": np.full(len(wrong), 256), "reject": 0 * margins}
    return Outcomes.of(result | {"class_index": wrong.astype(int)}, 0 * margins)


def draws(chances, *, samples, count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        margins = rng.choice(MARGINS, samples, p=SHARES)
        yield outcomes(margins, rng.random(samples) < chances[margins])


def true_rates(chances, ratios):
    return np.array([(SHARES * chances)[ratio:].sum() for ratio in ratios])


@pytest.mark.parametrize(
    "chances", [LOGISTIC, slow(GAUSSIAN), slow(POWER)], ids=["logit", "gauss", "power"]
)
def test_a_rate_of_three_errors_is_kept_and_more_steadily_than_by_counting(chances):
    sets = list(draws(chances, samples=3000, count=20))
    fitted = [drawn.ratio_for(0.001) for drawn in sets]
    # Counting is as safe only if it allows no error at all.
    counted = [(drawn.errors == 0).argmax() for drawn in sets]
    assert (true_rates(chances, fitted) > 0.001).sum() <= 2
    assert np.median(true_rates(chances, fitted)) > 0.0001
    assert np.std(fitted) < 0.85 * np.std(counted)


@pytest.mark.parametrize("rate", [0.002, 0.01])
def test_with_many_errors_little_of_the_rate_is_left_unused(rate):
    ratios = [drawn.ratio_for(rate) for drawn in draws(POWER, samples=40_000, count=3)]
    assert 0.7 * rate < true_rates(POWER, ratios).mean() < rate


def test_without_errors_only_the_few_most_doubtful_are_rejected():
    clean = outcomes(np.arange(2560) // 10, np.zeros(2560, bool))
    assert clean.rejects[clean.ratio_for(0.01)] == 10


def test_a_rate_of_0_lets_no_known_error_through_and_still_answers():
    (drawn,) = draws(LOGISTIC, samples=3000, count=1)
    ratio = drawn.ratio_for(0)
    assert drawn.errors[ratio] == 0
    assert drawn.rejects[ratio] < 1000


def test_errors_of_a_first_stage_leave_fewer_to_the_second():
    (second,) = draws(LOGISTIC, samples=3000, count=1)
    sure = np.broadcast_to(np.arange(3000) < 1000, (len(RATIOS), 3000))
    ratios = []
    for errors in (0, 10, 30):
        cascade = second.behind(Outcomes(sure, np.arange(3000) < errors), 0)
        ratios.append(cascade.ratio_for(0.005))
        assert cascade.errors[ratios[-1]] <= max(15, errors)
    assert ratios[0] < ratios[1] < ratios[2]


def test_errors_that_no_margin_betrays_bring_a_warning():
    (drawn,) = draws(np.full(256, 0.05), samples=3000, count=1)
    with pytest.warns(nl.NeuroloomWarning, match="allow a higher --error-rate"):
        ratio = drawn.ratio_for(0.005)
    assert drawn.errors[ratio] <= 15
