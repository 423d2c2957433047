"""A detector's error: how far the checkpoints land from the truth when odometry runs on its keypoints.

The odometry goes from frame to frame, with the stereo, the matching and the RANSAC of the method `mer`. Its last
fit is to pixels rather than to points, which saves measuring the later frame's depths a second time.
"""

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.keypoints import Detector, KeypointFinder, Keypoints
from vo_ros.frontend.patches import PATCH_RADIUS, align_patches, cut_patches
from vo_ros.geometry.bundle import refine_pose
from vo_ros.geometry.cameras import RectifiedRig
from vo_ros.geometry.poses import invert
from vo_ros.geometry.resection import reprojection_errors
from vo_ros.learning.detector.course import Part, View
from vo_ros.learning.tags.masks import tag_mask
from vo_ros.odometry.feature_odometry import LEAST_FEATURES, FeatureSettings
from vo_ros.odometry.mer.alignment import find_consensus
from vo_ros.odometry.mer.clouds import Features, find_features, mutual_nearest

FEATURE_COUNT = 300
LOST = 10.0  # px; the error of a step without a motion, and the most that any step costs

_ITERATIONS = 4


def step_errors(detector: Detector, part: Part, feature_count: int = FEATURE_COUNT) -> Array:
    """(n,) px, the mean distance of each step's checkpoints from where the estimated motion puts them."""
    masked = _Masked(detector)
    finder = KeypointFinder(masked, feature_count, PATCH_RADIUS)
    max_disparity = FeatureSettings().max_disparity(part.rig)

    def observe(view: View) -> Features:
        masked.mask = tag_mask(view.left.shape, view.outlines) if len(view.outlines) else None
        return find_features(part.rig, view.left, view.right, finder.find(view.left), max_disparity)

    errors, after = np.full(len(part.steps), LOST), None
    for index, step in enumerate(part.steps):
        before = after if after is not None and after.left is step.before.left else observe(step.before)
        after = observe(step.after)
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


def _motion(rig: RectifiedRig, before: Features, after: Features) -> Array | None:
    if min(len(before.descriptors), len(after.descriptors)) < LEAST_FEATURES:
        return None
    old_rows, new_rows = mutual_nearest(before.descriptors, after.descriptors)
    old, new = before.cloud.take(old_rows), after.cloud.take(new_rows)
    seen = align_patches(cut_patches(before.left, old.pixels), after.left, new.pixels)
    old, new = old.take(seen.found), new._replace(pixels=seen.pixels).take(seen.found)
    consensus = find_consensus(rig, old, new)
    if consensus is None or consensus.inliers.sum() < LEAST_FEATURES:
        return None
    fit = refine_pose(rig, invert(consensus.model), old.points, new.pixels, seen.information[seen.found], _ITERATIONS)
    return invert(fit.poses[0])
