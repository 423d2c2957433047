"""Kernels that cut 8x8 patches out of keyframes and find them again, to a fraction of a pixel.

Patches are compared with their mean and contrast taken out, so exposure does not matter.
"""

import math
from typing import Any

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import as_int, inline_kernel, inner_kernel, kernel
from vo_ros.base.simd import convert, gather_pairs, load, load_square, prefetch, store, total

SIDE = 8
AREA = SIDE * SIDE
MIDDLE = (SIDE - 1) / 2

_FRAMED = SIDE + 2  # a patch and the ring that its gradients need
_LANES = 8
# The x and y of each of those pixels from the middle, padded to whole vectors.
_RING = np.pad(np.indices((_FRAMED, _FRAMED))[::-1].reshape(2, -1) - MIDDLE - 1, ((0, 0), (0, 4))).astype(np.float32)
_ITERATIONS = 8
_SETTLED = 0.05  # px
_MAX_SHIFT = 4.0  # px from where a patch was expected
_DAMPING = 0.01  # of the gradients' energy; holds a patch that could slide along its edge
_MIN_CORRELATION = 0.75
_INDEPENDENT_PIXELS = 12.0  # of a patch's 64, since blur and interpolation tie neighbours together
_ALIASING = 0.02  # share of the energy across a straight edge that pixels make appear along it


@inline_kernel
def _moments(patch: Any) -> tuple[float, float]:
    """The patch's mean, and the factor that gives it unit norm without that. Neither sum waits for the other."""
    mean, squares = total(patch) / AREA, total(patch * patch)
    return mean, 1.0 / math.sqrt(max(squares - AREA * mean * mean, 0.0) + 1.0)


@inline_kernel
def read_patch(image: Array, top: int, left: int) -> Any:
    return convert(load_square(image, top, left, SIDE), np.float32)


@kernel
def follow_patches(
    keyframes: Array,
    image: Array,
    scale: float,
    hosts: Array,
    origins: Array,
    warps: Array,
    expected: Array,
    floor: float,
) -> tuple[Array, Array]:
    """Find patches of `keyframes` (k, height, width) in `image`, all at `scale` times the full size.

    hosts:    (n,) the keyframe of each patch
    origins:  (n, 2) its pixel there, at full size
    warps:    (n, 2, 2) the step there for a pixel's step in the image
    expected: (n, 2) pixels at full size
    floor:    the least standard deviation of a patch's place, in pixels of `image`

    Returns the pixels (n, 2) at full size and their information (n, 2, 2), which is zero where a patch is not found.
    """
    pixels, information = expected.copy(), np.zeros((len(expected), 2, 2))
    framed, template = np.empty((_FRAMED + 1, _FRAMED), np.float32), np.empty((3, AREA), np.float32)
    count, height, width = keyframes.shape
    flat_keyframes, flat_framed = keyframes.reshape(count, height * width), framed.reshape(1, framed.size)
    flat_image = image.reshape(1, image.size)
    for k in range(len(expected)):
        # The patches lie all over several images, so the next one's rows are fetched while this one is aligned.
        after = min(k + 1, len(expected) - 1)
        _prefetch_patch(flat_keyframes, hosts[after], width, origins[after, 0] * scale, origins[after, 1] * scale)
        _prefetch_patch(flat_image, as_int(0), image.shape[1], expected[after, 0] * scale, expected[after, 1] * scale)
        warp = warps[k, 0, 0], warps[k, 0, 1], warps[k, 1, 0], warps[k, 1, 1]
        if not _cut_patch(
            flat_keyframes, width, hosts[k], origins[k, 0] * scale, origins[k, 1] * scale, warp, flat_framed
        ):
            continue
        xx, xy, yy = _make_template(framed, template)
        x, y, correlation = _align(image, template, xx, xy, yy, expected[k, 0] * scale, expected[k, 1] * scale)
        if correlation > _MIN_CORRELATION:
            xx, xy, yy = _information(xx, xy, yy, 2.0 * (1.0 - correlation), floor)
            pixels[k, 0], pixels[k, 1] = x / scale, y / scale
            information[k, 0, 0], information[k, 1, 1] = xx * scale**2, yy * scale**2
            information[k, 0, 1] = information[k, 1, 0] = xy * scale**2
    return pixels, information


@inner_kernel
def _prefetch_patch(images: Array, index: int, width: int, x: float, y: float) -> None:
    if math.isfinite(x + y):
        for row in range(-_FRAMED // 2, _FRAMED // 2 + 1):
            prefetch(images, index, (int(y) + row) * width + int(x))


@inner_kernel
def _cut_patch(
    keyframes: Array, width: int, host: int, x: float, y: float, warp: tuple[float, float, float, float], framed: Array
) -> bool:
    """Resample a patch as the image should show it, if it lies within its keyframe. Both arrays are flattened."""
    (a, b, c, d), half = warp, MIDDLE + 1.01
    across, down = half * (abs(a) + abs(b)), half * (abs(c) + abs(d))
    if not (across < x < width - 1 - across and down < y < keyframes.shape[1] // width - 1 - down):
        return False
    if a == 1 and d == 1 and b == 0 and c == 0 and x % 1 == 0 and y % 1 == 0:
        _cut_straight(keyframes, width, host, (int(y) - _FRAMED // 2) * width + int(x) - _FRAMED // 2, framed)
        return True
    for start in range(0, _RING.shape[1], _LANES):
        steps_x, steps_y = load(_RING, 0, start, _LANES), load(_RING, 1, start, _LANES)
        u, v = steps_x * a + steps_y * b + x, steps_x * c + steps_y * d + y
        columns, rows = convert(u, np.int32), convert(v, np.int32)
        right, lower = u - convert(columns, np.float32), v - convert(rows, np.float32)
        p, q = gather_pairs(keyframes, host, 0, rows * width + columns)
        r, s = gather_pairs(keyframes, host, width, rows * width + columns)
        upper_row = convert(p, np.float32) + convert(q - p, np.float32) * right
        lower_row = convert(r, np.float32) + convert(s - r, np.float32) * right
        store(framed, 0, start, upper_row + (lower_row - upper_row) * lower)
    return True


@inner_kernel
def _cut_straight(keyframes: Array, width: int, host: int, corner: int, framed: Array) -> None:
    """The same around a whole pixel and with no warp, where each sample is the mean of four pixels."""
    for row in range(_FRAMED):
        for column in (0, _FRAMED - _LANES):
            at = corner + row * width + column
            sums = convert(load(keyframes, host, at, _LANES), np.int16) * 0
            for step in (0, 1, width, width + 1):
                sums += convert(load(keyframes, host, at + step, _LANES), np.int16)
            store(framed, 0, row * _FRAMED + column, convert(sums, np.float32) * 0.25)


@inner_kernel
def _make_template(framed: Array, template: Array) -> tuple[float, float, float]:
    """Store the normalised patch and its two gradients, and return the gradients' products."""
    patch = load_square(framed, 1, 1, SIDE) - framed[SIDE // 2, SIDE // 2]  # keeps the squares small
    gx = load_square(framed, 1, 2, SIDE) - load_square(framed, 1, 0, SIDE)
    gy = load_square(framed, 2, 1, SIDE) - load_square(framed, 0, 1, SIDE)
    mean, factor = _moments(patch)
    # The gradients lose what a gain and an offset could explain.
    sum_x, sum_y = total(gx), total(gy)
    gain_x, gain_y = (total(gx * patch) - mean * sum_x) * factor, (total(gy * patch) - mean * sum_y) * factor
    patch = (patch - mean) * factor
    gx, gy = (gx - sum_x / AREA - patch * gain_x) * (factor / 2), (gy - sum_y / AREA - patch * gain_y) * (factor / 2)
    store(template, 0, 0, patch)
    store(template, 1, 0, gx)
    store(template, 2, 0, gy)
    return float(total(gx * gx)), float(total(gx * gy)), float(total(gy * gy))


@inner_kernel
def _align(
    image: Array, template: Array, xx: float, xy: float, yy: float, start_x: float, start_y: float
) -> tuple[float, float, float]:
    """Gauss-Newton on the patch's place. Returns it with the correlation, which is 0 on failure."""
    damping = _DAMPING * (xx + yy)
    xx, yy = xx + damping, yy + damping
    determinant = xx * yy - xy * xy
    x, y, correlation = start_x, start_y, 0.0
    for _ in range(_ITERATIONS):
        inside = MIDDLE <= x < image.shape[1] - MIDDLE - 1 and MIDDLE <= y < image.shape[0] - MIDDLE - 1
        if not (inside and abs(x - start_x) < _MAX_SHIFT and abs(y - start_y) < _MAX_SHIFT):
            return x, y, 0.0
        left, top = int(x - MIDDLE), int(y - MIDDLE)
        right, lower = x - MIDDLE - left, y - MIDDLE - top
        upper_rows = read_patch(image, top, left) * (1 - right) + read_patch(image, top, left + 1) * right
        lower_rows = read_patch(image, top + 1, left) * (1 - right) + read_patch(image, top + 1, left + 1) * right
        patch = upper_rows * (1 - lower) + lower_rows * lower - image[top + SIDE // 2, left + SIDE // 2]
        _, factor = _moments(patch)  # the template and its gradients sum to zero, so the mean may stay
        correlation = factor * total(patch * load(template, 0, 0, AREA))
        along_x = factor * total(patch * load(template, 1, 0, AREA))
        along_y = factor * total(patch * load(template, 2, 0, AREA))
        step_x, step_y = (xy * along_y - yy * along_x) / determinant, (xy * along_x - xx * along_y) / determinant
        x, y = x + step_x, y + step_y
        if step_x**2 + step_y**2 < _SETTLED**2:
            break
    return x, y, correlation if math.isfinite(x + y) else 0.0


@kernel
def _information(xx: float, xy: float, yy: float, residual: float, floor: float) -> tuple[float, float, float]:
    """The information of a patch's place, in 1/px^2. A straight edge tells nothing along itself."""
    mean, spread = (xx + yy) / 2, math.sqrt(((xx - yy) / 2) ** 2 + xy * xy) + 1e-12
    noise = residual / 4  # of the residual half is the template's, and a central difference halves that
    strong, weak = mean + spread - noise, mean - spread - noise - _ALIASING * (mean + spread)
    strong, weak = _place_information(strong, residual, floor), _place_information(weak, residual, floor)
    mean, ratio = (strong + weak) / 2, (strong - weak) / (2 * spread)
    return mean + ratio * (xx - yy) / 2, ratio * xy, mean - ratio * (xx - yy) / 2


@inline_kernel
def _place_information(energy: float, residual: float, floor: float) -> float:
    """The information along a direction in which the normalised patch's gradients have this energy."""
    return 1.0 / (max(residual, 0.0) / (_INDEPENDENT_PIXELS * energy) + floor**2) if energy > 0 else 0.0
