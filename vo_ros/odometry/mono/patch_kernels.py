"""Affine alignment of small patches, by inverse-compositional Gauss-Newton, blind to gain and offset."""

import math

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import inline_kernel, kernel

RADIUS = 5  # px
SIDE = 2 * RADIUS + 1
# A patch has unit norm. This much squared residual is worth a unit of strain away from the expected shape.
STIFFNESS = 1.0
_ITERATIONS = 8
_CONVERGED = 0.02  # px


@inline_kernel
def _sample(image: Array, warp: Array, values: Array) -> bool:
    """Fill `values` with the patch under the 2x3 `warp`, at zero mean and unit norm; false if it is flat or outside."""
    reach_x = RADIUS * (abs(warp[0, 0]) + abs(warp[0, 1]))
    reach_y = RADIUS * (abs(warp[1, 0]) + abs(warp[1, 1]))
    height, width = image.shape
    # The spare pixel keeps rounding from ever reaching past the last row or column.
    if not (reach_x < warp[0, 2] < width - 2 - reach_x and reach_y < warp[1, 2] < height - 2 - reach_y):
        return False
    total = squares = 0.0
    for row in range(SIDE):
        x = warp[0, 2] + warp[0, 1] * (row - RADIUS) - warp[0, 0] * RADIUS
        y = warp[1, 2] + warp[1, 1] * (row - RADIUS) - warp[1, 0] * RADIUS
        for column in range(SIDE):
            left, top = np.uint32(x), np.uint32(y)
            right, bottom = np.uint32(left + 1), np.uint32(top + 1)
            upper = image[top, left] + (x - left) * (image[top, right] - image[top, left])
            lower = image[bottom, left] + (x - left) * (image[bottom, right] - image[bottom, left])
            value = upper + (y - top) * (lower - upper)
            values[row * SIDE + column] = value
            total += value
            squares += value * value
            x += warp[0, 0]
            y += warp[1, 0]
    mean = total / SIDE**2
    energy = squares - total * mean
    if energy < 1.0:
        return False
    gain = 1.0 / math.sqrt(energy)
    for i in range(SIDE**2):
        values[i] = (values[i] - mean) * gain
    return True


@inline_kernel
def _residual_gradient(values: Array, template: Array, gradient: Array) -> float:
    """Fill `gradient` with J^T r, ordered as the entries of a warp, and return the correlation."""
    correlation = 0.0
    for i in range(SIDE**2):
        correlation += values[i] * template[0, i]
    for axis in range(2):
        by_x = by_y = plain = 0.0
        for row in range(SIDE):
            for column in range(SIDE):
                i = row * SIDE + column
                pull = (values[i] - correlation * template[0, i]) * template[1 + axis, i]
                by_x += pull * (column - RADIUS)
                by_y += pull * (row - RADIUS)
                plain += pull
        gradient[3 * axis], gradient[3 * axis + 1], gradient[3 * axis + 2] = by_x, by_y, plain
    return correlation


@kernel
def align_patches(image: Array, templates: Array, inverse_hessians: Array, which: Array, warps: Array) -> Array:
    """Move `warps` (m, 2, 3), from patch to image, to where the patches `which` (m,) fit `image` best.

    `templates` is (n, 3, SIDE^2): values, then their x and y gradients. `inverse_hessians` is (n, 6, 6).
    Returns (m,) correlations, which are -1 where a patch left the image.
    """
    correlations = np.empty(len(which))
    values = np.empty(SIDE**2, np.float32)
    gradient, step, strain = np.empty(6), np.empty(6), np.empty(6)
    for m in range(len(which)):
        warp, inverse_hessian = warps[m], inverse_hessians[which[m]]
        for i in range(6):
            strain[i] = 0.0
        for _ in range(_ITERATIONS):
            if not _sample(image, warp, values):
                correlations[m] = -1.0
                break
            correlations[m] = _residual_gradient(values, templates[which[m]], gradient)
            for i in range(6):
                step[i] = 0.0
                for j in range(6):
                    step[i] += inverse_hessian[i, j] * (gradient[j] - STIFFNESS * strain[j])
            for i in (0, 1, 3, 4):
                strain[i] += step[i]
            for axis in range(2):
                along_x, along_y = warp[axis, 0], warp[axis, 1]
                for i in range(3):
                    warp[axis, i] -= along_x * step[i] + along_y * step[3 + i]
            if step[2] ** 2 + step[5] ** 2 < _CONVERGED**2:
                break
    return correlations
