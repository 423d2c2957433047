"""A moving thing is judged as a whole: a patch moves if those around it do.

Some patches of a mover always fit the world's motion by chance: those straight ahead, and lines along the travel.
"""

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel

_NEIGHBOURHOOD = 0.2  # share of a point's range
_LEAST_MOVING = 4  # patches side by side; fewer may be mismatches


def among(points: Array, others: Array, moving: Array, share: float) -> Array:
    """(n,) which `points` have neighbours in (m, 3) `others` of which more than `share` are `moving` (m,).

    All points are relative to the camera.
    """
    return _among(points, np.ascontiguousarray(others.T), moving, share)


@kernel
def _among(points: Array, others: Array, moving: Array, share: float) -> Array:
    """`others` is (3, m)."""
    result = np.zeros(len(points), np.bool_)
    count = 0
    for j in range(len(moving)):
        count += moving[j]
    if count < _LEAST_MOVING:  # tested here, so that a rehearsal without movers loads the kernel too
        return result
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        reach, movers, neighbours = _NEIGHBOURHOOD**2 * (x * x + y * y + z * z), 0, 0
        for j in range(len(moving)):
            near = (others[0, j] - x) ** 2 + (others[1, j] - y) ** 2 + (others[2, j] - z) ** 2 < reach
            movers += near & moving[j]
            neighbours += near
        result[i] = movers >= _LEAST_MOVING and movers > share * neighbours
    return result
