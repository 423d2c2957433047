"""What the ground plane needs of an odometry without a scale: the content of `mono/odom` and `mono/points`."""

from dataclasses import dataclass

import numpy as np

from vo_ros.base.arrays import Array

# A point's place in the rectified camera's frame, 1 if it has just joined the map, and that map's
# number. Maps with different numbers have unrelated scales.
POINT = np.dtype([(name, np.float32) for name in ("x", "y", "z", "new", "map")])


@dataclass(frozen=True, eq=False)
class Unscaled:
    is_tracked: bool
    pose: Array  # T_origin_camera, of the camera as calibrated
    twist_covariance: Array  # 6x6
    points: Array  # (n,) POINT: those in view that have a depth

    @property
    def positions(self) -> Array:
        """(n, 3)."""
        return np.column_stack([self.points[axis] for axis in "xyz"]).astype(float)
