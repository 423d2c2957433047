"""Kernels that choose patches among a keyframe's edges, and fit a plane to each through the right image."""

import math

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
from vo_ros.base.simd import load, total
from vo_ros.frontend.patch_alignment import (
    AREA,
    MIDDLE,
    SIDE,
    beside_exposure,
    normalised,
    place_information,
    read_patch,
)

_OFFSETS = (np.indices((SIDE, SIDE))[::-1].reshape(2, AREA) - MIDDLE).astype(np.float32)  # x and y of each pixel
_ITERATIONS = 6
_SETTLED = 0.02  # px
_MAX_SHIFT = 2.5  # px from the expected disparity
_MIN_CORRELATION = 0.8
_SLOPE_STIFFNESS = (0.25, 0.06)  # holds the slopes across and down near zero; floors make the second the larger
_MAX_SLOPE = 0.7  # px of disparity per px
_ROW_ERROR = 0.2  # px that rectification leaves, which a slanted edge turns into disparity
_EDGE_MERIT = 0.05  # of a straight edge, beside a corner of the same contrast


@kernel
def rate_patches(image: Array, pixels: Array, merits: Array) -> None:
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
def fill_gaps(taken: Array, candidates: Array, width: int, height: int, wanted: int, chosen: Array) -> None:
    """Mark `candidates` (n, 2; the best first) in cells that no pixel has `taken`, up to `wanted` in all."""
    count, cell = len(taken), 1.5 * math.sqrt(width * height / wanted)
    while count < wanted and cell >= SIDE - 2:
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
        cell /= 1.4


@kernel
def fit_planes(left: Array, right: Array, pixels: Array, floors: Array, planes: Array, information: Array) -> None:
    """Refine `planes` (n, 3: disparity at the pixel, its slope across, its slope down) in place.

    `information` (n,) becomes that of each disparity, or zero where the right image does not show the patch.
    `floors` (n,) are the least standard deviations.
    """
    warped = np.empty((1, AREA), np.float32)
    for k in range(len(pixels)):
        information[k] = 0.0
        x, top = int(pixels[k, 0] - MIDDLE + 0.5), int(pixels[k, 1] - MIDDLE + 0.5)
        if not (0 < x < left.shape[1] - SIDE and 0 < top < left.shape[0] - SIDE):
            continue
        patch, factor = normalised(read_patch(left, top, x))
        gradient = (read_patch(left, top, x + 1) - read_patch(left, top, x - 1)) * (factor / 2)
        g0 = beside_exposure(gradient, patch)
        g1 = beside_exposure(gradient * load(_OFFSETS, 0, 0, AREA), patch)
        g2 = beside_exposure(gradient * load(_OFFSETS, 1, 0, AREA), patch)
        energy = total(g0 * g0)
        # The slopes are eliminated about the gradients' centroid, where they barely touch the disparity.
        centre_x, centre_y = total(g0 * g1) / energy, total(g0 * g2) / energy
        g1, g2 = g1 - g0 * centre_x, g2 - g0 * centre_y
        h11, h12, h22 = total(g1 * g1) + _SLOPE_STIFFNESS[0], total(g1 * g2), total(g2 * g2) + _SLOPE_STIFFNESS[1]

        own_x, own_y = pixels[k, 0] - x - MIDDLE, pixels[k, 1] - top - MIDDLE
        across, down = planes[k, 1], planes[k, 2]
        middle, correlation = planes[k, 0] - across * own_x - down * own_y, 0.0
        for _ in range(_ITERATIONS):
            if not _cut_sheared(right, top, x - middle, across, down, warped):
                correlation = 0.0
                break
            seen, _ = normalised(load(warped, 0, 0, AREA))
            correlation = total(seen * patch)
            b1 = total(seen * g1) - _SLOPE_STIFFNESS[0] * across
            b2 = total(seen * g2) - _SLOPE_STIFFNESS[1] * down
            step = total(seen * g0) / energy
            step_x, step_y = (h22 * b1 - h12 * b2) / (h11 * h22 - h12**2), (h11 * b2 - h12 * b1) / (h11 * h22 - h12**2)
            middle, across, down = middle + step - step_x * centre_x - step_y * centre_y, across + step_x, down + step_y
            if abs(step) + abs(step_x) + abs(step_y) < _SETTLED:
                break

        disparity = middle + across * own_x + down * own_y
        sane = abs(disparity - planes[k, 0]) < _MAX_SHIFT and max(abs(across), abs(down)) < _MAX_SLOPE
        if sane and correlation > _MIN_CORRELATION:
            slant = total((read_patch(left, top + 1, x) - read_patch(left, top - 1, x)) * g0) * factor / (2 * energy)
            least = math.sqrt(floors[k] ** 2 + (_ROW_ERROR * slant) ** 2)
            planes[k, 0], planes[k, 1], planes[k, 2] = disparity, across, down
            information[k] = place_information(energy, 2.0 * (1.0 - correlation), least)


@kernel
def _cut_sheared(image: Array, top: int, left: float, across: float, down: float, patch: Array) -> bool:
    """Resample the rows from `top` as a plane with these slopes shifts them, if that stays in the image."""
    sway = MIDDLE * (abs(across) + abs(down))
    if not sway < left < image.shape[1] - SIDE - 0.01 - sway:
        return False
    for row in range(SIDE):
        u, i = np.float32(left + MIDDLE * across - (row - MIDDLE) * down), np.uint64(top + row)
        for column in range(SIDE):
            j = np.uint32(u)
            before, after = np.float32(image[i, j]), np.float32(image[i, j + np.uint64(1)])
            patch[0, row * SIDE + column] = before + (after - before) * (u - np.float32(j))
            u += np.float32(1.0 - across)
    return True
