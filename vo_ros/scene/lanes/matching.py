"""Segments from frame to frame, along epipolar lines."""

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import invert, transform
from vo_ros.scene.correlation import describe
from vo_ros.scene.lanes.segments import Segments
from vo_ros.scene.sight import Sight
from vo_ros.sensors.cameras import RectifiedRig

_SHARES = np.array([0.2, 0.5, 0.8])  # of a segment's length, where it is compared
# A marking along the way lies on its own epipolar line, so only the stretch near the ground is searched.
_DEPTH_FACTORS = np.linspace(0.92, 1.08, 5)
_NEAR, _NEAR_BY_RANGE = 0.08, 0.005  # m, and m per m
_BEYOND = 0.5  # m past a segment's end
_PARALLEL = np.cos(np.radians(10.0))
_PATCH_STEP = 0.1  # m on the ground between a patch's samples
_LEAST_CORRELATION = 0.5


def match_segments(rig: RectifiedRig, before: Sight, earlier: Segments, now: Sight, segments: Segments) -> Array:
    """(n,) for each of `segments`, the one of `earlier` that it continues, or -1."""
    if not len(earlier.ends) or not len(segments.ends):
        return np.full(len(segments.ends), -1)
    points = segments.points(_SHARES)
    seen = transform(now.T_camera_ground, np.dstack((points, np.zeros(points.shape[:2]))))
    T_before_now = invert(before.pose) @ now.pose
    lines = transform(T_before_now, seen[:, :, None] * _DEPTH_FACTORS[:, None])  # (n, share, factor, 3)
    on_ground = transform(before.T_ground_camera, before.ground.intersect(lines.reshape(-1, 3)))[:, :2]
    on_ground = np.nan_to_num(on_ground, nan=-1e3).reshape(*lines.shape[:3], 2)

    along, middles = earlier.directions, earlier.middles
    across = along[:, ::-1] * (-1, 1)
    gaps = np.abs(on_ground @ across.T - (middles * across).sum(axis=1))  # (n, share, factor, earlier)
    overhangs = np.abs(on_ground @ along.T - (middles * along).sum(axis=1)) - earlier.lengths / 2
    turn = (invert(before.T_world_ground) @ now.T_world_ground)[:2, :2]
    meets = (gaps < _NEAR + _NEAR_BY_RANGE * np.linalg.norm(middles, axis=1)) & (overhangs < _BEYOND)
    meets &= (np.abs(segments.directions @ turn.T @ along.T) > _PARALLEL)[:, None, None]

    looks = _patches(rig, now.frame.left, seen)
    correlations = (_patches(rig, before.frame.left, lines) @ looks[..., None]) * meets
    sums = correlations.max(axis=2).sum(axis=1)  # (n, earlier)
    # A segment may be cut differently in the two frames, so its points may land on several.
    is_alike = correlations.max(axis=(2, 3)).mean(axis=1) > _LEAST_CORRELATION * 2 / 3
    return np.where(is_alike, sums.argmax(axis=1), -1)


def _patches(rig: RectifiedRig, image: Array, points: Array) -> Array:
    depths = np.maximum(points[..., 2:], _PATCH_STEP)
    return describe(
        image, rig.focal * points[..., :2] / depths + (rig.cx, rig.cy), rig.focal * _PATCH_STEP / depths[..., 0]
    )
