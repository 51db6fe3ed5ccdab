"""`neuroloom teach`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from .frame import Outcome, one_line
from .options import BuildPath, DataPath, Force, Limit, MaxBaud, ModelOutput, Port, Reading, Virtual


def teach(
    folder: BuildPath,
    data: DataPath,
    output: ModelOutput,
    reading: Reading,
    port: Port = None,
    virtual: Virtual = False,
    model: Annotated[
        Path | None, Option(metavar="OTHER", help="Go on from this model of the same shape.")
    ] = None,
    blank: Annotated[
        bool, Option("--blank", help="Start from a last layer that knows nothing.")
    ] = False,
    limit: Limit = None,
    max_baud: MaxBaud = None,
    force: Force = False,
) -> Outcome:
    """Have the board learn from labelled samples, and save the model that it then holds."""
    from .. import lessons
    from ..files import check_file
    from ..flow.checks import record_check
    from ..flow.device import Connector
    from ..flow.folder import open_build
    from ..flow.lesson_files import LessonFile, keeping_unfinished
    from ..flow.teaching import RECENT
    from ..model import load_model
    from ..model.file import is_model_file
    from ..reference.plural import plural

    built = open_build(folder)
    built.check_not_own(output)
    check_file(output, ours=is_model_file, force=force)
    start = load_model(model) if model else built.model()
    lessons.learner_of(start)
    if blank:
        start = lessons.blank(start)
    connector = Connector(built, model=start, max_baud=max_baud)
    if not model and not blank:
        lessons.warn_of_replacing(output, start)
    dataset = reading.for_model(data, start, labelled=True, limit=limit)
    assert dataset.labels is not None
    to_teach = lessons.Lessons.of(start, dataset.samples, dataset.labels)
    with connector.open(port=port, virtual=virtual) as device:
        with keeping_unfinished(device, output):
            done = device.take(to_teach)
        if not done.mismatches:
            LessonFile(output, replaces=True, force=force).save_or_raise(done.model, start=start)
    record_check(built, f"{device.check_name}, lessons", done)

    where = "virtual board" if virtual else f"board at {device.link.port.name}"
    recent = ""
    if done.samples > RECENT:
        recent = f", and {done.recent_accuracy:.1%} of the last {RECENT}"
    lines = [
        *done.messages,
        f"{done.mismatches:,} mismatches in {plural(done.samples, 'lesson')} on the {where}, "
        "and in the state read back",
        f"{done.updates_per_second:,.0f} updates/s in the core",
        f"{done.accuracy:.1%} of the answers were right before their lesson{recent}",
        f"{output} was not written" if done.mismatches else f"Wrote {output}",
    ]
    written = None if done.mismatches else str(output)
    # The key `kept` is always there. Each KeptWarning adds its file.
    facts = vars(done) | {"model": written, "virtual": virtual, "kept": []}
    return Outcome(facts, "\n".join(map(one_line, lines)), failed=done.mismatches > 0, warns=True)
