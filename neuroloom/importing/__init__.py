"""Networks that were trained elsewhere."""

from .from_onnx import import_onnx
from .from_sklearn import import_sklearn

__all__ = ["import_onnx", "import_sklearn"]
