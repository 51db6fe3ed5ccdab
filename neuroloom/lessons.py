"""Labelled samples as lessons for a model that learns, and the model after them."""

import logging
import os
import re
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .data import as_labels
from .data.labels import listed, respelled
from .messages import warn
from .model import load_model, save_model
from .model.file import tag_of
from .model.model import REJECT, Model
from .reference import InputError, Learner, NeuroloomWarning
from .reference.fixed import Ints
from .reference.plural import plural

__all__ = ["Lessons", "blank", "save_taught", "taught"]

log = logging.getLogger(__name__)

_FACTS_TO_KEEP = ("score_unit", "trainer", "epochs", "warps")
"""The other facts were measured before the lessons changed the last layer."""
_MOST_LISTED = 8
_SIMILAR = 0.75
_MOST_FORGOTTEN = 0.25


def learner_of(model: Model) -> Learner:
    if not isinstance(model.network, Learner):
        raise InputError(
            f"'{model.network.describe()}' cannot learn; train one with `neuroloom train mlp "
            "--learns`, and build that"
        )
    return model.network


def learning_facts(model: Model) -> dict[str, int]:
    """Empty for a model that cannot learn."""
    if not isinstance(model.network, Learner):
        return {}
    kalman = model.network.filter
    return {"memory": kalman.memory, "spare": max(0, kalman.outputs - len(model.classes))}


def lesson_count(model: Model) -> int:
    return int(model.training.get("lessons", 0))


def warn_of_replacing(path: Path, start: Model) -> None:
    """A second run of one command starts afresh, which its user may not expect."""
    with suppress(InputError):
        if (held := lesson_count(load_model(path))) > lesson_count(start):
            warn(
                f"{path} has had {plural(held, 'lesson')}, and this run starts without them; "
                f"to go on from it, stop now and add --model {path}"
            )


def save_taught(
    model: Model, path: str | os.PathLike[str], *, start: Model, force: bool = False
) -> None:
    """As :func:`save_model`, for a model that was taught on from ``start``.

    Where the file holds ``start``, none of its lessons is lost, so no copy of it is kept.
    """
    with suppress(InputError):
        force = force or (Path(path).is_file() and tag_of(load_model(path)) == tag_of(start))
    save_model(model, path, force=force)


def blank(model: Model) -> Model:
    """The model with a last layer that knows nothing. Its classes keep their outputs."""
    return _with_network(model, learner_of(model).blank(), model.classes, lessons=0)


def taught(model: Model, samples: ArrayLike, labels: ArrayLike) -> Model:
    """What a board would hold after these lessons, by the golden model."""
    return Lessons.of(model, samples, labels).golden_outcome()


@dataclass(frozen=True)
class Lessons:
    """Labelled samples as the rows that teach ``model``."""

    model: Model
    rows: Ints
    classes: tuple[str, ...]
    """The model's, and then those that take its spare outputs."""

    @classmethod
    def of(cls, model: Model, samples: ArrayLike, labels: ArrayLike) -> "Lessons":
        memory, rows = learner_of(model).filter.memory, model.encode(samples)
        spare = learning_facts(model)["spare"]
        names = _spelled_alike(as_labels(labels), model.classes, spare)
        if not len(rows):
            raise InputError("there are no samples to teach")
        if len(names) != len(rows):
            raise InputError(f"got {len(names)} labels for {len(rows)} samples")
        new = [name for name in dict.fromkeys(names) if name not in model.classes]
        if gaps := [name for name in new if name.strip() in ("", REJECT)]:
            raise InputError(
                f"lesson {names.index(gaps[0]) + 1:,} needs a label, and has {gaps[0]!r}; fill it "
                "in, or leave the sample out"
            )
        if len(new) > spare:
            raise InputError(
                f"the model does not know {_listed(new)}, and has {plural(spare, 'spare output')}; "
                "correct the labels, or train with more --spare"
            )
        if new:
            log.info(f"New, each on a spare output: {_listed(new)}")
        classes = (*model.classes, *new)
        _warn_of_typos(classes, len(model.classes))
        index = {name: number for number, name in enumerate(classes, 1)}
        rows[:, -1] = [index[name] for name in names]
        _warn_of_order(names, memory)
        return cls(model, rows, classes)

    @property
    def new_classes(self) -> list[str]:
        return list(self.classes[len(self.model.classes) :])

    def first(self, count: int) -> "Lessons":
        """The first ``count`` lessons, with only the new classes that those name."""
        rows = self.rows[:count]
        named = max(len(self.model.classes), int(rows[:, -1].max(initial=0)))
        return Lessons(self.model, rows, self.classes[:named])

    def golden_outcome(self) -> Model:
        """The model after these lessons, without a board."""
        return self.outcome(learner_of(self.model).learn(self.rows)[1])

    def outcome(self, network: Learner) -> Model:
        """The model with the network that the lessons made."""
        count = lesson_count(self.model) + len(self.rows)
        after = _with_network(self.model, network, self.classes, lessons=count)
        _warn_of_forgetting(self.model, after)
        return after


def _with_network(
    model: Model, network: Learner, classes: tuple[str, ...], *, lessons: int
) -> Model:
    facts = {name: value for name, value in model.training.items() if name in _FACTS_TO_KEEP}
    facts |= {"lessons": lessons, "filter_saturations": network.filter.saturations}
    return replace(model, network=network, classes=classes, training=facts)


def _spelled_alike(labels: NDArray[np.str_], classes: tuple[str, ...], spare: int) -> list[str]:
    """As the classes are spelled, or as a new one is where it first appears."""
    labels = respelled(labels, classes)
    for _ in range(spare):
        if not len(unknown := labels[~np.isin(labels, classes)]):
            break
        classes += (str(unknown[0]),)
        labels = respelled(labels, classes)
    return list(labels.tolist())


def _warn_of_typos(classes: tuple[str, ...], known: int) -> None:
    for number, name in enumerate(classes[known:], known):
        # Names that differ in a number, as "size 10" and "size 11" do, are meant to.
        numbers = re.findall(r"\d+", name)
        others = [other for other in classes[:number] if re.findall(r"\d+", other) == numbers]
        if like := get_close_matches(name, others, 1, _SIMILAR):
            warn(f"the new class {name!r} is much like {like[0]!r}; if it is a slip, correct it")


def _listed(names: list[str]) -> str:
    return listed(list(map(repr, names)), _MOST_LISTED)


def _warn_of_order(names: list[str], memory: int) -> None:
    if stale := sorted(set(names) - set(names[-memory:])):
        warn(
            f"the last {memory:,} lessons, which is the filter's memory, have no {_listed(stale)}; "
            "if the rows are sorted by class, shuffle them"
        )


def _warn_of_forgetting(before: Model, after: Model) -> None:
    if not (truth := before.example_labels):
        return
    with warnings.catch_warnings(action="ignore", category=NeuroloomWarning):
        was, now = (np.sum(np.array(m.predict(m.examples)) == truth) for m in (before, after))
    if was - now > _MOST_FORGOTTEN * len(truth):
        warn(
            f"it now gets {now} of the {len(truth)} samples that it kept from its training right, "
            f"where it got {was}; to keep what it knew, mix such samples in with the lessons"
        )
