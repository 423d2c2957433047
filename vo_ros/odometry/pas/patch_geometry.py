"""Kernels around the alignment of patches: where and in what shape to expect each, and how far to trust it."""

import math

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
from vo_ros.frontend.patch_alignment import MIDDLE

_MIN_AREA = 0.2  # of a patch as seen now, beside the keyframe's; it is then too oblique or too far to follow


@kernel
def predict_patches(
    intrinsics: tuple[float, float, float, float],
    T_camera_hosts: Array,
    T_camera_map: Array,
    points: Array,
    hosts: Array,
    origins: Array,
    disparities: Array,
) -> tuple[Array, Array]:
    """The expected pixels (n, 2) and the warps (n, 2, 2) for `follow_patches`; a patch that cannot show gets NaN.

    `origins` and `disparities` are those of the patches in their `hosts`, and `points` are their landmarks.
    """
    focal, cx, cy, baseline = intrinsics
    expected, warps = np.empty((len(points), 2)), np.empty((len(points), 2, 2))
    for k in range(len(points)):
        x, y, z = _apply(T_camera_map, points[k, 0], points[k, 1], points[k, 2], 1.0)
        expected[k, 0], expected[k, 1] = focal * x / z + cx, focal * y / z + cy

        # The patch faces its host, so its points (u - cx, v - cy, focal, disparity / baseline) are linear in u and v.
        T = T_camera_hosts[hosts[k]]
        qx, qy, qz = _apply(T, origins[k, 0] - cx, origins[k, 1] - cy, focal, disparities[k] / baseline)
        ux, uy, uz = T[0, 0], T[1, 0], T[2, 0]
        vx, vy, vz = T[0, 1], T[1, 1], T[2, 1]
        a, b = focal * (ux - uz * qx / qz) / qz, focal * (vx - vz * qx / qz) / qz
        c, d = focal * (uy - uz * qy / qz) / qz, focal * (vy - vz * qy / qz) / qz
        area = a * d - b * c
        if not (z > 0 and qz > 0 and area > _MIN_AREA):
            area = expected[k, 0] = expected[k, 1] = math.nan
        warps[k, 0, 0], warps[k, 0, 1], warps[k, 1, 0], warps[k, 1, 1] = d / area, -b / area, -c / area, a / area
    return expected, warps


@kernel
def keep_found(
    size: tuple[int, int],
    error: float,
    rim_error: float,
    expected: Array,
    patches: Array,
    pixels: Array,
    information: Array,
    shifts: Array,
) -> int:
    """Move the rows of the patches that were found to the front, with their shifts, and allow for both errors.

    Returns how many were found. `size` is that of the image.
    """
    count = 0
    for k in range(len(pixels)):
        x, y = expected[k, 0], expected[k, 1]
        u, v, xx, xy, yy = pixels[k, 0], pixels[k, 1], information[k, 0, 0], information[k, 0, 1], information[k, 1, 1]
        if xx + yy == 0:
            continue
        # The variance is added to the inverse of the information.
        variance = error**2 + (rim_error * _rim_share(u, v, size)) ** 2
        both = variance * (xx * yy - xy * xy)
        factor = 1.0 / (1.0 + variance * (xx + yy + both))
        pixels[count, 0], pixels[count, 1] = u, v
        information[count, 0, 0], information[count, 1, 1] = (xx + both) * factor, (yy + both) * factor
        information[count, 0, 1] = information[count, 1, 0] = xy * factor
        patches[count], shifts[count] = patches[k], math.sqrt((u - x) ** 2 + (v - y) ** 2)
        count += 1
    return count


@kernel
def in_view(
    intrinsics: tuple[float, float, float, float], size: tuple[int, int], T_camera_map: Array, points: Array
) -> Array:
    """(n,) whether each point's patch lies within the image."""
    focal, cx, cy, _ = intrinsics
    shown = np.empty(len(points), np.bool_)
    for k in range(len(points)):
        x, y, z = _apply(T_camera_map, points[k, 0], points[k, 1], points[k, 2], 1.0)
        shown[k] = (
            z > 0 and MIDDLE < focal * x / z + cx < size[0] - MIDDLE and MIDDLE < focal * y / z + cy < size[1] - MIDDLE
        )
    return shown


@kernel
def innovations(
    intrinsics: tuple[float, float, float, float],
    T_camera_map: Array,
    covariance: Array,
    points: Array,
    pixels: Array,
    information: Array,
) -> Array:
    """The Mahalanobis distance of each pixel from its point's projection, given the pose's 6x6 `covariance` too."""
    focal, cx, cy, _ = intrinsics
    distances = np.full(len(points), np.inf)
    for k in range(len(points)):
        x, y, z = _apply(T_camera_map, points[k, 0], points[k, 1], points[k, 2], 1.0)
        if not z > 0:
            continue
        x, y = x / z, y / z
        by_u, by_v = (-1 / z, 0.0, x / z, x * y, -1 - x * x, y), (0.0, -1 / z, y / z, 1 + y * y, -x * y, -x)
        uu = uv = vv = 0.0
        for i in range(6):
            for j in range(6):
                value = focal * focal * covariance[i, j]
                uu, uv, vv = (
                    uu + by_u[i] * value * by_u[j],
                    uv + by_u[i] * value * by_v[j],
                    vv + by_v[i] * value * by_v[j],
                )
        # With the information W, which may be singular, and the pose's share P, the weight is W (I + P W)^-1.
        a, b, c = information[k, 0, 0], information[k, 0, 1], information[k, 1, 1]
        du, dv, area = pixels[k, 0] - focal * x - cx, pixels[k, 1] - focal * y - cy, a * c - b * b
        square = (a + area * vv) * du * du + 2 * (b - area * uv) * du * dv + (c + area * uu) * dv * dv
        distances[k] = math.sqrt(max(square, 0.0) / (1 + a * uu + 2 * b * uv + c * vv + area * (uu * vv - uv * uv)))
    return distances


@kernel
def weigh_disparities(size: tuple[int, int], floor: float, rim_error: float, pixels: Array, information: Array) -> None:
    """Add these standard deviations to the (n,) `information` of the disparities at (n, 2) `pixels`."""
    for k in range(len(pixels)):
        variance = floor**2 + (rim_error * _rim_share(pixels[k, 0], pixels[k, 1], size)) ** 2
        information[k] /= 1.0 + information[k] * variance


@kernel
def _rim_share(x: float, y: float, size: tuple[int, int]) -> float:
    """From 0 in the image's middle to 1 in its corners, with the square of the distance."""
    return ((2 * x - size[0]) ** 2 + (2 * y - size[1]) ** 2) / (size[0] ** 2 + size[1] ** 2)


@kernel
def _apply(T: Array, x: float, y: float, z: float, w: float) -> tuple[float, float, float]:
    return (
        T[0, 0] * x + T[0, 1] * y + T[0, 2] * z + T[0, 3] * w,
        T[1, 0] * x + T[1, 1] * y + T[1, 2] * z + T[1, 3] * w,
        T[2, 0] * x + T[2, 1] * y + T[2, 2] * z + T[2, 3] * w,
    )
