"""What a view cannot tell. Lines along the travel say nothing about it, but the noise in their slopes pretends to."""

import math

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel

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
    flows = direction[:2] - points[:, :2] * (direction[2] / points[:, 2:])
    across = flows[:, ::-1] * (1, -1) / (np.linalg.norm(flows, axis=1, keepdims=True) + 1e-12)
    strengths = np.einsum("ni,nij,nj->n", across, information, across)
    return strengths[:, None, None] * across[:, :, None] * across[:, None, :]


@kernel
def _weakest_direction(points: Array, information: Array) -> tuple[float, Array]:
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
    step, direction = np.zeros((3, 3)), np.array([0.5, 0.6, 0.7])
    for i in range(3):
        for k in range(3):
            a, b, c, d = (i + 1) % 3, (i + 2) % 3, (k + 1) % 3, (k + 2) % 3
            for j in range(3):
                step[i, j] += (shown[a, c] * shown[b, d] - shown[a, d] * shown[b, c]) * possible[k, j]
    for _ in range(_ITERATIONS):
        direction = (step * direction).sum(axis=1)
        direction /= math.sqrt((direction * direction).sum()) + 1e-300
    outer = direction.reshape(3, 1) * direction
    return (shown * outer).sum() / ((possible * outer).sum() + 1e-300), direction
