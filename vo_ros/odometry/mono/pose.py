"""The pose of a frame from the stable points that it shows."""

from typing import NamedTuple

import numpy as np

from vo_ros.backend.bundle import PoseFit, refine_pose
from vo_ros.base.arrays import Array
from vo_ros.odometry.mono.local_map import LocalMap
from vo_ros.odometry.mono.matching import Found
from vo_ros.odometry.resection import resect

LEAST_POINTS = 15
_INLIER = 2.0  # px, in RANSAC
_INLIER_SIGMAS = 8.0  # wide, because the points are taken as exact
_CLEAR_MAJORITY = 0.7  # of the matches; with that many, no other pose can have more
_UNMOVED, _NEAR = 0.3, 3.0  # px
_AT_REST = 0.8  # of the near matches
_FIREWALL = 0.5  # of the matches; where fewer fit one pose, the map itself is wrong


class Located(NamedTuple):
    fit: PoseFit
    fitting: Array  # (m,) bool


def locate(local_map: LocalMap, found: Found, predicted: Array) -> Located | None:
    """The pose that most of `found` fit, or None if they are too few. RANSAC runs only if the prediction fails."""
    if len(found.tracks) < LEAST_POINTS:
        return None
    points = local_map.points[found.tracks]

    def refined(start: Array) -> Located:
        refined = refine_pose(local_map.rig, start, points, found.pixels, found.information)
        return Located(refined.fit, refined.errors < _INLIER_SIGMAS)

    best = refined(predicted)
    if best.fitting.sum() < _CLEAR_MAJORITY * len(points):
        consensus = resect(local_map.rig, points, found.pixels, _INLIER)
        if consensus is not None:
            best = max(best, refined(consensus.model), key=lambda located: located.fitting.sum())
    return best if best.fitting.sum() >= max(LEAST_POINTS, _FIREWALL * len(points)) else None


def count_unmoved(local_map: LocalMap, found: Found, was_standing: bool) -> int:
    """How many tracks lie where they did when the pose was last measured; 0 unless they show a standstill."""
    flow = np.linalg.norm(found.pixels - local_map.last_measured[found.tracks], axis=1)
    unmoved, near = int((flow < _UNMOVED).sum()), int((flow < _NEAR).sum())
    # Whatever passes in front of a standing camera yields any number of false matches, but seldom near ones.
    is_majority = was_standing or near > len(flow) / 2
    return unmoved if is_majority and unmoved >= max(LEAST_POINTS, _AT_REST * near) else 0
