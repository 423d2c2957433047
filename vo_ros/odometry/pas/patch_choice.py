"""Which of a keyframe's edges become patches: corners before straight edges, spread over the image and over space."""

import math

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
from vo_ros.base.simd import total
from vo_ros.frontend.patch_alignment import MIDDLE, SIDE, read_patch

_EDGE_MERIT = 0.05  # of a straight edge, beside a corner of the same contrast
_FIRST_CELL = 1.5  # times the spacing of evenly spread patches
_CELL_SHRINK = 1.4
_LEAST_CELL = SIDE - 2.0  # px; nearer patches would share most of their pixels
_MOST_CELLS = 1 << 20  # along an axis, so that three indices fit into one integer


def choose_edges(image: Array, pixels: Array, taken: Array, wanted: int) -> Array:
    """Indices of those (n, 2) `pixels` that make the best patches beside the `taken` ones, up to `wanted` in all."""
    order = _best_first(image, pixels)
    chosen = np.zeros(len(order), bool)
    _fill_gaps(taken, pixels.take(order, axis=0), image.shape[1], image.shape[0], wanted, chosen)
    return order[chosen]


def choose_loners(image: Array, pixels: Array, places: Array, taken: int, wanted: int) -> Array:
    """Indices of `wanted` more patches beside the first so many `taken` ones, from the cubes that hold the fewest.

    `pixels` (n, 2) show the `places` (n, 3), whose unit is a cube's side. A near thing fills much of the image,
    but few cubes.
    """
    order = np.concatenate((np.arange(taken), taken + _best_first(image, pixels[taken:].astype(np.float32))))
    order = order[(order < taken) | (_turns(pixels[order] / SIDE) == 0)]
    return order[taken:][np.argsort(_turns(places[order])[taken:], kind="stable")[:wanted]]


def _turns(places: Array) -> Array:
    """For each of the (n, k) `places`, how many before it lie in the same unit cell."""
    cells = np.floor(np.clip(places, -_MOST_CELLS // 2, _MOST_CELLS // 2 - 1)).astype(np.int64)
    keys = cells @ _MOST_CELLS ** np.arange(places.shape[1])
    order, turns = np.argsort(keys, kind="stable"), np.empty(len(keys), np.int64)
    turns[order] = np.arange(len(keys)) - keys[order].searchsorted(keys[order])
    return turns


def _best_first(image: Array, pixels: Array) -> Array:
    """Indices of those (n, 2) `pixels` whose patches can be followed."""
    merits = np.empty(len(pixels))
    _rate_patches(image, pixels, merits)
    return np.argsort(-merits, kind="stable")[: np.count_nonzero(merits > 0)]


@kernel
def _rate_patches(image: Array, pixels: Array, merits: Array) -> None:
    """How well the patch at each of (n, 2) pixels can be followed; 0 at the image's border."""
    for k in range(len(pixels)):
        left, top = int(pixels[k, 0] - MIDDLE + 0.5), int(pixels[k, 1] - MIDDLE + 0.5)
        merits[k] = 0.0
        if 1 < left < image.shape[1] - SIDE - 2 and 1 < top < image.shape[0] - SIDE - 2:
            gx = read_patch(image, top, left + 1) - read_patch(image, top, left - 1)
            gy = read_patch(image, top + 1, left) - read_patch(image, top - 1, left)
            xx, xy, yy = total(gx * gx), total(gx * gy), total(gy * gy)
            merits[k] = (xx + yy) / 2 - (1 - _EDGE_MERIT) * math.sqrt(((xx - yy) / 2) ** 2 + xy * xy)


@kernel
def _fill_gaps(taken: Array, candidates: Array, width: int, height: int, wanted: int, chosen: Array) -> None:
    """Mark `candidates` (n, 2; the best first) in the cells that no pixel has `taken`, ever finer."""
    count, cell = len(taken), max(_FIRST_CELL * math.sqrt(width * height / wanted), _LEAST_CELL)
    while count < wanted and cell >= _LEAST_CELL:
        occupied = np.zeros((int(height / cell) + 1, int(width / cell) + 1), np.bool_)
        for k in range(len(taken)):
            occupied[int(taken[k, 1] / cell), int(taken[k, 0] / cell)] = True
        for k in range(len(candidates)):
            if chosen[k]:
                occupied[int(candidates[k, 1] / cell), int(candidates[k, 0] / cell)] = True
        for k in range(len(candidates)):
            row, column = int(candidates[k, 1] / cell), int(candidates[k, 0] / cell)
            if count < wanted and not occupied[row, column]:
                occupied[row, column] = chosen[k] = True
                count += 1
        cell /= _CELL_SHRINK
