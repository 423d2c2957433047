"""Matching to whole pixels by the sum of absolute differences (SAD) of square windows."""

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import inner_kernel, kernel
from vo_ros.base.simd import convert, load, total

_LANES = 16  # px; a window's row is one vector, so no window is wider


def least_sad(
    first: Array, pixels: Array, second: Array, corners: tuple[Array, Array], radius: int, zero_mean: bool = False
) -> tuple[Array, Array]:
    """Where in `second` the windows around whole (n, 2) `pixels` of `first` fit best, and the (n,) SAD there.

    Each window's middle tries every pixel of a box, given by its lowest and highest (n, 2) `corners`. Of equals the
    first wins. The SAD is infinite where the window does not lie in `first`, or fits nowhere in the box.
    """
    side = 2 * radius + 1
    if side > _LANES:
        raise ValueError(f"a window is at most {_LANES} pixels wide")
    # The kernel places windows by their top left pixels.
    origins, lowest, highest = (np.array(each, np.int64, order="C") - radius for each in (pixels, *corners))
    boxes = np.hstack((np.maximum(lowest, 0), np.minimum(highest, np.array(second.shape[::-1]) - side)))
    boxes[((origins < 0) | (origins > np.array(first.shape[::-1]) - side)).any(axis=1), 2:] = -1
    first, second = (cv2.copyMakeBorder(image, 0, 0, 0, _LANES, cv2.BORDER_CONSTANT) for image in (first, second))
    in_window, found = (np.arange(_LANES) < side).astype(np.int32)[None], np.empty((len(origins), 3))
    _slide_windows(first, origins, second, boxes, in_window, zero_mean, found)
    return found[:, :2] + radius, found[:, 2]


def mutual_least(rows: Array, columns: Array, costs: Array) -> Array:
    """Indices of those candidate pairs whose finite cost is below every other of their row and of their column."""
    best = np.isfinite(costs)
    for group in (rows, columns):
        least = np.full(group.max(initial=0) + 1, np.inf)
        np.minimum.at(least, group, costs)
        is_least = costs == least[group]
        best &= is_least & (np.bincount(group, is_least)[group] == 1)
    return np.flatnonzero(best)


@kernel
def _slide_windows(
    first: Array, origins: Array, second: Array, boxes: Array, in_window: Array, zero_mean: bool, found: Array
) -> None:
    """`in_window` (1, 16) is 1 in the lanes that a window covers. `found` (n, 3) gets the best x and y, and the SAD."""
    for k in range(len(origins)):
        found[k, 0], found[k, 1], found[k, 2] = 0.0, 0.0, np.inf
        for y in range(boxes[k, 1], boxes[k, 3] + 1):
            for x in range(boxes[k, 0], boxes[k, 2] + 1):
                cost = _sad(first, origins[k, 0], origins[k, 1], second, x, y, in_window, zero_mean)
                if cost < found[k, 2]:
                    found[k, 0], found[k, 1], found[k, 2] = x, y, cost


@inner_kernel
def _sad(first: Array, u: int, v: int, second: Array, x: int, y: int, in_window: Array, zero_mean: bool) -> float:
    """Differences are taken times the window's area, so that their mean is a whole number and the sums are exact."""
    lanes = load(in_window, 0, 0, _LANES)
    side, mean = total(lanes), 0
    if zero_mean:
        sums = lanes * 0
        for i in range(side):
            sums += convert(load(first, v + i, u, _LANES), np.int32) - convert(load(second, y + i, x, _LANES), np.int32)
        mean = total(sums * lanes)
    costs = lanes * 0
    for i in range(side):
        gaps = convert(load(first, v + i, u, _LANES), np.int32) - convert(load(second, y + i, x, _LANES), np.int32)
        costs += abs(gaps * side**2 - mean)
    return total(costs * lanes) / side**2
