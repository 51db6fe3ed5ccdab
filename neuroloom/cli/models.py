"""Commands that need only a model and its golden answers."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from .frame import Outcome, one_line, table
from .options import (
    BoardName,
    DataPath,
    FolderOutput,
    Force,
    GoalName,
    Lanes,
    Limit,
    ModelOutput,
    ModelPath,
    Reading,
)
from .summary import accuracy_table, evaluation_text, model_facts

if TYPE_CHECKING:
    from ..model import Model


def amaxnet(
    output: ModelOutput,
    inputs: Annotated[int, Option(metavar="N", help="How many numbers a sample has.")],
    bits: Annotated[int, Option(metavar="B", help="The width of each.")],
    rank: Annotated[
        int | None,
        Option(metavar="K", help="1 is the smallest. Without it, each sample ends in its rank."),
    ] = None,
    signed: Annotated[bool, Option("--signed", help="Two's complement numbers.")] = False,
    force: Force = False,
) -> Outcome:
    """Make a rank selector: minimum, median, maximum, or any rank at run time."""
    from ..model import amaxnet as selector

    return saved(selector(inputs, bits, rank=rank, signed=signed), output, force=force)


def predict(path: ModelPath, data: DataPath, reading: Reading) -> Outcome:
    """Print the golden model's answers, one a line: a class, ? for a reject, or values."""
    from ..model import load_model
    from ..model.scores import dequantise

    model = load_model(path)
    result = model.run(reading.for_model(data, model).samples)
    answers: dict[str, Any] = {"labels": (lines := model.labels(result))}
    if "scores" in result:
        answers["values"] = dequantise(result["scores"], model.training).tolist()
        if model.training.get("gives_values"):
            lines = [",".join(f"{value:.6g}" for value in row) for row in answers["values"]]
    return Outcome(answers, "\n".join(map(one_line, lines)), warns=True)


def evaluate(path: ModelPath, data: DataPath, reading: Reading) -> Outcome:
    """Score the golden model on labelled data."""
    from ..model import load_model

    model = load_model(path)
    dataset = reading.for_model(data, model, labelled=True)
    assert dataset.labels is not None
    score = model.evaluate(dataset.samples, dataset.labels)
    shares = {
        name: getattr(score, name)
        for name in ("accuracy", "balanced_accuracy", "majority_baseline")
    }
    return Outcome(asdict(score) | shares, evaluation_text(score), warns=True)


def explain(path: ModelPath, data: DataPath, reading: Reading, limit: Limit = 10) -> Outcome:
    """For a model of rules, show each sample's best rules and the predicates that it fails."""
    from ..model import load_model
    from ..rules import explain as best_rules

    model = load_model(path)
    samples = best_rules(model, reading.for_model(data, model, limit=limit).samples)
    lines = []
    for number, rules in enumerate(samples, 1):
        lines.append(f"sample {number}, best rule first")
        for rule in rules:
            failed = "; ".join(rule["failed"])
            lines.append(f"  {rule['label']}: {f'fails {failed}' if failed else 'all hold'}")
    return Outcome({"samples": samples}, "\n".join(map(one_line, lines)))


def plot(
    path: ModelPath, data: DataPath, output: FolderOutput, reading: Reading, force: Force = False
) -> Outcome:
    """Draw a model, and how it does on labelled data, as PNG files."""
    from ..files import check_folder, write_folder
    from ..model import load_model
    from ..report import pictures

    check_folder(output)
    model = load_model(path)
    drawn = pictures(model, reading.for_model(data, model, labelled=True))
    write_folder(output, {f"{name}.png": content for name, content in drawn.items()}, force=force)
    paths = [str(output / f"{name}.png") for name in drawn]
    return Outcome({"pictures": paths}, "\n".join(f"Wrote {path}" for path in paths), warns=True)


def info(
    path: ModelPath, goal: GoalName = "throughput", board: BoardName = None, lanes: Lanes = None
) -> Outcome:
    """Describe a model and the circuit that it makes."""
    from ..flow.overview import overview
    from ..model import load_model

    model = load_model(path)
    facts = model_facts(model) | overview(model, goal=goal, board=board, lanes=lanes)
    known = {key: value for key, value in facts.items() if value not in (None, [])}
    return Outcome(facts, table([(key.replace("_", " "), _shown(v)) for key, v in known.items()]))


def saved(model: "Model", output: Path, *, force: bool) -> Outcome:
    """Write a new model, and say what it is."""
    from ..model import save_model

    save_model(model, output, force=force)
    facts = model_facts(model)
    lines = [facts["description"], accuracy_table(facts), f"Wrote {output}"]
    return Outcome(facts | {"model": str(output)}, "\n".join(filter(None, lines)), warns=True)


def _shown(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_shown, value[:30])) + (", ..." if len(value) > 30 else "")
    if isinstance(value, dict):
        parts = (
            f"{key} ({_shown(item)})" if isinstance(item, tuple) else f"{key} {_shown(item)}"
            for key, item in value.items()
            if item not in (None, ())
        )
        return ", ".join(parts)
    return f"{value:.4g}" if isinstance(value, float) else one_line(str(value))
