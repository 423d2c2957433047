"""What the ground plane needs of an odometry without a scale: the content of `mono/odom` and `mono/points`."""

from dataclasses import dataclass

import numpy as np

from vo_ros.base.arrays import Array

# A point's place in the rectified camera's frame, 1 if it has just joined the map, and that map's
# number. Maps with different numbers have unrelated scales.
POINT_FIELDS = ("x", "y", "z", "new", "map")
_NEW, _MAP = map(POINT_FIELDS.index, ("new", "map"))
NO_POINTS = np.empty((0, len(POINT_FIELDS)), np.float32)


@dataclass(frozen=True, eq=False)
class Unscaled:
    is_tracked: bool
    pose: Array  # T_origin_camera, of the camera as calibrated
    twist_covariance: Array  # 6x6
    points: Array  # (n, POINT_FIELDS) float32: those in view that have a depth

    @property
    def positions(self) -> Array:
        return self.points[:, :3].astype(float)

    @property
    def new_positions(self) -> Array:
        return self.positions[self.points[:, _NEW] > 0]

    @property
    def map_number(self) -> float | None:
        return float(self.points[0, _MAP]) if len(self.points) else None
