"""What the page shows, as JSON values."""

import base64
import binascii
import threading
import time
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from ..data.encoding import Column, spans
from ..flow.device import Device
from ..kinds import KINDS
from ..lessons import Lessons, learning_facts
from ..model import Model
from ..model.file import model_bytes
from ..ocr.preprocess import Curves, Pool, Thresholds
from ..reference import CheckError, InputError
from ..reference.fixed import Ints
from ..reference.layout import Fields, differences
from .drawing import Style

LONGEST_SIDE = 512
_MOST_SHOWN_COLUMNS = 64


@dataclass(frozen=True)
class _Question:
    """An example's number, or a grey picture with a byte a pixel."""

    example: int | None = None
    width: int = 0
    height: int = 0
    grey: str = ""
    label: str = ""
    """The true one, for a lesson."""


class Answers:
    def __init__(self, device: Device) -> None:
        self._device, self._original = device, device.model
        self._style = Style.of(device.model)
        self._turn = threading.Lock()
        self.samples = self.mismatches = self._lessons = 0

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
            "table": None if schema.image_shape else self._table(),
            "learning": self._learning(),
        }

    def teach(self, body: bytes) -> dict[str, Any]:
        """One lesson, and then the answer to the same sample."""
        question, sample = self._asked(body)
        with self._turn:
            lesson = Lessons.of(self._model, [sample], [question.label.strip()])
            done = self._device.take(lesson)
            self.samples, self.mismatches = self.samples + 1, self.mismatches + done.mismatches
            self._lessons += 1
        after = self._answer(question, sample)
        return after | {
            "before": done.labels[0],
            "label": self._model.classes[lesson.rows[0, -1] - 1],
            "differences": done.messages + after["differences"],
        }

    def revert(self, _body: bytes) -> dict[str, Any]:
        with self._turn:
            self._device.load(self._original)
            self._lessons = 0
        return {"learning": self._learning()}

    def model_file(self) -> bytes:
        if self.mismatches:
            raise CheckError("the hardware has differed from its model, so this is not saved")
        return model_bytes(self._model)

    def _learning(self) -> dict[str, Any] | None:
        facts = learning_facts(self._model)
        return facts | {"classes": self._model.classes, "lessons": self._lessons} if facts else None

    def _asked(self, body: bytes) -> tuple[_Question, Any]:
        try:
            question = msgspec.json.decode(body, type=_Question)
            return question, self._sample(question)
        except (msgspec.MsgspecError, binascii.Error, UnicodeError) as error:
            raise InputError(f"the request is malformed: {error}") from None

    def classify(self, body: bytes) -> dict[str, Any]:
        return self._answer(*self._asked(body))

    def _answer(self, question: _Question, sample: Any) -> dict[str, Any]:
        with self._turn:
            model = self._model
            rows = model.encode([sample])
            start = time.perf_counter()
            result = self._device.link.run(rows)
            seconds = time.perf_counter() - start
            golden = model.network.predict(rows)
            wrong, messages = differences(golden, result)
            self.samples, self.mismatches = self.samples + 1, self.mismatches + wrong
        features = rows[0, : model.network.feature_count]
        return {
            "answer": model.labels(result)[0],
            "golden": model.labels(golden)[0],
            "label": self._label(question),
            "differences": messages,
            "fields": {name: int(value[0]) for name, value in result.items() if value.ndim == 1},
            "seen": self._seen(features),
            "features": None if model.schema.image_shape else self._features(features),
            "returned": self._restored(rows, result),
            "round_trip_ms": 1000 * seconds,
            "learning": self._learning(),
        }

    def _label(self, question: _Question) -> str | None:
        """The true one, which only an example has."""
        labels = self._model.example_labels
        return labels[question.example] if labels and question.example is not None else None

    def _table(self) -> dict[str, Any]:
        """The examples as their table had them."""
        schema = self._model.schema
        rules = schema.columns[:_MOST_SHOWN_COLUMNS] or [Column(fill=0)] * min(
            schema.features, _MOST_SHOWN_COLUMNS
        )
        names = schema.column_names or [f"x{i + 1}" for i in range(len(rules))]
        placed = list(zip(rules, spans(rules), strict=True))
        return {
            "names": names[: len(rules)],
            "rows": [
                [rule.shown(row[own]) for rule, own in placed] for row in self._model.examples
            ],
            "more": schema.column_count - len(rules),
        }

    def _features(self, row: Ints) -> list[tuple[str, int]]:
        schema, shown = self._model.schema, row[:_MOST_SHOWN_COLUMNS].tolist()
        step = self._model.preprocess
        if isinstance(step, Thresholds):
            return list(zip(step.tests(schema), shown, strict=False))
        names = schema.feature_names if isinstance(step, Curves | None) else None
        return [(names[i] if names else f"x{i + 1}", value) for i, value in enumerate(shown)]

    def _restored(self, rows: Ints, result: Fields) -> dict[str, Any]:
        network = self._model.network
        shown = KINDS[network.kind].shown_beside(network, rows, result)
        return {
            title: self._seen(own) if own.ndim == 1 else _map_picture(own)
            for title, own in shown.items()
        }

    def _sample(self, question: _Question) -> Any:
        if question.example is not None:
            if not 0 <= question.example < len(self._model.examples):
                raise InputError(f"there is no example {question.example}")
            return self._model.examples[question.example]
        if self._style is None:
            raise InputError("this model's samples cannot be drawn; pick an example")
        grey = np.frombuffer(base64.b64decode(question.grey.encode(), validate=True), np.uint8)
        sides = question.height, question.width
        if min(sides) < 1 or max(sides) > LONGEST_SIDE or grey.size != sides[0] * sides[1]:
            raise InputError(f"a picture needs a byte a pixel, and sides of up to {LONGEST_SIDE}")
        return self._style.sample(grey.reshape(sides))

    def _raw_picture(self, row: Any) -> dict[str, Any]:
        schema = self._model.schema
        if schema.paper is None or schema.ink is None:
            return _picture(row, None, row.min(), row.max())
        return _picture(row, schema.image_shape, schema.paper, schema.ink)

    def _seen(self, row: Any) -> dict[str, Any]:
        style, scaling, step = self._style, self._model.scaling, self._model.preprocess
        if isinstance(step, Thresholds) and (schema := self._model.schema).image_shape:
            inked = 1 - row if style and style.ink < style.paper else row
            shares = step.by_pixel(inked, schema) / np.maximum(
                step.by_pixel(row * 0 + 1, schema), 1
            )
            return _picture(shares, schema.image_shape, 0, 1)
        if step is not None and not isinstance(step, Pool):
            return _picture(row, step.picture_shape, 0, max(1, row.max()))
        ends = (
            (scaling.high, scaling.low)
            if style and style.ink < style.paper
            else (scaling.low, scaling.high)
        )
        return _picture(row, step.picture_shape if step else self._model.schema.image_shape, *ends)


def _map_picture(values: Any) -> dict[str, Any]:
    return _picture(values.ravel(), values.shape, min(0, values.min()), max(1, values.max()))


def _picture(row: Any, shape: tuple[int, int] | None, paper: float, ink: float) -> dict[str, Any]:
    """Values as darkness, or as red, green and blue, from 0 to 255. Other data becomes a strip."""
    darkness = np.clip(255 * (row - paper) / (ink - paper or 1), 0, 255)
    height, width = shape or (1, len(row))
    key = "ink" if len(row) == height * width else "rgb"
    return {"width": width, "height": height, key: np.rint(darkness).astype(int).tolist()}
