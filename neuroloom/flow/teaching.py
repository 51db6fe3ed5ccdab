"""Teaches a board, and checks all that it answers and learns against the golden model."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..boards.host.link import Link
from ..lessons import Lessons, learner_of
from ..messages import warn
from ..model import Model
from ..model.file import tag_of
from ..reference import Learner
from ..reference.contract.core import BuiltCore
from ..reference.layout import accepted_classes, differences
from ..reference.models.kalman import COUNT, WORD

log = logging.getLogger(__name__)

_LESSONS_AT_A_TIME = 50
RECENT = 200


@dataclass(frozen=True, kw_only=True)
class Teaching:
    """The outcome of some lessons. The board classified each sample before learning from it."""

    model: Model
    """As read back from the board."""
    samples: int
    mismatches: int
    """The answers that differ from the golden model's, plus ``state_mismatches``."""
    state_mismatches: int
    """The bytes of the board's memory that differ from the golden model's."""
    messages: list[str]
    labels: list[str]
    accuracy: float
    recent_accuracy: float
    """Of the last 200 answers."""
    new_classes: list[str]
    saturations: int
    """In these lessons, by the board's own count."""
    updates_per_second: float
    """In the core, for these samples, by its timing contract and its clock."""
    retries: int


def teach(
    link: Link,
    core: BuiltCore,
    lessons: Lessons,
    *,
    clock_mhz: float,
    on_progress: Callable[[int], None],
) -> Teaching:
    """Afterwards, the ``link`` has the taught model as its target.

    ``on_progress`` is told how many lessons the board has taken so far.
    """
    before, rows, retries = learner_of(lessons.model), lessons.rows, link.retries
    expected, golden = before.learn(rows)
    link.confirm()
    parts, correct = [], np.zeros(0, np.bool_)
    for start in range(0, len(rows), _LESSONS_AT_A_TIME):
        chunk = rows[start : start + _LESSONS_AT_A_TIME]
        parts.append(result := link.teach(chunk))
        correct = np.append(correct, accepted_classes(result) == chunk[:, -1] - 1)
        on_progress(len(correct))
        log.info(
            f"Lesson {len(correct):,} of {len(rows):,}: {np.mean(correct):.1%} right so far, and "
            f"{np.mean(correct[-RECENT:]):.1%} of the last {len(correct[-RECENT:])}",
            extra={"transient": True},
        )
    answers = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    wrong, messages = differences(expected, answers)

    image = link.read_memory()
    differing = sum(a != b for a, b in zip(image, core.image_for(golden), strict=True))
    if differing:
        messages.append(f"{differing:,} bytes of the board's memory are not the golden model's")
    network = _read_back(core, before, image)
    model = lessons.outcome(network)
    untaught = link.target
    try:
        link.adopt(replace(untaught, network=network, tag=tag_of(model), memory=image))
    except BaseException:
        # The caller never gets the taught model, so the link must go on with the one that it has.
        link.target = untaught
        raise
    if saturations := network.filter.saturations - before.filter.saturations:
        warn(
            f"{saturations:,} of the filter's values saturated, so it learned less exactly; that "
            "comes of samples unlike any before, or of long stretches of the same one"
        )
    return Teaching(
        model=model,
        samples=len(rows),
        mismatches=wrong + differing,
        state_mismatches=differing,
        messages=messages,
        labels=model.labels(answers),
        accuracy=float(np.mean(correct)),
        recent_accuracy=float(np.mean(correct[-RECENT:])),
        new_classes=lessons.new_classes,
        saturations=saturations,
        updates_per_second=round(clock_mhz * 1e6 / core.timing.mean(rows)[1], 1),
        retries=link.retries - retries,
    )


def _read_back(core: BuiltCore, network: Learner, image: bytes) -> Learner:
    memory = core.contract.memory
    assert memory is not None
    state = replace(
        network.filter,
        weights=memory.numbers(image, "filter.weights", WORD),
        root=memory.numbers(image, "filter.root", WORD),
        saturations=int(memory.numbers(image, "filter.saturations", COUNT)[0]),
    )
    return replace(network, filter=state)
