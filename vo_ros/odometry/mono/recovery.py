"""Where the camera is when guided matching finds nothing: descriptors are matched over the whole image."""

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.brief import describe, learn_masks, smooth
from vo_ros.frontend.matching import match_descriptors
from vo_ros.geometry.poses import make_pose
from vo_ros.odometry.mono.corners import find_corners
from vo_ros.odometry.mono.local_map import LocalMap
from vo_ros.odometry.mono.matching import TrackingImage
from vo_ros.odometry.mono.two_view import fit_turn
from vo_ros.odometry.resection import resect

_CORNERS = 3000
_MAX_DISTANCE = 50  # bits
_RATIO = 0.8
_INLIER = 4.0  # px; corners are found to two pixels only
_TURN_INLIER = 12.0  # px, which leaves room for parallax
_LEAST_MATCHES = 8


def propose_poses(local_map: LocalMap, image: TrackingImage, predicted: Array) -> list[Array]:
    """Poses from which to try guided matching again: by the stable points, and by the turn alone."""
    corners = find_corners(image, _CORNERS, np.empty((0, 2)))
    live = np.flatnonzero(local_map.live)
    if min(len(corners), len(live)) < _LEAST_MATCHES:
        return []
    last, pixels = smooth(local_map.image.grey), local_map.pixels[-1, live]
    matches = match_descriptors(
        describe(last, pixels), describe(smooth(image.grey), corners), learn_masks(last, pixels)
    ).distinct(_MAX_DISTANCE, _RATIO)
    if len(matches.query) < _LEAST_MATCHES:
        return []
    rig, tracks, now = local_map.rig, live[matches.reference], corners[matches.query]

    poses = []
    stable = local_map.stable[tracks]
    resected = resect(rig, local_map.points[tracks[stable]], now[stable], _INLIER)
    if resected is not None and resected.inliers.sum() >= _LEAST_MATCHES:
        poses.append(resected.model)
    turn, angles = fit_turn(rig.rays(pixels[matches.reference]), rig.rays(now), _TURN_INLIER / rig.focal)
    if (angles * rig.focal < _TURN_INLIER).sum() >= _LEAST_MATCHES:
        poses.append(make_pose(local_map.poses[-1, :3, :3] @ turn, predicted[:3, 3]))
    return poses
