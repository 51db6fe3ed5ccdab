"""Reject thresholds for a stated error rate, chosen on data that was not trained on."""

from dataclasses import dataclass, replace

import numpy as np

from ...messages import warn
from ...reference import Autoassociator, Hopfield
from ...reference.fixed import Flags, Ints
from ...reference.layout import Fields
from ...reference.models.decision import RATIO, unsure
from .error_bounds import lowest_threshold

RATIOS = np.arange(2**RATIO.fraction + 2)
"""Every threshold that differs. The last rejects everything."""
_FEWEST_TELLING_ERRORS = 10
_CHEAP_REJECTS = 0.004


@dataclass(frozen=True)
class Outcomes:
    """For each of ``RATIOS``, which samples a classifier answers; and which answers are wrong."""

    answered: Flags
    wrong: Flags

    @classmethod
    def of(cls, result: Fields, truth: Ints) -> "Outcomes":
        """From its result fields with a threshold of 0."""
        doubts = [unsure(result["distance"], result["second"], ratio) for ratio in RATIOS]
        return cls(~np.array(doubts) & (result["reject"] == 0), result["class_index"] != truth)

    @classmethod
    def at_every_ratio(
        cls, network: Hopfield | Autoassociator, rows: Ints, truth: Ints
    ) -> "Outcomes":
        return cls.of(replace(network, reject_ratio=0).predict(rows), truth)

    @property
    def errors(self) -> Ints:
        return np.asarray((self.answered & self.wrong).sum(axis=1))

    @property
    def rejects(self) -> Ints:
        return np.asarray((~self.answered).sum(axis=1))

    def behind(self, first: "Outcomes", ratio: int) -> "Outcomes":
        """The cascade's, where ``first`` has that threshold and passes its rejects on."""
        sure = first.answered[ratio]
        return Outcomes(self.answered | sure, np.where(sure, first.wrong, self.wrong))

    def lowest_ratio(self, error_rate: float) -> int:
        """The lowest threshold that keeps to the rate, here and very likely on new data."""
        answers, errors = self.answered.sum(axis=1), self.errors
        # What a cascade's first stage has answered, no threshold of the second takes back.
        allowed = max(0.0, error_rate * len(self.wrong) - errors[-1])
        answers, errors = answers - answers[-1], errors - errors[-1]
        # No set can vouch for less than one error in its own size.
        bounded = lowest_threshold(answers, errors, max(1.0, allowed))
        last_to_answer = int((answers > 0).sum()) - 1
        return max(int((errors <= allowed).argmax()), min(bounded, last_to_answer))

    def ratio_for(self, error_rate: float) -> int:
        """The threshold of a last stage: ``lowest_ratio``, or a little more.

        Where under ten errors are left, chance decides where they lie, so the threshold also
        rises until it rejects ``_CHEAP_REJECTS`` of the samples.
        """
        samples, ratio = len(self.wrong), self.lowest_ratio(error_rate)
        if self.errors[ratio] < _FEWEST_TELLING_ERRORS:
            cheap = self.rejects[:-1] <= _CHEAP_REJECTS * samples
            ratio = max(ratio, int(cheap.sum()) - 1)
        if self.rejects[ratio] > samples / 2:
            warn(
                f"for an error rate of {error_rate:.2%}, {self.rejects[ratio] / samples:.0%} of "
                "the samples must be rejected; allow a higher --error-rate"
            )
        return ratio
