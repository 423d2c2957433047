"""A detector's error: how far the checkpoints land from the truth when odometry runs on its keypoints.

The odometry is made of the steps of `keyframe` and `mer`: stereo by correlation, BRIEF, patch alignment, RANSAC and
a robust fit. It has no map and no prediction, so that it is quick and one lost step does not spoil the next.
"""

from typing import NamedTuple

import numpy as np

from vo_ros.backend.bundle import refine_pose
from vo_ros.base.arrays import Array
from vo_ros.frontend import brief
from vo_ros.frontend.depth_range import max_disparity
from vo_ros.frontend.keypoints import Detector, KeypointFinder, Keypoints
from vo_ros.frontend.matching import match_descriptors
from vo_ros.frontend.patches import PATCH_RADIUS, align_patches, cut_patches, match_stereo
from vo_ros.geometry.alignment import align_points
from vo_ros.geometry.poses import invert
from vo_ros.geometry.ransac import ransac
from vo_ros.learning.detector.course import LEAST_DISPARITY, Part, View
from vo_ros.learning.tags.masks import tag_mask
from vo_ros.odometry.features import LEAST_FEATURES
from vo_ros.odometry.resection import reprojection_errors
from vo_ros.sensors.cameras import RectifiedRig

FEATURE_COUNT = 300
LOST = 10.0  # px; the error of a step without a motion, and the most that any step costs

_MAX_DISTANCE = 64  # bits
_RATIO = 0.9  # of the best distance to the second best, at most
_SAMPLE = 4
_RANSAC_THRESHOLD = 3.0  # px
_ITERATIONS = 4


class _Features(NamedTuple):
    image: Array
    pixels: Array  # (n, 2)
    points: Array  # (n, 3)
    descriptors: Array  # (n, 4) uint64


def step_errors(detector: Detector, part: Part, feature_count: int = FEATURE_COUNT) -> Array:
    """(n,) px, the mean distance of each step's checkpoints from where the estimated motion puts them."""
    observer = _Observer(part.rig, detector, feature_count)
    errors, after = np.full(len(part.steps), LOST), None
    for index, step in enumerate(part.steps):
        before = after if after is not None and after.image is step.before.left else observer.observe(step.before)
        after = observer.observe(step.after)
        if (T_after_before := _motion(part.rig, before, after)) is not None:
            distances = reprojection_errors(part.rig, T_after_before[None], step.points, step.pixels)
            errors[index] = np.fmin(distances.mean(), LOST)
    return errors


class _Masked(Detector):
    """Drops the keypoints on tags before they are counted, so that every detector is left with as many."""

    def __init__(self, detector: Detector) -> None:
        self._detector, self.surplus = detector, detector.surplus
        self.mask: Array | None = None

    def detect(self, image: Array, threshold: float) -> Keypoints:
        found = self._detector.detect(image, threshold)
        if self.mask is None:
            return found
        u, v = found.pixels.astype(np.int64).T
        return found.take(np.flatnonzero(self.mask[v, u] == 0))


class _Observer:
    def __init__(self, rig: RectifiedRig, detector: Detector, feature_count: int) -> None:
        self._rig, self._max_disparity = rig, max_disparity(rig)
        self._masked = _Masked(detector)
        self._finder = KeypointFinder(self._masked, feature_count, PATCH_RADIUS)

    def observe(self, view: View) -> _Features:
        """The keypoints off the tags that the right image has too."""
        self._masked.mask = tag_mask(view.left.shape, view.outlines) if len(view.outlines) else None
        pixels = self._finder.find(view.left).pixels.astype(float)
        disparities = match_stereo(view.left, view.right, pixels, self._max_disparity).values
        found = disparities > LEAST_DISPARITY
        points = self._rig.triangulate(pixels[found], disparities[found])
        return _Features(view.left, pixels[found], points, brief.describe(brief.smooth(view.left), pixels[found]))


def _motion(rig: RectifiedRig, before: _Features, after: _Features) -> Array | None:
    """T_after_before, or None where too few features agree on one."""
    old, new, *_ = match_descriptors(before.descriptors, after.descriptors).distinct(_MAX_DISTANCE, _RATIO)
    seen = align_patches(cut_patches(before.image, before.pixels[old]), after.image, after.pixels[new])
    points, moved, pixels = before.points[old[seen.found]], after.points[new[seen.found]], seen.pixels[seen.found]
    weights = points[:, 2] ** -4.0  # the variance of a stereo depth grows with its fourth power
    consensus = ransac(
        len(points),
        _SAMPLE,
        lambda samples: align_points(points[samples], moved[samples], weights[samples]),
        lambda motions: reprojection_errors(rig, motions, points, pixels),
        _RANSAC_THRESHOLD,
    )
    if consensus is None or consensus.inliers.sum() < LEAST_FEATURES:
        return None
    fit = refine_pose(rig, invert(consensus.model), points, pixels, seen.information[seen.found], _ITERATIONS)
    return invert(fit.poses[0])
