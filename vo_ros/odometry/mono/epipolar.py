"""The epipolar thread's work: follow the candidates, triangulate them, and check them in every view."""

from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.triangulation import triangulate_midpoint
from vo_ros.odometry.mono.local_map import FAR, LocalMap
from vo_ros.odometry.mono.matching import Found, TrackingImage
from vo_ros.odometry.resection import reprojection_errors

STABLE_PARALLAX = 4.0  # px from which a point has a depth worth keeping
_BAND = 1.5  # px by which a candidate's point may miss any of its pixels


class Triangulated(NamedTuple):
    found: Found
    points: Array  # (m, 3) in the world
    valid: Array  # (m,) bool: whether the point fits every view


def search_candidates(local_map: LocalMap, image: TrackingImage, pose: Array) -> Triangulated:
    """The candidates that `image` shows on their epipolar lines. It changes nothing, so it may run on any thread."""
    found, _ = local_map.match(image, np.flatnonzero(local_map.live & ~local_map.stable), pose)
    return triangulate(local_map, found, pose)


def triangulate(local_map: LocalMap, found: Found, pose: Array) -> Triangulated:
    """The points of tracks `found` at `pose`, from the first view of each, if all views between agree."""
    earlier = local_map.pixels[:, found.tracks]
    first = np.isfinite(earlier[:, :, 0]).argmax(axis=0)
    first_rays = local_map.world_rays(first, earlier[first, np.arange(len(first))])
    rays = local_map.rig.rays(found.pixels) @ pose[:3, :3].T
    points = triangulate_midpoint(local_map.poses[first, :3, 3], first_rays, pose[:3, 3], rays)

    poses, pixels = np.concatenate((local_map.poses, pose[None])), np.concatenate((earlier, found.pixels[None]))
    # Rays that hardly part may meet anywhere, or nowhere; such a point is as well explained far away.
    far = pose[:3, 3] + FAR * (first_rays + rays) / 2
    far_errors, errors = (_worst_errors(local_map, poses, pixels, option) for option in (far, points))
    is_far = (far_errors < _BAND / 2) | (far_errors < errors)
    valid = np.minimum(far_errors, errors) < _BAND
    return Triangulated(found, np.where(is_far[:, None], far, points), valid)


def parallax(local_map: LocalMap, tracks: Array) -> Array:
    """(m,) pixels: the angle at each track's point between its first view and the last."""
    first = local_map.seen[:, tracks].argmax(axis=0)
    points = local_map.points[tracks]
    before, now = points - local_map.poses[first, :3, 3], points - local_map.poses[-1, :3, 3]
    return local_map.rig.focal * np.arctan2(np.linalg.norm(np.cross(before, now), axis=1), (before * now).sum(axis=1))


def _worst_errors(local_map: LocalMap, poses: Array, pixels: Array, points: Array) -> Array:
    """(m,) the largest reprojection error over the views that saw each point; infinite where it has none."""
    errors = reprojection_errors(local_map.rig, np.linalg.inv(poses), points, pixels)
    return np.where(np.isfinite(pixels[:, :, 0]), errors, 0.0).max(axis=0)
