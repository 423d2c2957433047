"""The array type of annotations. Shapes and units are given where an array is defined."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
