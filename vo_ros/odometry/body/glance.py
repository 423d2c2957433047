"""The left image at a low resolution, in which two moments can be compared place by place."""

import math
from functools import cached_property

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel

WINDOW = 5  # cells across the neighbourhood that is compared

_CELLS = 20_000  # at most, whatever the image's size
_LEAST_CONTRAST = 2.0  # grey levels
_TINY = 1e-3
_LEAST_ROUNDNESS = 0.3  # four times the structure tensor's determinant over its squared trace; 0 along a line


def cell_size(width: int, height: int) -> int:
    """In pixels."""
    return math.ceil(math.sqrt(width * height / _CELLS))


def shrunk(image: Array) -> Array:
    """The mean of each cell of a uint8 image."""
    cell = cell_size(*image.shape[::-1])
    rows, columns = (max(side // cell, 1) for side in image.shape)
    means = np.empty((rows, columns), np.uint8)
    _average_cells(np.ascontiguousarray(image), min(cell, *image.shape), means)
    return means


@kernel
def _average_cells(image: Array, cell: int, means: Array) -> None:
    """`cv2.resize` takes five times as long for it."""
    sums, share = np.empty(means.shape[1] * cell, np.int32), 1.0 / cell**2
    for row in range(len(means)):
        sums[:] = 0
        for y in range(row * cell, (row + 1) * cell):
            for x in range(len(sums)):
                sums[x] += image[np.uint64(y), x]
        for column in range(means.shape[1]):
            total = 0
            for x in range(column * cell, (column + 1) * cell):
                total += sums[np.uint64(x)]
            means[row, column] = int(total * share + 0.5)


def enlarged(cells: Array, width: int, height: int) -> Array:
    """The bool image that has these bool cells."""
    cell = cell_size(width, height)
    rows = np.minimum(np.arange(height) // cell, cells.shape[0] - 1)
    return cells[rows][:, np.minimum(np.arange(width) // cell, cells.shape[1] - 1)]


class Glance:
    def __init__(self, stamp: int, image: Array) -> None:
        small = shrunk(image).astype(np.float32)
        self.stamp = stamp
        self._detail = small - _mean(small)
        self._energy = _mean(self._detail * self._detail)
        self.textured = self._energy > _LEAST_CONTRAST**2

    @cached_property
    def corners(self) -> Array:
        """Where texture runs both ways. A line along the travel keeps its pixels too, and is no part of the robot."""
        xx, xy, yy = self._structure
        return self.textured & (4 * (xx * yy - xy * xy) > _LEAST_ROUNDNESS * (xx + yy) ** 2)

    def visible_shifts(self, at: tuple[Array, Array], shifts: Array) -> Array:
        """(n,) how much of (n, 2) `shifts` would show in the cells `at`. Along a line, nothing does."""
        (xx, xy, yy), (x, y) = (each[at] for each in self._structure), shifts.T
        return np.sqrt(np.abs(xx * x * x + 2 * xy * x * y + yy * y * y) / np.maximum(xx + yy, _TINY))

    def likeness(self, other: "Glance") -> Array:
        """The normalised correlation around each cell, which exposure does not change."""
        return _mean(self._detail * other._detail) / np.sqrt(np.maximum(self._energy * other._energy, _TINY))

    @cached_property
    def _structure(self) -> tuple[Array, Array, Array]:
        dx, dy = (cv2.Sobel(self._detail, cv2.CV_32F, *order) for order in ((1, 0), (0, 1)))
        return _mean(dx * dx), _mean(dx * dy), _mean(dy * dy)


def _mean(image: Array) -> Array:
    return cv2.blur(image, (WINDOW, WINDOW))
