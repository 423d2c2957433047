"""The inner loop of correlation stereo."""

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
from vo_ros.base.simd import convert, load, store

WINDOW_RADIUS = 4  # px, of the window that is correlated along a row
LANES = 16  # disparities that are scored at once

_WINDOW = 2 * WINDOW_RADIUS + 1
_MID_GREY = 128.0  # taken off before squaring, to keep float32 sums exact


@kernel
def correlate_rows(first: Array, second: Array, spans: Array, result: Array) -> None:
    """Slide a window of `first` along the same row of `second`, and find the best normalised correlation.

    `spans` (n, 4) hold the window's u and v, and the first and last column to try; all windows lie inside, and
    `second` has `LANES` spare columns. `result` (n, 3) gets the best column, its score and the next peak's.
    """
    window = np.empty((_WINDOW, _WINDOW), np.float32)
    scores = np.empty((1, second.shape[1] + LANES), np.float32)
    energies = np.empty_like(scores)
    for k in range(len(spans)):
        left, top, start = spans[k, 0] - WINDOW_RADIUS, spans[k, 1] - WINDOW_RADIUS, spans[k, 2] - WINDOW_RADIUS
        count = spans[k, 3] - spans[k, 2] + 1
        mean = energy = 0.0
        for i in range(_WINDOW):
            for j in range(_WINDOW):
                mean += first[top + i, left + j] / _WINDOW**2
        for i in range(_WINDOW):
            for j in range(_WINDOW):
                window[i, j] = first[top + i, left + j] - mean
                energy += window[i, j] ** 2
        for offset in range(0, count, LANES):
            products = sums = squares = convert(load(second, top, start, LANES), np.float32) * 0.0
            for i in range(_WINDOW):
                for j in range(_WINDOW):
                    values = convert(load(second, top + i, start + offset + j, LANES), np.float32) - _MID_GREY
                    products, sums, squares = products + values * window[i, j], sums + values, squares + values * values
            store(scores, 0, offset, products)
            store(energies, 0, offset, (squares - sums * sums * (1.0 / _WINDOW**2)) * energy)
        row = scores[0]
        for i in range(count):
            row[i] /= np.sqrt(max(energies[0, i], np.float32(1.0)))
        column, best, runner_up = 0, -1.0, -1.0
        for i in range(count):
            if row[i] > runner_up and row[i] >= row[max(i - 1, 0)] and (i == count - 1 or row[i] > row[i + 1]):
                runner_up = min(best, row[i])
                if row[i] > best:
                    column, best = i, row[i]
        result[k, 0], result[k, 1], result[k, 2] = spans[k, 2] + column, best, runner_up
