"""A camera's pose from known points and their pixels, some of them wrongly matched.

cv2.solvePnPRansac will not do: with its consensus `keyframe` drifts up to 15% more on KITTI, and its USAC variant costs
two to four times as much as this.
"""

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import invert, make_pose, rotation_exp
from vo_ros.geometry.ransac import Consensus, ransac
from vo_ros.sensors.cameras import RectifiedRig


def resect(
    rig: RectifiedRig, points: Array, pixels: Array, threshold: float, max_samples: int = 200
) -> Consensus | None:
    """The T_world_camera that puts most of the (n, 3) `points` within `threshold` of their (n, 2) `pixels`."""
    points, pixels, matrix = np.asarray(points, float), np.asarray(pixels, float), rig.matrix

    def fit(samples: Array) -> Array:
        poses = []
        for sample in samples:
            _, turns, shifts = cv2.solveP3P(points[sample], pixels[sample], matrix, np.zeros(4), cv2.SOLVEPNP_AP3P)
            for turn, shift in zip(turns, shifts, strict=True):
                if np.isfinite(turn).all():
                    poses.append(make_pose(rotation_exp(turn[:, 0]), shift[:, 0]))
        return np.array(poses)

    found = ransac(
        len(points), 3, fit, lambda poses: reprojection_errors(rig, poses, points, pixels), threshold, max_samples
    )
    return None if found is None else Consensus(invert(found.model), found.inliers)


def reprojection_errors(rig: RectifiedRig, T_camera_world: Array, points: Array, pixels: Array) -> Array:
    """(k, n) pixel distances under each of (k, 4, 4) poses; infinite behind the camera.

    `pixels` is (n, 2), or (k, n, 2) where each pose has its own.
    """
    x, y, z = (T_camera_world[:, :3, :3] @ points.T + T_camera_world[:, :3, 3:]).transpose(1, 0, 2)
    ahead = z > 0
    scale = rig.focal / np.where(ahead, z, 1.0)
    du, dv = scale * x + (rig.cx - pixels[..., 0]), scale * y + (rig.cy - pixels[..., 1])
    return np.where(ahead, np.sqrt(du * du + dv * dv), np.inf)
