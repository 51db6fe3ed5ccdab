from .input_buffer import DoubleBuffer as Slots  # noqa: F401  # TEMPORARY
from .primitives import counter as counted  # noqa: F401  # TEMPORARY
