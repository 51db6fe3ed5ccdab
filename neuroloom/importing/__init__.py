"""Networks that were trained elsewhere."""

from .calibration import import_onnx, import_sklearn

__all__ = ["import_onnx", "import_sklearn"]
