"""How a model does on labelled data."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..data import sorted_classes
from ..data.labels import listed
from ..messages import warn


@dataclass(frozen=True, kw_only=True)
class ClassScore:
    samples: int
    correct: int
    recall: float
    """The share of the class's samples that were found."""


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """Counts over a labelled data set. A reject is neither correct nor an error."""

    samples: int
    correct: int
    errors: int
    rejected: int
    saturated: int
    """Input values that lay outside the trained range."""
    per_class: dict[str, ClassScore] = field(default_factory=dict, hash=False)
    """For each label in the data."""

    @classmethod
    def of(
        cls,
        answers: NDArray[np.str_],
        truth: NDArray[np.str_],
        rejected: NDArray[np.bool_],
        *,
        saturated: int = 0,
    ) -> "Evaluation":
        right = (answers == truth) & ~rejected
        counts, found = Counter(truth.tolist()), Counter(truth[right].tolist())
        scores = {
            name: ClassScore(samples=count, correct=found[name], recall=found[name] / count)
            for name, count in counts.items()
        }
        return cls(
            samples=len(truth),
            correct=int(right.sum()),
            errors=int((~right & ~rejected).sum()),
            rejected=int(rejected.sum()),
            saturated=saturated,
            per_class={name: scores[name] for name in sorted_classes(scores)},
        )

    @property
    def accuracy(self) -> float:
        return self.correct / self.samples

    @property
    def balanced_accuracy(self) -> float:
        """The mean recall, in which a rare class counts as much as a common one."""
        return float(np.mean([score.recall for score in self.per_class.values()]))

    @property
    def majority_baseline(self) -> float:
        """The accuracy of always naming the commonest label."""
        return max(score.samples for score in self.per_class.values()) / self.samples


def warn_of_missed_classes(
    score: Evaluation, classes: Sequence[str], *, data: str = "", weighted: bool = False
) -> None:
    """Warns of labels that the model does not know, and of classes that it never finds."""
    if not classes:
        return
    known = set(classes)
    if unknown := [name for name in score.per_class if name not in known]:
        warn(
            f"the model was not trained on {len(unknown)} of the labels, such as "
            f"{unknown[0]!r}; their samples cannot be answered correctly"
        )
    missed = {
        name: tally.samples
        for name, tally in score.per_class.items()
        if name in known and not tally.correct
    }
    if missed:
        shown = listed([f"{name!r} (0 of {count:,})" for name, count in missed.items()])
        rare = any(2 * count * len(score.per_class) < score.samples for count in missed.values())
        advice = "; for a rare class, train with --class-weight balanced"
        warn(f"the model never finds {shown}{data}{advice if rare and not weighted else ''}")
