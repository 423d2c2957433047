"""What an object detector delivers."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from vo_ros.base.arrays import Array

UNLABELLED = "unlabelled"  # the label of a box that came without a class


@dataclass(frozen=True)
class Box:
    """An object's outline in the rectified left image, in pixels."""

    label: str
    left: float
    top: float
    right: float
    bottom: float
    score: float = 1.0
    track: int | None = None  # the same for one object over time, where the detector tells it

    @property
    def sides(self) -> Array:
        return np.array((self.left, self.top, self.right, self.bottom), float)

    def with_sides(self, sides: Array) -> "Box":
        left, top, right, bottom = map(float, sides)
        return replace(self, left=left, top=top, right=right, bottom=bottom)


def inside_boxes(pixels: Array, boxes: Iterable[Box]) -> Array:
    """(n,) bool: which of the (n, 2) pixels lie in any box."""
    x, y = pixels.T
    inside = np.zeros(len(pixels), bool)
    for box in boxes:
        inside |= (box.left <= x) & (x <= box.right) & (box.top <= y) & (y <= box.bottom)
    return inside
