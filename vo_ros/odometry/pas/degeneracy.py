"""What a view cannot tell. Lines along the travel say nothing about it, but the noise in their slopes pretends to."""

import math

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import inner_kernel, kernel

# Of the information that the patches would give if each were a corner. Slopes that are off by 6 degrees give as much.
_LEAST_SHARE = 0.012
_ITERATIONS = 6


def without_blind_direction(points: Array, information: Array) -> Array | None:
    """The patches' (n, 2, 2) `information`, cleared of a translation that it seems to show only by noise.

    None if it shows them all. The (n, 3) `points` are in the camera's frame.
    """
    share, direction = _weakest_direction(points, information)
    if not share < _LEAST_SHARE:
        return None
    flows = np.array(direction[:2]) - points[:, :2] * (direction[2] / points[:, 2:])
    across = flows[:, ::-1] * (1, -1) / (np.linalg.norm(flows, axis=1, keepdims=True) + 1e-12)
    strengths = np.einsum("ni,nij,nj->n", across, information, across)
    return strengths[:, None, None] * across[:, :, None] * across[:, None, :]


@kernel
def _weakest_direction(points: Array, information: Array) -> tuple[float, tuple[float, float, float]]:
    """The translation that the patches show least beside corners at their places, and that share."""
    shown, possible = np.zeros((3, 3)), np.zeros((3, 3))
    for k in range(len(points)):
        x, y, z = points[k, 0] / points[k, 2], points[k, 1] / points[k, 2], points[k, 2]
        uu, uv, vv = information[k, 0, 0] / z**2, information[k, 0, 1] / z**2, information[k, 1, 1] / z**2
        by_u, by_v = (1.0, 0.0, -x), (0.0, 1.0, -y)
        for i in range(3):
            for j in range(3):
                along_u, along_v = by_u[i] * by_u[j], by_v[i] * by_v[j]
                shown[i, j] += uu * along_u + vv * along_v + uv * (by_u[i] * by_v[j] + by_v[i] * by_u[j])
                possible[i, j] += (uu + vv) * (along_u + along_v)
    # Inverse iteration, in which the adjugate stands for the inverse.
    step = np.zeros((3, 3))
    for i in range(3):
        for k in range(3):
            a, b, c, d = (i + 1) % 3, (i + 2) % 3, (k + 1) % 3, (k + 2) % 3
            for j in range(3):
                step[i, j] += (shown[a, c] * shown[b, d] - shown[a, d] * shown[b, c]) * possible[k, j]
    x, y, z = 0.5, 0.6, 0.7
    for _ in range(_ITERATIONS):
        x, y, z = _product(step, x, y, z)
        length = math.sqrt(x * x + y * y + z * z) + 1e-300
        x, y, z = x / length, y / length, z / length
    return _along(shown, x, y, z) / (_along(possible, x, y, z) + 1e-300), (x, y, z)


@inner_kernel
def _product(matrix: Array, x: float, y: float, z: float) -> tuple[float, float, float]:
    return (
        matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z,
        matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z,
        matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z,
    )


@inner_kernel
def _along(matrix: Array, x: float, y: float, z: float) -> float:
    a, b, c = _product(matrix, x, y, z)
    return a * x + b * y + c * z
