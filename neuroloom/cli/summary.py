"""What the commands say of a model and of its scores."""

from typing import TYPE_CHECKING, Any

from .frame import one_line, table

if TYPE_CHECKING:
    from ..model import Evaluation, Model

_MOST_LISTED_CLASSES = 40


def model_facts(model: "Model") -> dict[str, Any]:
    from ..lessons import learning_facts

    schema = model.schema
    return {
        "kind": model.network.kind,
        "description": model.network.describe(),
        "features": schema.features,
        "classes": list(model.classes),
        "label": schema.label_name,
        "left_out": [column.title for column in schema.left_out],
        "held_out_by": None,
        **learning_facts(model),
        **{key: value for key, value in model.training.items() if not isinstance(value, list)},
    }


def accuracy_table(facts: dict[str, Any]) -> str:
    """The figure on unseen data comes first, beside what it must beat."""
    rows: list[tuple[object, ...]] = []
    if (held_out := facts.get("held_out_accuracy")) is not None:
        held_out = facts.get("held_out_mean_accuracy", held_out)
        given = "valid_accuracy" in facts and not facts.get("thresholds_chosen_on_valid")
        rows.append(_accuracy(facts, "held_out", "valid" if given else "held-out"))
        baseline, balanced = facts["majority_baseline"], facts["held_out_balanced_accuracy"]
        rows.append(("majority baseline", f"{baseline:.2%}", "always the commonest class"))
        if abs(balanced - held_out) > 0.02:
            rows += [("balanced accuracy", f"{balanced:.2%}", "the mean of the classes' recalls")]
        if "held_out_split" in facts:
            rows.append(("split", "", one_line(facts["held_out_split"])))
    elif "nothing_held_out" in facts:
        reason = facts["nothing_held_out"]
        rows.append(("held-out accuracy", "none", f"nothing was held out: {reason}"))
    names = ["train", "calibration"]
    if facts.get("thresholds_chosen_on_valid"):
        names.insert(0, "valid")
    rows += [_accuracy(facts, name, name) for name in names if f"{name}_accuracy" in facts]
    if "value_error" in facts:
        error = facts["value_error"]
        rows.append(("largest error in fixed point", f"{error:.2%}", "of an output's range"))
    elif not rows and "float_agreement" in facts:
        rows.append(("fixed point agrees with float on", f"{facts['float_agreement']:.2%}"))
    return table(rows)


def _accuracy(facts: dict[str, Any], key: str, name: str) -> tuple[object, ...]:
    remark = f"on {facts[f'{key}_samples']:,} samples"
    if (mean := facts.get(f"{key}_mean_accuracy")) is not None:
        remark = f"a low estimate, as recordings differ; the mean is {mean:.2%} {remark}"
    remark += {"train": " that it learned from", "valid": " that set its thresholds"}.get(key, "")
    if (in_float := facts.get(f"{key}_float_accuracy")) is not None:
        remark += f"; {in_float:.2%} in float"
    return f"{name} accuracy", f"{facts[f'{key}_accuracy']:.2%}", remark


def evaluation_text(score: "Evaluation") -> str:
    from ..reference.plural import plural

    classes = list(score.per_class.items())
    if len(classes) > _MOST_LISTED_CLASSES:
        classes = sorted(classes, key=lambda item: item[1].recall)[:_MOST_LISTED_CLASSES]
    rows: list[tuple[object, ...]] = [("class", "recall", "found")]
    for name, counts in classes:
        found = f"{counts.correct:,} of {counts.samples:,}"
        rows.append((one_line(name), f"{counts.recall:.2%}", found))
    errors = plural(score.errors, "error")
    lines = [
        f"Accuracy {score.accuracy:.2%}: {score.correct:,} correct, {errors} and "
        f"{score.rejected:,} rejected of {score.samples:,}",
        f"Balanced accuracy {score.balanced_accuracy:.2%}; majority baseline "
        f"{score.majority_baseline:.2%}",
        table(rows),
    ]
    if more := len(score.per_class) - len(classes):
        lines.append(f"and {more:,} classes with a higher recall; --json has them all")
    return "\n".join(lines)
