"""The rules as a diagram, a picture and a file."""

import numpy as np

from ...hdl import Plan
from ...model import Model
from ...reference import Rules
from ...registry import Companion, DiagramBox, Pictures
from ...report.parameters import class_captions, draw_rows, feature_shape
from ...rules import rules_text
from ...rules.stamp import is_unedited, stamped
from .options import RulesOptions


def stages(network: Rules, plan: Plan | None) -> list[DiagramBox]:
    truths = ("Predicates", f"{len(network.predicates)} different ones")
    return [truths, ("Losses", f"{len(network.rules)} rules"), ("Arg-min", "the least loss")]


def draw_parameters(into: Pictures, network: Rules, model: Model) -> None:
    read = [[predicate.feature for predicate in rule.predicates] for rule in network.rules]
    uses = np.array([np.bincount(features, minlength=network.features) for features in read])
    captions = class_captions(model, [rule.class_index for rule in network.rules])
    title = "Predicates on each feature"
    draw_rows(into, "rules", title, uses, captions, feature_shape(model), signed=False)


def companion(options: RulesOptions) -> Companion | None:
    """Learned rules are written out to be edited. Given ones are the user's own file already."""
    if options.text is not None:
        return None
    return Companion(".rules", "rules", _rules_file, is_unedited)


def _rules_file(model: Model) -> bytes:
    return stamped(rules_text(model)).encode()
