"""The model file: one JSON document with a format version. Loading it runs no code."""

import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from ..data import Schema
from ..files import write_file
from ..files.recognition import MODEL_FORMAT
from ..files.recognition import is_model_file as is_model_file
from ..ocr.preprocess import OcrStep
from ..preprocess import Curves, KarhunenLoeve, Pool, Thresholds
from ..reference import InputError, Scaling
from ..reference.models.network import stored_fields
from ..reference.protocol import tag_from
from ..registry import KINDS
from .model import Model

VERSION = 6
"""Version 1 had no rules for columns, no colour and no curves, version 2 no convolutions, no
pooling and no typical samples, version 3 no logic networks, version 4 no networks that learn
and no chosen wavelets, and version 5 no rounding modes. Their defaults mean none."""
MAX_FILE_BYTES = 256 << 20
_PLAIN_FIELDS = [field.name for field in fields(Model) if field.name != "network"]
"""What a model and its document have in common."""

_StoredStep = OcrStep | KarhunenLoeve | Pool | Curves | Thresholds


@dataclass(kw_only=True)
class _Header:
    format: str
    version: int


@dataclass(kw_only=True)
class _Document(_Header):
    kind: str
    classes: tuple[str, ...]
    schema: Schema
    scaling: Scaling
    preprocess: _StoredStep | None = None
    board: str | None = None
    network: Any
    examples: tuple[tuple[float, ...], ...] = ()
    example_labels: tuple[str, ...] = ()
    training: dict[str, Any]


def model_bytes(model: Model) -> bytes:
    """The contents of the model's file. Equal models give equal bytes."""
    document = _Document(
        format=MODEL_FORMAT,
        version=VERSION,
        kind=model.network.kind,
        network=_stored_network(model.network),
        **{name: getattr(model, name) for name in _PLAIN_FIELDS},
    )
    return msgspec.json.encode(document, enc_hook=_plain) + b"\n"


def tag_of(model: Model) -> bytes:
    """Four bytes, never all zero, by which a board says whose parameters it holds."""
    stored = [model.network.kind, _stored_network(model.network)]
    return tag_from(msgspec.json.encode(stored, enc_hook=_plain))


def save_model(model: Model, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write the model file. It replaces an earlier model, but any other file only with ``force``.

    An earlier file at ``path`` stays whole if this fails.
    """
    write_file(Path(path), model_bytes(model), ours=is_model_file, force=force)


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file of this or any earlier format version."""
    path = Path(path)
    content = _read(path)
    try:
        version = msgspec.json.decode(content, type=_Header).version
        if version > VERSION:
            raise InputError(
                f"has format version {version}, and this Neuroloom reads up to {VERSION}; "
                "upgrade Neuroloom"
            )
        document = msgspec.json.decode(content, type=_Document)
        if document.kind not in KINDS:
            raise InputError(f"holds the unknown kind {document.kind!r}; upgrade Neuroloom")
        golden_model = KINDS[document.kind].network
        network = msgspec.convert(document.network, golden_model, dec_hook=_integer_array)
        return Model(network=network, **{name: getattr(document, name) for name in _PLAIN_FIELDS})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (msgspec.MsgspecError, UnicodeError, RecursionError) as error:
        raise InputError(
            f"{path}: the model file is truncated or damaged ({error}); copy or train it again"
        ) from None


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(256)
            if MODEL_FORMAT.encode() not in content:
                raise InputError(
                    f"{path} is not a Neuroloom model, or is truncated; "
                    "`neuroloom train` and `neuroloom amaxnet` write one"
                )
            if path.stat().st_size > MAX_FILE_BYTES:
                raise InputError(f"{path} is over the {MAX_FILE_BYTES >> 20} MiB limit for a model")
            return content + file.read()
    except OSError as error:
        raise InputError(f"cannot read the model {path}: {error.strerror}") from None


def _stored_network(network: Any) -> dict[str, Any]:
    """Leaves out the network's ``hints`` that are None, so that an older model keeps its tag."""
    return {
        name: _stored_part(value)
        for name, value in stored_fields(network).items()
        if value is not None or name not in network.hints
    }


def _stored_part(part: Any) -> Any:
    if isinstance(part, tuple):
        return list(map(_stored_part, part))
    return stored_fields(part) if hasattr(part, "omitted_if_unset") else part


def _plain(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a model cannot store {type(value).__name__}")


def _integer_array(_type: type, value: object) -> Any:
    array = np.array(value)
    if array.dtype.kind != "i":
        raise ValueError("expected an array of integers")
    return array.astype(np.int64)
