"""Opens an ONNX file and the weights beside it, and recognises the files of other frameworks."""

import shlex
import zipfile
from contextlib import suppress
from math import prod
from pathlib import Path
from typing import Any

import onnx
from google.protobuf.message import DecodeError
from onnx import helper, inliner, numpy_helper

from ...reference import InputError
from ..builder import check_weight_count

MAX_FILE_BYTES = 256 << 20

_KERAS = """a Keras model; convert it to ONNX first:
  pip install tensorflow tf2onnx
  python -c {script}"""
_KERAS_SCRIPT = (
    "import keras, numpy; m = keras.saving.load_model({name!r}); "
    "m(numpy.zeros((1, *m.input_shape[1:]))); m.export('network.onnx', format='onnx')"
)
_TF2ONNX = """a {what}; convert it to ONNX first:
  pip install tensorflow tf2onnx
  python -m tf2onnx.convert {flag} {name} --output network.onnx"""
_PYTORCH = """a PyTorch file, which is never loaded because it can run code; export the network from
the script that defines it:
  model.eval()
  torch.onnx.export(model, (one_sample,), "network.onnx")"""
_PICKLE = """a Python pickle, which is never loaded because it can run code; for a scikit-learn
classifier, call neuroloom.import_sklearn(classifier, samples), or convert it:
  pip install skl2onnx
  onnx.save(skl2onnx.to_onnx(classifier, samples[:1].astype("float32")), "network.onnx")"""


class DamagedError(InputError):
    """The file breaks ONNX's own rules."""

    def __init__(self, cause: object) -> None:
        super().__init__(f"it is damaged ({cause}); export it again")


def open_model(path: Path) -> onnx.ModelProto:
    if path.is_dir() and (path / "saved_model.pb").exists():
        raise InputError("it is " + _tf2onnx("TensorFlow SavedModel", "--saved-model", path))
    with path.open("rb") as file:
        start = file.read(512)
    if other := _other_format(path, start):
        raise InputError(f"it is {other}")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"it is over the limit of {MAX_FILE_BYTES >> 20} MiB")
    try:
        model = onnx.load_model_from_string(path.read_bytes())
    except (DecodeError, UnicodeError):
        model = onnx.ModelProto()
    if not model.HasField("graph"):
        # Every exporter writes the version of the format first.
        if start[:1] == b"\x08":
            raise DamagedError("it is cut short, or some bytes are wrong")
        raise InputError("it is not an ONNX model" + ("" if start else ", but empty"))
    if model.functions:
        _complete_calls(model)
        with suppress(Exception):  # an operator that stays is then refused by its name
            model = inliner.inline_local_functions(model)
    return model


def _complete_calls(model: onnx.ModelProto) -> None:
    """The inliner would drop an attribute that a function lacks, and may miss its defaults."""
    functions = {(entry.domain, entry.name, entry.overload): entry for entry in model.functions}
    for node in (node for body in (model.graph, *model.functions) for node in body.node):
        if (function := functions.get((node.domain, node.op_type, node.overload))) is None:
            continue
        defaults = {attribute.name: attribute for attribute in function.attribute_proto}
        given = {attribute.name for attribute in node.attribute}
        if unknown := given - {*function.attribute, *defaults}:
            raise InputError(
                f"the function {node.op_type[:60]!r} has no attribute {min(unknown)[:60]!r}"
            )
        node.attribute.extend(value for name, value in defaults.items() if name not in given)


def _tf2onnx(what: str, flag: str, path: Path) -> str:
    return _TF2ONNX.format(what=what, flag=flag, name=shlex.quote(str(path)))


def _other_format(path: Path, start: bytes) -> str | None:
    names: list[str] = []
    if start.startswith(b"PK\3\4"):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    if start[4:8] == b"TFL3":
        return _tf2onnx("TensorFlow Lite model", "--tflite", path)
    if path.name == "saved_model.pb":
        return _tf2onnx("TensorFlow SavedModel", "--saved-model", path.parent)
    if start.startswith(b"\x89HDF") or any(name.endswith(".weights.h5") for name in names):
        return _KERAS.format(script=shlex.quote(_KERAS_SCRIPT.format(name=str(path))))
    # PyTorch's older files start with a pickle of this number, and safetensors with a JSON header.
    is_pickle = start[:1] == b"\x80" and start[1:2] in (b"\2", b"\3", b"\4", b"\5")
    if (
        any(name.endswith(("data.pkl", "archive_format")) for name in names)
        or (is_pickle and b"\x6c\xfc\x9c\x46\xf9\x20\x6a\xa8\x50\x19" in start)
        or start[6:10] == b'\0\0{"'
    ):
        return _PYTORCH
    if start.startswith(b"version https://git-lfs"):
        return "only Git LFS's pointer to a file; fetch that with `git lfs pull`"
    return _PICKLE if is_pickle or path.suffix == ".joblib" else None


def array_of(tensor: onnx.TensorProto, folder: Path) -> Any:
    """A tensor's values. Any external data must lie in ``folder``, which is the model's."""
    check_weight_count(prod(tensor.dims))
    try:
        if tensor.data_location == onnx.TensorProto.EXTERNAL or tensor.external_data:
            raw = _external_data(tensor, folder)
            tensor = helper.make_tensor("", tensor.data_type, tensor.dims, raw, raw=True)
        return numpy_helper.to_array(tensor)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError) as error:
        raise DamagedError(f"the tensor {tensor.name[:60]!r} cannot be read: {error}") from None


def _external_data(tensor: onnx.TensorProto, folder: Path) -> bytes:
    """A model must not be able to make us read any other file of the user's."""
    entries = {entry.key: entry.value for entry in tensor.external_data}
    name = entries.get("location", "").removeprefix("./")
    file = folder / name
    if "\0" in name or name != file.name or file.resolve().parent != folder.resolve():
        raise InputError(
            f"its weights are in {name[:100]!r}, which is never opened; only a plain file in the "
            "model's own folder is, and no link out of it"
        )
    if not file.is_file():
        raise InputError(f"its weights are in the file {name!r}, which must be put beside it")
    size = prod(tensor.dims) * helper.tensor_dtype_to_np_dtype(tensor.data_type).itemsize
    offset, length = int(entries.get("offset", 0)), min(size, int(entries.get("length", size)))
    if min(offset, length) < 0 or offset + length > file.stat().st_size:
        raise InputError(f"{name!r} is too short for its weights; copy or export it again")
    with file.open("rb") as weights:
        weights.seek(offset)
        return bytes(weights.read(length))
