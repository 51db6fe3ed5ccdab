"""Keeps a board's lessons in a file, since the board forgets them when its power goes."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import gettempdir

from ..files import KeptWarning
from ..files.backups import free_name
from ..lessons import save_taught
from ..model import Model, save_model
from ..reference import CheckError, InputError
from ..reference.plural import plural
from .device import Device

log = logging.getLogger(__name__)


class LessonFile:
    """Decides where a taught model goes, and writes it there anew after more lessons.

    It goes to ``path`` if it ``replaces`` that. Otherwise, or if that is refused, it goes to a
    free name like ``path``, or at last to the temporary folder.
    """

    def __init__(self, path: Path, *, replaces: bool = False, force: bool = False) -> None:
        self._wanted, self._replaces, self._force = path, replaces, force
        self.path: Path | None = None
        """Where the lessons since the latest :meth:`restart` are."""
        self.paths: list[Path] = []
        """Every file that was written."""
        self.refusal: InputError | None = None
        """Why the latest :meth:`save` needed another file."""

    def save(self, model: Model, *, start: Model) -> Path:
        """``start`` is the model before the latest lessons."""
        path, self.refusal = self.path or (self._wanted if self._replaces else None), None
        if path is not None:
            try:
                save_taught(model, path, start=start, force=self._force and not self.paths)
            except InputError as error:
                path, self.refusal = None, error
        if path is None:
            try:
                save_model(model, path := free_name(self._wanted))
            except (InputError, OSError):
                save_model(model, path := free_name(Path(gettempdir(), self._wanted.name)))
        self.path = path
        if path not in self.paths:
            self.paths.append(path)
        return path

    def save_or_raise(self, model: Model, *, start: Model) -> None:
        """As :meth:`save`, but a refusal is an error, once the model is safe in another file."""
        with suppress(InputError):
            path = self.save(model, start=start)
            if self.refusal:
                message = f"the taught model is kept as {path}"
                warnings.warn(KeptWarning(message, path), stacklevel=2)
        if self.refusal:
            raise self.refusal

    def restart(self, original: Model) -> None:
        """Go back to ``original``. The lessons so far stay in a file, or in a copy of it."""
        if self._replaces and self.path == self._wanted:
            # That file may have been the only one that held the original.
            save_model(original, self._wanted)
        self.path = None


@contextmanager
def keeping_unfinished(device: Device, output: Path) -> Iterator[None]:
    """Saves the lessons so far at Ctrl-C, a signal or a lost link.

    They go to a file beside ``output``, so that no script mistakes them for the finished model.
    """
    try:
        yield
    except CheckError:
        raise  # the board lost them, or is at fault
    except BaseException:
        if lessons := device.unfinished:
            log.info("Saving the lessons so far; a second Ctrl-C would lose them")
            file = LessonFile(output.with_name(f"{output.stem}-unfinished.model"))
            # A full disk must not hide why the teaching ended.
            with suppress(InputError):
                path = file.save(lessons.golden_outcome(), start=lessons.model)
                count = plural(len(lessons.rows), "lesson")
                message = (
                    f"the golden model after the first {count} is kept as {path}; to go on, put "
                    f"any later samples in a file, and teach that with --model {path}"
                )
                warnings.warn(KeptWarning(message, path), stacklevel=3)
        raise
