"""Whether an image shows what a keyframe shows, and from where."""

from typing import NamedTuple

import numpy as np

from vo_ros.backend.bundle import adjust_bundle, observations
from vo_ros.base.arrays import Array
from vo_ros.frontend.keypoints import inside
from vo_ros.frontend.matching import Guide, Matches, match_descriptors
from vo_ros.geometry.poses import invert, transform
from vo_ros.mapping.features import SAME_FEATURE, Features
from vo_ros.mapping.uncertain import UncertainPose
from vo_ros.odometry.resection import resect
from vo_ros.sensors.cameras import RectifiedRig

LEAST_INLIERS = 7  # all that a bare wall may offer

_LEAST_SHARE = 0.2  # of the features that both should see
_FEW, _LEAST_SHARE_OF_FEW = 10, 0.6  # fewer inliers than that must be most of them
_RATIO, _GUIDED_RATIO = 0.85, 0.9  # of a match's distance to its runner-up's
_SEARCH_ANGLE = 0.035  # rad around where a feature is expected
_RANSAC_ERROR, _RANSAC_SAMPLES = 3.0, 64  # px
_PIXEL_SIGMA, _DISPARITY_SIGMA = 0.5, 0.25  # px
_INLIER_ERROR = 2.5  # standard deviations
_NEAREST = 0.1  # m before the camera


class Fit(NamedTuple):
    relative: UncertainPose  # T_keyframe_camera
    inliers: Matches  # of the keyframe's features, as references, and the image's
    shared: int  # features that both should see

    @property
    def share(self) -> float:
        return len(self.inliers.query) / self.shared


def guess_pose(rig: RectifiedRig, keyframe: Features, seen: Features) -> Array | None:
    """T_keyframe_camera from appearance alone."""
    matches = match_descriptors(keyframe.descriptors, seen.descriptors).distinct(SAME_FEATURE, _RATIO)
    if len(matches.query) < LEAST_INLIERS:
        return None
    pixels = rig.project(seen.points[matches.query])
    found = resect(rig, keyframe.points[matches.reference], pixels, _RANSAC_ERROR, _RANSAC_SAMPLES)
    return found.model if found and found.inliers.sum() >= LEAST_INLIERS - 1 else None


def verify(rig: RectifiedRig, keyframe: Features, seen: Features, guess: Array) -> Fit | None:
    """Seek each feature where T_keyframe_camera `guess` puts it, and fit the pose to all four images."""
    rows, expected = _in_view(rig, transform(invert(guess), keyframe.points))
    guide = Guide(expected, _SEARCH_ANGLE * rig.focal, rig.project(seen.points))
    matches = match_descriptors(keyframe.descriptors[rows], seen.descriptors, guide=guide)
    matches = matches._replace(reference=rows[matches.reference]).distinct(SAME_FEATURE, _GUIDED_RATIO)
    count, shared = len(matches.query), min(len(rows), len(_in_view(rig, transform(guess, seen.points))[0]))
    least = max(LEAST_INLIERS, min(_FEW, _LEAST_SHARE_OF_FEW * shared), _LEAST_SHARE * shared)
    if count < least:
        return None
    points = np.vstack((keyframe.points[matches.reference], seen.points[matches.query])).astype(float)
    both = observations(
        np.repeat([0, 1], count),
        np.tile(np.arange(count), 2),
        rig.project(points),
        _PIXEL_SIGMA**-2,
        rig.focal * rig.baseline / points[:, 2],
        _DISPARITY_SIGMA**-2,
    )
    adjusted = adjust_bundle(rig, np.array([np.eye(4), guess]), points[:count], both, iterations=10)
    agreeing = adjusted.errors.reshape(2, count).max(axis=0) < _INLIER_ERROR
    if agreeing.sum() < least:
        return None
    inliers = Matches(*(column[agreeing] for column in matches))
    return Fit(UncertainPose(adjusted.poses[1], adjusted.covariance), inliers, max(shared, count))


def _in_view(rig: RectifiedRig, points: Array) -> tuple[Array, Array]:
    """The rows of the (n, 3) `points` that the image shows, and their pixels."""
    rows = np.flatnonzero(points[:, 2] > _NEAREST)
    pixels = rig.project(points[rows])
    shown = inside(pixels, (rig.height, rig.width))
    return rows[shown], pixels[shown]
