"""The score table of a keyframe's edges, and the translation images that bound it from above."""

import math
from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
from vo_ros.base.simd import convert, load, maximum, store
from vo_ros.sensors.cameras import RectifiedRig

PEAK = 255  # the score of a point right on an edge
RADIUS = 3.5  # cells; the quadratic kernel falls to zero there

_STAMP = 8  # cells a side, which hold one kernel
_STAMP_COLUMNS = np.arange(_STAMP, dtype=np.float32)[None]
_BORDER = 6  # cells around the image; the outermost stay zero, and points outside land on them
_WINDOWS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)  # cells a side, by level
_LANES = 32


class Table(NamedTuple):
    """Level 0 holds each cell's score. A cell of level k holds the best score in the window that starts there.

    Edges fall into classes, each with a table of its own, so that a point only scores on edges like itself.
    """

    levels: Array  # (levels, cells and padding) uint8; class after class, row after row
    covering: Array  # (cells,) uint8; by a box's side less one, the least level that covers it
    classes: int
    height: int  # cells
    width: int
    focal: float  # cells; with `cx` and `cy` it projects a point to a cell
    cx: float
    cy: float

    @property
    def scores(self) -> Array:
        """(classes, height, width) view of level 0."""
        return self.levels[0, : self.classes * self.height * self.width].reshape(self.classes, self.height, self.width)

    def cells(self, points: Array) -> Array:
        """(n, 2) columns and rows, not rounded, of (n, 3) points."""
        return self.focal * points[:, :2] / points[:, 2:] + (self.cx, self.cy)


def empty_table(rig: RectifiedRig, kernel_radius: float, classes: int) -> Table:
    """A table for kernels of `kernel_radius` pixels."""
    per_pixel = RADIUS / kernel_radius
    width, height = (math.ceil(side * per_pixel) + 2 * _BORDER for side in (rig.width, rig.height))
    length = classes * height * width + _WINDOWS[-1] * (width + 1) + _LANES
    # A box wider than every window gets one more level, which holds the peak everywhere.
    levels = np.zeros((len(_WINDOWS) + 1, length), np.uint8)
    levels[-1] = PEAK
    covering = np.searchsorted(_WINDOWS, np.arange(1, max(width, height) + 1)).astype(np.uint8)
    centre = (rig.cx * per_pixel + _BORDER, rig.cy * per_pixel + _BORDER)
    return Table(levels, covering, classes, height, width, rig.focal * per_pixel, *centre)


def draw_table(table: Table, points: Array, classes: Array) -> None:
    """Replace the table's content by kernels at (n, 3) points that lie in the image."""
    table.levels[0] = 0
    _draw_kernels(table.scores.reshape(-1, table.width), table.height, table.cells(points), classes.astype(np.int64))
    _widen(table.levels, table.scores.size, table.width)


@kernel
def _draw_kernels(scores: Array, height: int, cells: Array, classes: Array) -> None:
    for k in range(len(cells)):
        x, y = cells[k, 0] - 0.5, cells[k, 1] - 0.5  # a cell's score is that of its middle
        left, top = int(x) - _STAMP // 2 + 1, int(y) - _STAMP // 2 + 1
        if not (0 < left < scores.shape[1] - _STAMP and 0 < top < height - _STAMP):
            continue
        across = load(_STAMP_COLUMNS, 0, 0, _STAMP) + (left - x)
        for row in range(top, top + _STAMP):
            drop = (across * across + (row - y) ** 2) * (PEAK / RADIUS**2)
            value = convert(convert(maximum(PEAK + 0.5 - drop, 0.0), np.int32), np.uint8)
            at = classes[k] * height + row
            store(scores, at, left, maximum(value, load(scores, at, left, _STAMP)))


@kernel
def _widen(levels: Array, cells: int, width: int) -> None:
    """Fill each level from the one below. A window that runs into the next row only loosens the bound."""
    for level in range(1, len(_WINDOWS)):
        right = _WINDOWS[level] - _WINDOWS[level - 1]
        down = right * width
        for at in range(0, cells, _LANES):
            upper = maximum(load(levels, level - 1, at, _LANES), load(levels, level - 1, at + right, _LANES))
            lower = maximum(
                load(levels, level - 1, at + down, _LANES), load(levels, level - 1, at + down + right, _LANES)
            )
            store(levels, level, at, maximum(upper, lower))
