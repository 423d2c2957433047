"""The pose of a frame from the stable points that it shows."""

from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.bundle import refine_pose
from vo_ros.geometry.poses import invert, transform
from vo_ros.geometry.resection import reprojection_errors, resect
from vo_ros.odometry.mono.local_map import LocalMap
from vo_ros.odometry.mono.matching import Found

LEAST_POINTS = 15
_INLIER = 2.0  # px, in RANSAC
_INLIER_SIGMAS = 8.0  # wide, because the points are taken as exact
_CLEAR_MAJORITY = 0.7  # of the matches; with that many, no other pose can have more
_STILL = 0.2  # px
_FIREWALL = 0.5  # of the matches; where fewer fit one pose, the map itself is wrong


class Located(NamedTuple):
    pose: Array  # T_world_camera
    covariance: Array  # 6x6 in the camera's frame
    fitting: Array  # (m,) bool


def locate(local_map: LocalMap, found: Found, predicted: Array, was_standing: bool) -> Located | None:
    """The pose that most of `found` fit, or None if they are too few. RANSAC runs only if the prediction fails."""
    if len(found.tracks) < LEAST_POINTS:
        return None
    points = local_map.points[found.tracks]

    def refined(start: Array) -> Located:
        fit = refine_pose(local_map.rig, start, points, found.pixels, found.information)
        return Located(fit.poses[0], fit.covariance, fit.errors < _INLIER_SIGMAS)

    best = refined(predicted)
    # Whatever passes in front of a standing camera yields many false matches, but the rest has not stirred.
    if was_standing and best.fitting.sum() >= LEAST_POINTS and not local_map.has_moved(found.only(best.fitting)):
        return best
    if best.fitting.sum() < _CLEAR_MAJORITY * len(points):
        consensus = resect(local_map.rig, points, found.pixels, _INLIER)
        if consensus is not None:
            best = max(best, refined(consensus.model), key=lambda located: located.fitting.sum())
    return best if best.fitting.sum() >= max(LEAST_POINTS, _FIREWALL * len(points)) else None


def looks_the_same(local_map: LocalMap, tracks: Array, pose: Array, other_pose: Array) -> bool:
    """Whether the points of `tracks` cannot tell two poses apart."""
    rig, points = local_map.rig, local_map.points[tracks]
    pixels = rig.project(transform(invert(pose), points))
    return bool(np.percentile(reprojection_errors(rig, invert(other_pose)[None], points, pixels), 90) < _STILL)
