"""A clip's poses and points, and a first guess at them under a calibration that may be far off."""

from typing import NamedTuple

import numpy as np

from vo_ros.analysis.calibrate.clips import LEFT, Clip
from vo_ros.analysis.check.stereo import LEAST_MATCHES
from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import invert, transform
from vo_ros.odometry.resection import resect
from vo_ros.sensors.cameras import Camera, RectifiedRig, Rig

_LEAST_DISPARITY = 1e-3  # rad; farther points start at this one
_MOST_OBLIQUE = 0.2  # cosine; a pinhole cannot take rays beyond it
_INLIER = 0.01  # rad
_LEAST_FLOW = 0.03  # rad; a clip whose scene moves less saw only something pass by
_RAY_ROUNDS = 3


class Structure(NamedTuple):
    """The world is the left camera at the first keyframe. Points are homogeneous, and may lie beyond infinity."""

    clip: Clip
    poses: Array  # (k, 4, 4) T_left_world
    points: Array  # (m, 4): the ray from the camera that first saw it, and the inverse of its distance
    steps: Array  # (m, 4, 3): how a point moves across that ray, and along it

    def with_points(self, kept: Array) -> "Structure":
        return Structure(self.clip.with_points(kept), self.poses, self.points[kept], self.steps[kept])


def unit_rays(camera: Camera, pixels: Array) -> Array:
    """OpenCV's inverse of a strong distortion stops short near the corners, so the rest is aimed off."""
    aim = pixels
    for _ in range(_RAY_ROUNDS):
        miss = pixels - camera.project(camera.rays(aim))
        aim = aim + np.where(np.abs(miss) < camera.focal * _INLIER, miss, 0.0)
    rays = camera.rays(aim)
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def guess_structure(clip: Clip, rig: Rig) -> Structure | None:
    """Depths from each point's first pair, and poses from those. None where the rig stood, or nothing fits."""
    assert rig.right is not None
    assert rig.T_right_left is not None
    seen, (left, right) = clip.seen, clip.pairs()
    first = np.unique(seen.points[left], return_index=True)[1]
    hosts, rays = seen.keyframes[left[first]], unit_rays(rig.left, seen.pixels[left[first]])
    nearness = _inverse_distances(rays, unit_rays(rig.right, seen.pixels[right[first]]), rig.T_right_left)
    nearness = np.maximum(nearness, _LEAST_DISPARITY / rig.baseline)
    places, poses = rays / nearness[:, None], [np.eye(4)]  # in the host's frame until its pose is known
    pinhole = RectifiedRig(*rig.left.size, 1.0, 0.0, 0.0, 0.0)
    for keyframe in range(1, len(clip.stamps)):
        known = seen.where((seen.keyframes == keyframe) & (seen.cameras == LEFT) & (hosts[seen.points] < keyframe))
        if len(known.points) < LEAST_MATCHES:
            return None
        looks = unit_rays(rig.left, known.pixels)
        ahead = looks[:, 2] > _MOST_OBLIQUE
        found = resect(pinhole, places[known.points[ahead]], looks[ahead, :2] / looks[ahead, 2:], _INLIER)
        if found is None or found.inliers.sum() < LEAST_MATCHES / 2:
            return None
        poses.append(found.model)
        places[hosts == keyframe] = transform(found.model, places[hosts == keyframe])
    T_world_lefts = np.array(poses)
    if _flow(places[hosts == 0], T_world_lefts) < _LEAST_FLOW:
        return None
    rays = (T_world_lefts[hosts, :3, :3] @ rays[:, :, None])[:, :, 0]
    steps = np.zeros((len(rays), 4, 3))
    steps[:, :3, :2] = np.linalg.svd(rays[:, None])[2][:, 1:].swapaxes(1, 2)
    steps[:, :, 2] = T_world_lefts[hosts, :, 3]
    points = np.pad(rays, ((0, 0), (0, 1))) + nearness[:, None] * steps[:, :, 2]
    return Structure(clip, np.linalg.inv(T_world_lefts), points, steps)


def _inverse_distances(left: Array, right: Array, T_right_left: Array) -> Array:
    at_infinity, by_nearness = np.cross(right, left @ T_right_left[:3, :3].T), np.cross(right, T_right_left[:3, 3])
    return -(at_infinity * by_nearness).sum(axis=1) / np.maximum(np.square(by_nearness).sum(axis=1), 1e-12)


def _flow(places: Array, T_world_lefts: Array) -> float:
    """The largest angle by which a quarter of the points move in the view."""
    views = np.array([transform(invert(pose), places) for pose in T_world_lefts])
    views /= np.linalg.norm(views, axis=2, keepdims=True)
    return float(np.percentile(np.linalg.norm(views - views[0], axis=2), 75, axis=1).max())
