"""The type of a picture, a stack of pictures or rows of features."""

from typing import Any

from numpy.typing import NDArray

Values = NDArray[Any]
