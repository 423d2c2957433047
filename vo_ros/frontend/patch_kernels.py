"""The inner loops that compare small patches of images, whatever their gain and offset."""

import math

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
from vo_ros.base.simd import convert, load, load_square, store, total

SIDE = 8  # px across an aligned patch
WINDOW_RADIUS = 4  # px, of the window that is correlated along a row
LANES = 16  # disparities that are scored at once

_AREA = SIDE * SIDE
_MIDDLE = (SIDE - 1) / 2
_WINDOW = 2 * WINDOW_RADIUS + 1
_MID_GREY = 128.0  # taken off before squaring, to keep float32 sums exact
_ITERATIONS = 8
_SETTLED = 0.02  # px
_FLAT = 1e-3  # grey levels squared; keeps a blank patch from dividing by zero


@kernel
def _warp_template(patch: Array, warp: Array, rimmed: Array) -> bool:
    """Sample the middle of `patch` through the 2x2 `warp` into `rimmed`. False if the patch is too small for that."""
    centre, half = (len(patch) - 1) / 2, _MIDDLE + 1
    if not half * max(abs(warp[0, 0]) + abs(warp[0, 1]), abs(warp[1, 0]) + abs(warp[1, 1])) < centre:
        return False
    for i in range(SIDE + 2):
        for j in range(SIDE + 2):
            x = centre + warp[0, 0] * (j - half) + warp[0, 1] * (i - half)
            y = centre + warp[1, 0] * (j - half) + warp[1, 1] * (i - half)
            u, v = int(x), int(y)
            a, b = x - u, y - v
            upper = (1 - a) * patch[v, u] + a * patch[v, u + 1]
            rimmed[i, j] = (1 - b) * upper + b * ((1 - a) * patch[v + 1, u] + a * patch[v + 1, u + 1])
    return True


@kernel
def align(patches: Array, warps: Array, image: Array, row_stiffness: float, result: Array) -> None:
    """Shift each of `patches` (n, s, s), seen through `warps` (n, 2, 2), to where it fits `image` best.

    A row of `result` (n, 6) comes with the first guess u, v. It leaves with the answer, the correlation there (left
    alone on failure) and the uu, uv and vv moments of the gradients of the template scaled to unit energy.
    `row_stiffness` holds v to its guess, in units of the moments' trace.
    """
    rimmed = np.empty((SIDE + 2, SIDE + 2), np.float32)
    for k in range(len(patches)):
        if not _warp_template(patches[k], warps[k], rimmed):
            continue
        template = load_square(rimmed, 1, 1, SIDE)
        template -= total(template) / _AREA
        scale = 1.0 / math.sqrt(total(template * template) + _FLAT)
        template *= scale
        slope_u = (load_square(rimmed, 1, 2, SIDE) - load_square(rimmed, 1, 0, SIDE)) * (0.5 * scale)
        slope_v = (load_square(rimmed, 2, 1, SIDE) - load_square(rimmed, 0, 1, SIDE)) * (0.5 * scale)
        # What a change of offset or gain could explain as well says nothing about the shift.
        slope_u -= template * total(slope_u * template) + total(slope_u) / _AREA
        slope_v -= template * total(slope_v * template) + total(slope_v) / _AREA
        uu, uv, vv = total(slope_u * slope_u), total(slope_u * slope_v), total(slope_v * slope_v)
        result[k, 3], result[k, 4], result[k, 5] = uu, uv, vv
        spring = row_stiffness * (uu + vv)
        determinant = uu * (vv + spring) - uv * uv
        x, y = result[k, 0] - _MIDDLE, result[k, 1] - _MIDDLE
        for _ in range(_ITERATIONS):
            if not (0 <= x < image.shape[1] - SIDE and 0 <= y < image.shape[0] - SIDE):
                break
            u, v = int(x), int(y)
            a, b = x - u, y - v
            seen = (
                convert(load_square(image, v, u, SIDE), np.float32) * ((1 - a) * (1 - b))
                + convert(load_square(image, v, u + 1, SIDE), np.float32) * (a * (1 - b))
                + convert(load_square(image, v + 1, u, SIDE), np.float32) * ((1 - a) * b)
                + convert(load_square(image, v + 1, u + 1, SIDE), np.float32) * (a * b)
            )
            seen -= total(seen) / _AREA
            seen *= 1.0 / math.sqrt(total(seen * seen) + _FLAT)
            pull_u, pull_v = total(slope_u * seen), total(slope_v * seen) + spring * (y + _MIDDLE - result[k, 1])
            du, dv = ((vv + spring) * pull_u - uv * pull_v) / determinant, (uu * pull_v - uv * pull_u) / determinant
            x, y = x - du, y - dv
            if du * du + dv * dv < _SETTLED**2:
                result[k, 0], result[k, 1], result[k, 2] = x + _MIDDLE, y + _MIDDLE, total(seen * template)
                break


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
