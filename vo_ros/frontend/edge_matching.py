"""Kernels that match 1D edges along their row of the other image."""

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import as_int, inline_kernel, inner_kernel, kernel
from vo_ros.base.simd import convert, lanes_above, least, load, lowest_bit, minimum, store, total

PATCH = 16  # px along the row, half on either side of the edge
STRIDE = 32  # places that are compared at once; rows are padded by as many

_HALF, _QUARTER = PATCH // 2, PATCH // 4
_LEFT, _RIGHT, _QUARTERS = as_int(0), as_int(1), 2  # rows of the levels; the last is scratch
_FAR = 32767  # a cost that never wins
_UNIQUENESS = 1.25  # the best place elsewhere must cost this many times as much
_MAX_COST = 0.7  # as a share of the patch's own contrast
# A strong edge nearby can carry the patch to its own depth, so the edge itself must fit too.
_CORE = 8  # px
_MAX_CORE_MISFIT = 0.35
_MAX_NEIGHBOUR_MISFIT = 0.45  # on the rows above and below
_BEYOND_INFINITY = 1  # px of negative disparity, so that far edges still find their minimum


@kernel
def match_peaks(left: Array, right: Array, width: int, peaks: Array, max_disparity: int, disparities: Array) -> None:
    """The sub-pixel disparity of each of `peaks` (n, 3: column, row, response), or NaN where none is sure."""
    levels = np.zeros((3, left.shape[1]), np.int16)
    costs = np.empty((1, width + 2 * STRIDE), np.int16)
    levelled = -1
    for k in range(len(peaks)):
        x, row = as_int(peaks[k, 0]), as_int(peaks[k, 1])
        if row != levelled:
            _find_levels(left, row, width, levels, _LEFT)
            _find_levels(right, row, width, levels, _RIGHT)
            levelled = row
        disparities[k] = np.nan
        first, last = max(x - max_disparity, _HALF + 1), x + _BEYOND_INFINITY
        there, cost, rival = _best_place(left, right, row, levels, _RIGHT, x, first, last, costs)
        patch = load(left, row, x - _HALF, PATCH)
        contrast = total(abs(patch - (total(convert(patch, np.int32)) >> 4)))
        if there == first or rival < _UNIQUENESS * cost + PATCH or cost > _MAX_COST * contrast:
            continue
        step = _sub_pixel_step(left, right, row, x, there)
        if not abs(step) < 1.0 or _core_misfit(left, right, row, x, there + step) > _MAX_CORE_MISFIT:
            continue
        above = _core_misfit(left, right, max(row - 1, 0), x, there + step)
        below = _core_misfit(left, right, min(row + 1, len(left) - 1), x, there + step)
        if above + below > 2 * _MAX_NEIGHBOUR_MISFIT:
            continue
        first, last = there - _BEYOND_INFINITY, min(there + max_disparity, width - _HALF)
        if abs(_best_place(right, left, row, levels, _LEFT, there, first, last, costs)[0] - x) <= 1:
            disparities[k] = x - there - step


@inner_kernel
def _find_levels(rows: Array, row: int, width: int, levels: Array, side: int) -> None:
    """Three quarters of each patch's mean. Taking off all of it would make any two steps look alike."""
    for x in range(0, width - _QUARTER + 1, STRIDE):
        sums = load(rows, row, x, STRIDE) >> 1
        for tap in range(1, _QUARTER):
            sums += load(rows, row, x + tap, STRIDE) >> 1
        store(levels, _QUARTERS, x, sums)
    for x in range(_HALF, width - _HALF + 1, STRIDE):
        sums = load(levels, _QUARTERS, x - _HALF, STRIDE)
        for tap in range(_QUARTER, PATCH, _QUARTER):
            sums += load(levels, _QUARTERS, x - _HALF + tap, STRIDE)
        store(levels, side, x, (sums >> 3) - (sums >> 5))


@inner_kernel
def _best_place(
    own: Array, other: Array, row: int, levels: Array, side: int, x: int, first: int, last: int, costs: Array
) -> tuple[int, int, int]:
    """Where from `first` to `last` the patch at `x` fits best, the cost there, and the least cost elsewhere."""
    count = last - first + 1
    for start in range(0, count, STRIDE):
        shift = load(levels, side, first + start, STRIDE) - levels[1 - side, x]
        sums = shift * 0
        for tap in range(-_HALF, _HALF):
            sums += abs(load(other, row, first + start + tap, STRIDE) - shift - own[row, x + tap])
        store(costs, 0, start, sums)
    store(costs, 0, count, load(costs, 0, 0, STRIDE) * 0 + _FAR)
    cost = _least_cost(costs, count)
    start = 0
    while not lanes_above(cost + 1, load(costs, 0, start, STRIDE)):
        start += STRIDE
    best = start + lowest_bit(lanes_above(cost + 1, load(costs, 0, start, STRIDE)))
    for place in range(max(best - 2, 0), best + 3):
        costs[0, place] = _FAR
    return first + best, cost, _least_cost(costs, count)


@inline_kernel
def _least_cost(costs: Array, count: int) -> int:
    lowest = load(costs, 0, 0, STRIDE)
    for start in range(STRIDE, count, STRIDE):
        lowest = minimum(lowest, load(costs, 0, start, STRIDE))
    return min(least(lowest), _FAR - 1)


@inline_kernel
def _sub_pixel_step(left: Array, right: Array, row: int, x: int, there: int) -> float:
    """One least-squares step along the row from the whole-pixel match."""
    error = convert(load(left, row, x - _HALF, PATCH) - load(right, row, there - _HALF, PATCH), np.float32)
    ahead = load(left, row, x - _HALF + 1, PATCH) + load(right, row, there - _HALF + 1, PATCH)
    behind = load(left, row, x - _HALF - 1, PATCH) + load(right, row, there - _HALF - 1, PATCH)
    slope = convert(ahead - behind, np.float32) * 0.25
    slope -= total(slope) / PATCH
    return total(slope * error) / total(slope * slope)


@inner_kernel
def _core_misfit(left: Array, right: Array, row: int, x: int, there: float) -> float:
    """What differs between the pixels right around a match, as a share of their contrast."""
    whole = int(there)
    before = convert(load(right, row, whole - _CORE // 2, _CORE), np.float32)
    after = convert(load(right, row, whole - _CORE // 2 + 1, _CORE), np.float32)
    core = convert(load(left, row, x - _CORE // 2, _CORE), np.float32)
    error = before + (after - before) * (there - whole) - core
    return total(abs(error - total(error) / _CORE)) / (total(abs(core - total(core) / _CORE)) + 1.0)
