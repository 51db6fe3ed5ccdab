"""Learns rules, or makes a model of written ones."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data.labels import listed
from ...hdl import RulesCore
from ...messages import warn
from ...reference import InputError, Predicate, Rule, Rules, Scaling
from ...reference.fixed import Ints
from ...reference.models.rules import Relation
from ...rules import Vocabulary, parse_rules
from ...training.augmentation.framing import is_large_grey
from ...training.inputs.curves import crushed_features
from ...training.inputs.encoding import choose_scaling, choose_thermometer, is_whole
from ...training.limits import at_least
from ...training.task import Task, Trained
from ...training.templates.budget import Budget, check_total, within_board
from ...training.templates.learning import train_ternary
from .options import RulesOptions

log = logging.getLogger(__name__)

_OPPOSITES: dict[Relation, Relation] = {">=": "<", ">": "<=", "<": ">="}
_PREDICATES_PER_RULE = 16
_MOST_PAIRED_FEATURES = 40
_MOST_NAMED_VALUES = 6


def fit(task: Task, options: RulesOptions) -> Trained:
    at_least(0, reject_distance=options.reject_distance)
    letters = is_large_grey(task.data.schema) and not options.raw
    task = task.with_features(options.features or ("letters" if letters else None))
    # Rules are written in the data's own units, so heavy tails get more bits and no curve.
    wide = is_whole(task.values) or (not task.of_pictures and crushed_features(task.values))
    scaling, format = choose_scaling(task.values, bits=16 if wide else 8)
    if (scaling.offsets, scaling.gains) == ((0.0,), (1.0,)):
        # A rule may speak of values that the training data lacks.
        scaling = replace(scaling, low=format.low, high=format.high)
    elif not task.of_pictures:
        scaling = _with_whole_steps(scaling, task.values)
    rows = scaling.apply(task.values)[0]
    features, names = rows.shape[1], None if task.preprocess else task.data.schema.feature_names
    vocabulary = Vocabulary(features, names, scaling)

    def network_of(rules: Sequence[Rule]) -> Rules:
        reject = options.reject_distance
        return Rules(features=features, format=format, rules=tuple(rules), reject_distance=reject)

    if options.text is not None:
        if task.weights is not None:
            raise InputError("with --rules nothing is learned, and --class-weight is idle")
        if options.count is not None:
            raise InputError("with --rules nothing is learned; leave out --count")
        rules, classes = parse_rules(options.text, vocabulary, task.classes, source=options.source)
        _review_written(rules, classes, len(task.classes), vocabulary)
        task = replace(task, classes=classes)
        return task.trained(network_of(rules), scaling, written_rules=True)

    check_total("count", options.count, task, rows)
    candidates = _candidates(rows, vocabulary)
    truths = np.stack([true.holds(rows).astype(np.float32) for true, _ in candidates], axis=1)
    least = network_of([Rule(0, candidates[0][:1])])

    def train(budget: Budget) -> Rules:
        budget = budget.less(len(candidates))
        classes = budget.classes(task, options.count, _PREDICATES_PER_RULE)
        log.info(f"Choosing among {len(candidates)} predicates for {len(classes)} rules")
        cared = min(budget.cared(len(classes)), 2 * _PREDICATES_PER_RULE * len(classes))
        wanted = train_ternary(truths, task.labels, classes, cared=cared, seed=task.seed)
        rules = []
        for label, row in zip(classes.tolist(), wanted, strict=True):
            if chosen := [candidates[i][0 if row[i] > 0 else 1] for i in np.flatnonzero(row)]:
                rules.append(Rule(label, tuple(dict.fromkeys(chosen))))
        return network_of(rules or least.rules)

    network = within_board(task, least, train, RulesCore, counted=bool(options.count))
    return task.trained(network, scaling)


def _review_written(
    rules: Sequence[Rule], classes: tuple[str, ...], in_data: int, vocabulary: Vocabulary
) -> None:
    """The first ``in_data`` classes are the data's, and the rest only the rules'."""
    ruled, scaling = {rule.class_index for rule in rules}, vocabulary.scaling
    beyond = {
        vocabulary.phrase(predicate): None
        for rule in rules
        for predicate in rule.predicates
        if any(not scaling.low <= value <= scaling.high for value in predicate.values)
    }
    for names, problem in (
        (classes[in_data:], "these classes of the rules are not in the data"),
        ([n for i, n in enumerate(classes) if i not in ruled], "these classes have no rule"),
        (list(beyond), "samples saturate at the data's range, and never reach these constants"),
    ):
        if names:
            warn(f"{problem}: {listed(names)}")


def _with_whole_steps(scaling: Scaling, values: NDArray[Any]) -> Scaling:
    """Whole numbers that fit keep their own steps, so that a rule reads x < 5 and means it."""
    offsets = np.resize(scaling.offsets, values.shape[1])
    gains = np.resize(scaling.gains, values.shape[1])
    for i, column in enumerate(values.T):
        low, high = float(column.min()), float(column.max())
        if is_whole(column) and high - low <= scaling.high:
            offsets[i], gains[i] = 0 if low >= 0 and high <= scaling.high else low, 1
    return replace(scaling, offsets=tuple(offsets.tolist()), gains=tuple(gains.tolist()))


def _candidates(rows: Ints, vocabulary: Vocabulary) -> list[tuple[Predicate, Predicate]]:
    """Predicates that some samples meet and some do not, each with its opposite."""
    code = choose_thermometer(rows, levels=min(16, 512 // rows.shape[1] + 1))
    thresholds = zip(code.sources.tolist(), code.thresholds.tolist(), strict=True)
    found = [Predicate(feature, ">=", (threshold,)) for feature, threshold in thresholds]
    spread = [np.unique(column) for column in rows.T]
    wide = [i for i, values in enumerate(spread) if len(values) > _MOST_NAMED_VALUES]
    for i, j in combinations(wide, 2) if len(wide) <= _MOST_PAIRED_FEATURES else ():
        comparable = vocabulary.scale(i) == vocabulary.scale(j)
        if comparable and 0.1 < (rows[:, i] > rows[:, j]).mean() < 0.9:
            found.append(Predicate(i, ">", other=j))
    pairs = [(p, replace(p, relation=_OPPOSITES[p.relation])) for p in found]
    for i, values in enumerate(spread):
        for value in values[1:-1].tolist() if len(values) <= _MOST_NAMED_VALUES else ():
            others = tuple(values[values != value].tolist())
            pairs.append((Predicate(i, "=", (value,)), Predicate(i, "=", others)))
    return sorted(pairs, key=lambda pair: pair[0].feature)
