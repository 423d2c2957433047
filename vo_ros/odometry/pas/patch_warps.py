"""The kernel that predicts where, and in what shape, a keyframe's patch appears from another pose."""

import math

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel

_MIN_AREA = 0.2  # of a patch as seen now, beside the keyframe's; it is then too oblique or too far to follow


@kernel
def predict_patches(
    intrinsics: tuple[float, float, float, float],
    T_camera_hosts: Array,
    T_camera_world: Array,
    landmarks: Array,
    patches: Array,
    expected: Array,
    sources: Array,
) -> None:
    """Fill `expected` (n, 2) and `sources` (n, 7) for `follow_patches`; a patch that cannot show gets NaN.

    intrinsics: focal length, cx, cy and baseline
    patches:    (n, 6) host keyframe, pixel there, and the plane there: disparity, slope across, slope down
    """
    focal, cx, cy, baseline = intrinsics
    for k in range(len(patches)):
        x, y, z = _apply(T_camera_world, landmarks[k, 0], landmarks[k, 1], landmarks[k, 2], 1.0)
        expected[k, 0], expected[k, 1] = focal * x / z + cx, focal * y / z + cy

        # A plane makes (u - cx, v - cy, focal, disparity / baseline) a point that is linear in u and v.
        T = T_camera_hosts[int(patches[k, 0])]
        qx, qy, qz = _apply(T, patches[k, 1] - cx, patches[k, 2] - cy, focal, patches[k, 3] / baseline)
        ux, uy, uz = _apply(T, 1.0, 0.0, 0.0, patches[k, 4] / baseline)
        vx, vy, vz = _apply(T, 0.0, 1.0, 0.0, patches[k, 5] / baseline)
        a, b = focal * (ux - uz * qx / qz) / qz, focal * (vx - vz * qx / qz) / qz
        c, d = focal * (uy - uz * qy / qz) / qz, focal * (vy - vz * qy / qz) / qz
        area = a * d - b * c
        if not (z > 0 and qz > 0 and area > _MIN_AREA):
            area = expected[k, 0] = expected[k, 1] = math.nan
        sources[k, 0], sources[k, 1], sources[k, 2] = patches[k, 0], patches[k, 1], patches[k, 2]
        sources[k, 3], sources[k, 4], sources[k, 5], sources[k, 6] = d / area, -b / area, -c / area, a / area


@kernel
def _apply(T: Array, x: float, y: float, z: float, w: float) -> tuple[float, float, float]:
    return (
        T[0, 0] * x + T[0, 1] * y + T[0, 2] * z + T[0, 3] * w,
        T[1, 0] * x + T[1, 1] * y + T[1, 2] * z + T[1, 3] * w,
        T[2, 0] * x + T[2, 1] * y + T[2, 2] * z + T[2, 3] * w,
    )
