"""A frame's pose among the landmarks: guided matching and RANSAC, then patches and a robust fit."""

from typing import NamedTuple

import numpy as np

from vo_ros.backend.bundle import PoseFit, refine_pose
from vo_ros.backend.prediction import Region
from vo_ros.base.arrays import Array
from vo_ros.frontend.keypoints import inside
from vo_ros.frontend.matching import Guide, match_descriptors
from vo_ros.frontend.patches import align_patches
from vo_ros.odometry.features import LEAST_FEATURES
from vo_ros.odometry.keyframe.landmarks import Landmarks, patch_warps, project
from vo_ros.odometry.keyframe.view import View
from vo_ros.odometry.resection import resect
from vo_ros.sensors.cameras import RectifiedRig

_OUTLIER_SIGMAS = 4.0

_LEAST_RADIUS = 8.0  # px around a predicted pixel
_MAX_DISTANCE = 50  # bits
_RATIO = 0.9  # of the best distance to the second best, at most
_RANSAC_THRESHOLD = 2.5  # px; keypoints are whole pixels, and not always the same spot of a corner
_ENOUGH_CONFIRMED = 3 * LEAST_FEATURES
_MAJORITY = 0.5
_MAX_ZOOM = 2.0  # a patch that has grown or shrunk by more cannot be placed
_LEAST_SCORE = 0.15  # in a scene full of like corners, up to a tenth of the landmarks fit a wrong pose by chance


class Located(NamedTuple):
    """The landmarks that were found in a frame, and the pose that they give."""

    fit: PoseFit
    rows: Array  # (n,) of the landmarks
    pixels: Array  # (n, 2)
    information: Array  # (n, 2, 2)
    agreeing: Array  # (n,) bool
    expected: int  # landmarks in view from the pose


def match_pose(
    rig: RectifiedRig, landmarks: Landmarks, view: View, region: Region | None, samples: int
) -> Array | None:
    """A rough pose from matched descriptors. They are sought in the `region`, or without one everywhere."""
    guide = None
    if region is not None:
        pixels, depths = project(rig, region.pose, landmarks.points)
        radii = _LEAST_RADIUS + region.pixels(rig.focal, depths)
        guide = Guide(pixels, radii, view.keypoints.pixels)
    matches = match_descriptors(landmarks.descriptors, view.descriptors, landmarks.masks, guide)
    rows, keypoints, *_ = matches.distinct(_MAX_DISTANCE, _RATIO)
    # Whatever moves through the scene is never confirmed, and so has no vote while the scene has enough.
    confirmed = landmarks.confirmed[rows]
    if confirmed.sum() >= _ENOUGH_CONFIRMED:
        rows, keypoints = rows[confirmed], keypoints[confirmed]
    points, pixels = landmarks.points[rows], view.keypoints.pixels[keypoints]
    if region is not None and len(points) >= _ENOUGH_CONFIRMED:
        # Where a robust fit from the prediction explains most matches, RANSAC could find nothing else.
        near = refine_pose(rig, region.pose, points, pixels, loss_scale=1.0)
        if np.count_nonzero(near.errors < _RANSAC_THRESHOLD) >= _MAJORITY * len(points):
            return near.poses[0]
    found = resect(rig, points, pixels, _RANSAC_THRESHOLD, samples)
    if found is None or found.inliers.sum() < LEAST_FEATURES:
        return None
    return refine_pose(rig, found.model, points[found.inliers], pixels[found.inliers], loss_scale=1.0).poses[0]


def locate_landmarks(rig: RectifiedRig, landmarks: Landmarks, view: View, pose: Array) -> Located | None:
    """Place every landmark that is in view from a rough `pose` by its patch, and fit the pose to them."""
    pixels, depths = project(rig, pose, landmarks.points)
    rows = np.flatnonzero(inside(pixels, view.left.shape) & view.mask.allows(pixels))
    warps = patch_warps(rig, pose, landmarks.patch_axes[rows], pixels[rows], depths[rows])
    usable = np.abs(np.log(np.abs(warps).max(axis=(1, 2)))) < np.log(_MAX_ZOOM)
    rows = rows[usable]
    pixels, information, found = align_patches(landmarks.patches[rows], view.left, pixels[rows], warps[usable])
    pixels, information = pixels[found], information[found]
    fit = refine_pose(rig, pose, landmarks.points[rows[found]], pixels, information)
    agreeing = fit.errors < _OUTLIER_SIGMAS
    if agreeing.sum() < max(LEAST_FEATURES, _LEAST_SCORE * len(rows)):
        return None
    return Located(fit.fit, rows[found], pixels, information, agreeing, len(rows))
