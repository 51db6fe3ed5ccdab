"""Serves the page's requests with a device, and gives what it shows as JSON values."""

import base64
import binascii
import logging
import threading
import time
import warnings
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from ..flow.device import Device
from ..flow.lesson_files import LessonFile
from ..lessons import Lessons, learning_facts
from ..messages import warn
from ..model import Model
from ..model.file import model_bytes
from ..reference import CheckError, InputError
from ..reference.fixed import Ints
from ..reference.layout import Fields, differences
from ..registry import KINDS
from .drawing import Style
from .form import MOST_SHOWN_COLUMNS, form_of, table_of, typed_samples

log = logging.getLogger(__name__)

LONGEST_SIDE = 512


@dataclass(frozen=True)
class _PageRequest:
    """An example's number, a table's row as it was typed, or a grey picture with a byte a pixel."""

    example: int | None = None
    cells: list[str] | None = None
    width: int = 0
    height: int = 0
    grey: str = ""
    label: str = ""
    """The true one, for a lesson."""


class PageBackend:
    """One request at a time uses the device. Every answer is checked against the golden model."""

    def __init__(self, device: Device, lesson_file: LessonFile | None = None) -> None:
        self._device, self._original, self._lesson_file = device, device.model, lesson_file
        self._style = Style.of(device.model)
        self._lock = threading.RLock()
        self.samples = self.mismatches = self.lessons = 0
        self._unsaved: str | None = None
        """Why the latest lesson is in no file."""

    @property
    def _model(self) -> Model:
        return self._device.model

    def about(self) -> dict[str, Any]:
        schema, record = self._model.schema, self._device.build.record
        return {
            "virtual": self._device.virtual is not None,
            "board": record.board,
            "port": self._device.link.port.name,
            "description": self._model.network.describe(),
            "latency_cycles": record.latency_cycles,
            "clock_mhz": record.clock_mhz,
            "drawable": self._style is not None,
            "features": schema.features,
            "examples": [self._raw_picture(np.array(row)) for row in self._model.examples],
            "labels": self._model.example_labels,
            "table": None if schema.image_shape else table_of(self._model),
            "form": form_of(self._model),
            "learning": self._learning(),
        }

    def teach(self, body: bytes) -> dict[str, Any]:
        """One lesson, and then the answer to the same sample."""
        request = _parsed(body)
        with self._lock:
            lesson = Lessons.of(self._model, self._samples(request), [request.label.strip()])
            done = self._device.take(lesson)
            self.samples, self.mismatches = self.samples + 1, self.mismatches + done.mismatches
            self.lessons += 1
            self._save(lesson.model)
        after = self._answer(request)
        return after | {
            "before": done.labels[0],
            "label": self._model.classes[lesson.rows[0, -1] - 1],
            "differences": done.messages + after["differences"],
        }

    def revert(self, _body: bytes) -> dict[str, Any]:
        with self._lock:
            self._device.load(self._original)
            self.lessons, self._unsaved = 0, None
            if self._lesson_file:
                self._lesson_file.restart(self._original)
        return {"learning": self._learning()}

    def model_file(self) -> bytes:
        self._check_no_mismatches()
        return model_bytes(self._model)

    def finish(self) -> None:
        """Wait for a lesson that is under way, and try again to save any that were not saved."""
        with self._lock:
            if self._unsaved:
                self._save(self._original)
            if self._unsaved:
                warn(f"the page's latest lessons were not saved: {self._unsaved}")

    def _check_no_mismatches(self) -> None:
        if self.mismatches:
            raise CheckError("the hardware has differed from its model, so this is not saved")

    def _save(self, start: Model) -> None:
        if (file := self._lesson_file) is None:
            return
        try:
            self._check_no_mismatches()
            previous, path = file.path, file.save(self._model, start=start)
            if file.refusal:
                log.info(f"The lessons need another file: {file.refusal}")
            if path != previous:
                log.info(f"Each lesson is saved in {path}")
            self._unsaved = None
        except (CheckError, InputError) as error:
            self._unsaved = str(error)

    def _learning(self) -> dict[str, Any] | None:
        if not (facts := learning_facts(self._model)):
            return None
        path = self._lesson_file.path if self._lesson_file else None
        return facts | {
            "classes": self._model.classes,
            "lessons": self.lessons,
            "file": str(path.absolute()) if path else None,
            "unsaved": self._unsaved,
        }

    def classify(self, body: bytes) -> dict[str, Any]:
        return self._answer(_parsed(body))

    def _answer(self, request: _PageRequest) -> dict[str, Any]:
        with self._lock:
            model = self._model
            with warnings.catch_warnings(record=True, action="always") as notes:
                rows = model.encode(self._samples(request))
            start = time.perf_counter()
            result = self._device.link.run(rows)
            seconds = time.perf_counter() - start
            golden = model.network.predict(rows)
            wrong, messages = differences(golden, result)
            self.samples, self.mismatches = self.samples + 1, self.mismatches + wrong
        features, labels = rows[0, : model.network.feature_count], model.example_labels
        return {
            "answer": model.labels(result)[0],
            "golden": model.labels(golden)[0],
            "label": labels[request.example] if labels and request.example is not None else None,
            "differences": messages,
            "fields": {name: int(value[0]) for name, value in result.items() if value.ndim == 1},
            "seen": self._feature_picture(features),
            "features": None if model.schema.image_shape else self._features(features),
            "returned": self._result_pictures(rows, result),
            "notes": list(dict.fromkeys(str(note.message) for note in notes)),
            "round_trip_ms": 1000 * seconds,
            "learning": self._learning(),
        }

    def _features(self, row: Ints) -> list[tuple[str, int]]:
        schema, step = self._model.schema, self._model.preprocess
        names = step.feature_names(schema) if step else schema.feature_names
        shown = row[:MOST_SHOWN_COLUMNS].tolist()
        return [(names[i] if names else f"x{i + 1}", value) for i, value in enumerate(shown)]

    def _result_pictures(self, rows: Ints, result: Fields) -> dict[str, Any]:
        network = self._model.network
        shown = KINDS[network.kind].shown_beside(network, rows, result)
        return {
            title: self._feature_picture(values) if values.ndim == 1 else _map_picture(values)
            for title, values in shown.items()
        }

    def _samples(self, request: _PageRequest) -> Any:
        """One row of features."""
        if request.cells is not None:
            return typed_samples(self._model, request.cells)
        if request.example is not None:
            if not 0 <= request.example < len(self._model.examples):
                raise InputError(f"there is no example {request.example}")
            return self._model.examples[request.example : request.example + 1]
        if self._style is None:
            raise InputError("this model's samples cannot be drawn; pick an example")
        try:
            grey = np.frombuffer(base64.b64decode(request.grey.encode(), validate=True), np.uint8)
        except (binascii.Error, UnicodeError) as error:
            raise InputError(f"the request is malformed: {error}") from None
        sides = request.height, request.width
        if min(sides) < 1 or max(sides) > LONGEST_SIDE or grey.size != sides[0] * sides[1]:
            raise InputError(f"a picture needs a byte a pixel, and sides of up to {LONGEST_SIDE}")
        return [self._style.sample(grey.reshape(sides))]

    def _raw_picture(self, row: Any) -> dict[str, Any]:
        schema = self._model.schema
        if schema.paper is None or schema.ink is None:
            return _picture(row, None, row.min(), row.max())
        return _picture(row, schema.image_shape, schema.paper, schema.ink)

    def _feature_picture(self, row: Any) -> dict[str, Any]:
        """A picture of the features that the core is given."""
        schema, step = self._model.schema, self._model.preprocess
        low, high = self._model.scaling.low, self._model.scaling.high
        dark_is_low = self._style is not None and self._style.ink < self._style.paper
        if step:
            return _picture(*step.picture(row, schema, low=low, high=high, dark_is_low=dark_is_low))
        paper, ink = (high, low) if dark_is_low else (low, high)
        return _picture(row, schema.image_shape, paper, ink)


def _parsed(body: bytes) -> _PageRequest:
    try:
        return msgspec.json.decode(body, type=_PageRequest)
    except (msgspec.MsgspecError, UnicodeError) as error:
        raise InputError(f"the request is malformed: {error}") from None


def _map_picture(values: Any) -> dict[str, Any]:
    return _picture(values.ravel(), values.shape, min(0, values.min()), max(1, values.max()))


def _picture(row: Any, shape: tuple[int, int] | None, paper: float, ink: float) -> dict[str, Any]:
    """Values as darkness, or as red, green and blue, from 0 to 255. Other data becomes a strip."""
    darkness = np.clip(255 * (row - paper) / (ink - paper or 1), 0, 255)
    height, width = shape or (1, len(row))
    key = "ink" if len(row) == height * width else "rgb"
    return {"width": width, "height": height, key: np.rint(darkness).astype(int).tolist()}
