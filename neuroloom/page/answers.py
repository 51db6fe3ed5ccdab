"""What the page shows, as JSON values."""

import base64
import binascii
import threading
import time
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from ..flow.device import Device
from ..reference import Cascade, Hopfield, InputError
from ..reference.fixed import Ints
from ..reference.layout import Fields, differences
from .drawing import Style

LONGEST_SIDE = 512


@dataclass(frozen=True)
class _Question:
    """An example's number, or a grey picture with a byte a pixel."""

    example: int | None = None
    width: int = 0
    height: int = 0
    grey: str = ""


class Answers:
    def __init__(self, device: Device) -> None:
        self._device, self._model = device, device.model
        self._style = Style.of(device.model)
        self._turn = threading.Lock()
        self.samples = self.mismatches = 0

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
        }

    def classify(self, body: bytes) -> dict[str, Any]:
        try:
            question = msgspec.json.decode(body, type=_Question)
            sample = self._sample(question)
        except (msgspec.MsgspecError, binascii.Error, UnicodeError) as error:
            raise InputError(f"the request is malformed: {error}") from None
        model = self._model
        rows = model.encode([sample])
        with self._turn:
            start = time.perf_counter()
            result = self._device.link.run(rows)
            seconds = time.perf_counter() - start
            golden = model.network.predict(rows)
            wrong, messages = differences(golden, result)
            self.samples, self.mismatches = self.samples + 1, self.mismatches + wrong
        return {
            "answer": model.labels(result)[0],
            "golden": model.labels(golden)[0],
            "differences": messages,
            "fields": {name: int(value[0]) for name, value in result.items() if value.ndim == 1},
            "seen": self._seen(rows[0]),
            "returned": self._restored(rows, result),
            "round_trip_ms": 1000 * seconds,
        }

    def _restored(self, rows: Ints, result: Fields) -> dict[str, Any]:
        network = self._model.network
        memory = network.memory if isinstance(network, Cascade) else network
        if not isinstance(memory, Hopfield):
            return {}
        if "pattern" in result:
            return {"Restored by the hardware": self._seen(result["pattern"][0])}
        return {
            "Restored by the golden model": self._seen(
                memory.compute({"features": rows})["pattern"][0]
            )
        }

    def _sample(self, question: _Question) -> Any:
        if question.example is not None:
            if not 0 <= question.example < len(self._model.examples):
                raise InputError(f"there is no example {question.example}")
            return self._model.examples[question.example]
        if self._style is None:
            raise InputError("this model's samples are not pictures; pick an example")
        grey = np.frombuffer(base64.b64decode(question.grey.encode(), validate=True), np.uint8)
        sides = question.height, question.width
        if min(sides) < 1 or max(sides) > LONGEST_SIDE or grey.size != sides[0] * sides[1]:
            raise InputError(f"a picture needs a byte a pixel, and sides of up to {LONGEST_SIDE}")
        return self._style.sample(grey.reshape(sides))

    def _raw_picture(self, row: Any) -> dict[str, Any]:
        style = self._style
        if style is None:
            return _picture(row, None, row.min(), row.max())
        return _picture(row, style.shape, style.paper, style.ink)

    def _seen(self, row: Any) -> dict[str, Any]:
        style, scaling, step = self._style, self._model.scaling, self._model.preprocess
        if step is not None:
            return _picture(row, step.picture_shape, 0, max(1, row.max()))
        ends = (
            (scaling.high, scaling.low)
            if style and style.ink < style.paper
            else (scaling.low, scaling.high)
        )
        return _picture(row, style.shape if style else None, *ends)


def _picture(row: Any, shape: tuple[int, int] | None, paper: float, ink: float) -> dict[str, Any]:
    """Values as darkness from 0 to 255. What is not a picture becomes a strip."""
    darkness = np.clip(255 * (row - paper) / (ink - paper or 1), 0, 255)
    height, width = shape or (1, len(row))
    return {"width": width, "height": height, "ink": np.rint(darkness).astype(int).tolist()}
