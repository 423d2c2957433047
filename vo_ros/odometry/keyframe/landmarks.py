"""Points of the scene, each with what it takes to find it again."""

from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.patches import PATCH_RADIUS
from vo_ros.sensors.cameras import RectifiedRig

_NEAREST = 0.01  # m; in place of the depth of a point behind the camera, which throws it out of the image


class Landmarks(NamedTuple):
    ids: Array  # (n,) increasing
    points: Array  # (n, 3) in the map
    descriptors: Array  # (n, 4) uint64, from the last keyframe that saw the landmark
    masks: Array  # (n, 4) uint64
    patches: Array  # (n, s, s) uint8, from the first keyframe, so that a landmark cannot creep
    patch_axes: Array  # (n, 3, 2) m in the map, of one pixel's step along the patch's rows and columns
    confirmed: Array  # (n,) bool; whether it has stayed in place from one frame to another

    def take(self, rows: Array) -> "Landmarks":
        return Landmarks(*(column.take(rows, axis=0) for column in self))

    def joined(self, more: "Landmarks") -> "Landmarks":
        return Landmarks(*(np.concatenate(columns) for columns in zip(self, more, strict=True)))


NO_LANDMARKS = Landmarks(
    np.empty(0, np.int64),
    np.empty((0, 3)),
    np.empty((0, 4), np.uint64),
    np.empty((0, 4), np.uint64),
    np.empty((0, 2 * PATCH_RADIUS + 1, 2 * PATCH_RADIUS + 1), np.uint8),
    np.empty((0, 3, 2)),
    np.empty(0, bool),
)


def project(rig: RectifiedRig, pose: Array, points: Array) -> tuple[Array, Array]:
    """(n, 2) pixels and (n,) depths of world `points` from `pose`. One behind the camera is far outside the image."""
    local = (points - pose[:3, 3]) @ pose[:3, :3]
    local[local[:, 2] < _NEAREST] = (1.0, 1.0, _NEAREST)
    return rig.project(local), local[:, 2]


def patch_warps(rig: RectifiedRig, pose: Array, axes: Array, pixels: Array, depths: Array) -> Array:
    """(n, 2, 2) steps in each patch for steps in the image, where `project` gave `pixels` and `depths`."""
    local = pose[:3, :3].T @ axes
    forward = local[:, :2] - rig.rays(pixels)[:, :2, None] * local[:, 2:]
    a, b, c, d = forward.reshape(-1, 4).T * (rig.focal / depths)
    # A patch that is seen edge-on or from behind gets a warp that no alignment accepts.
    return (np.array([d, -b, -c, a]) / np.maximum(a * d - b * c, np.finfo(float).eps)).T.reshape(-1, 2, 2)
