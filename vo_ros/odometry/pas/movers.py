"""A moving thing is judged as a whole: a patch moves if those around it do.

Some patches of a mover always fit the world's motion by chance: those straight ahead, and lines along the travel.
"""

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel

NEIGHBOURHOOD = 0.2  # share of a point's range
_LEAST_MOVING = 4  # patches side by side; fewer may be mismatches


@kernel
def among(points: Array, others: Array, moving: Array, share: float) -> Array:
    """(n,) which `points` have neighbours in (m, 3) `others` of which more than `share` are `moving` (m,).

    All points are relative to the camera.
    """
    result, columns, count = np.zeros(len(points), np.bool_), np.empty((3, len(others))), 0
    for j in range(len(moving)):
        count += moving[j]
        for axis in range(3):
            columns[axis, j] = others[j, axis]
    for i in range(len(points) if count >= _LEAST_MOVING else 0):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        reach, movers, neighbours = NEIGHBOURHOOD**2 * (x * x + y * y + z * z), 0, 0
        for j in range(len(moving)):
            near = (columns[0, j] - x) ** 2 + (columns[1, j] - y) ** 2 + (columns[2, j] - z) ** 2 < reach
            movers += near & moving[j]
            neighbours += near
        result[i] = movers >= _LEAST_MOVING and movers > share * neighbours
    return result
