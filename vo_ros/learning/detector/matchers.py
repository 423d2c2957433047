"""The two frame-to-frame odometries by which a detector can be scored.

Neither has a map or a prediction, so that they are quick and one lost step does not spoil the next.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from vo_ros.backend.bundle import adjust_bundle, observations, refine_pose
from vo_ros.base.arrays import Array
from vo_ros.frontend import brief
from vo_ros.frontend.depth_range import max_disparity
from vo_ros.frontend.keypoints import Detector, KeypointFinder, Keypoints
from vo_ros.frontend.matching import match_descriptors
from vo_ros.frontend.patches import PATCH_RADIUS, align_patches, cut_patches, match_stereo
from vo_ros.geometry.alignment import align_points
from vo_ros.geometry.poses import invert
from vo_ros.geometry.ransac import Consensus, ransac
from vo_ros.learning.detector.course import LEAST_DISPARITY, View
from vo_ros.learning.tags.masks import tag_mask
from vo_ros.odometry.features import LEAST_FEATURES
from vo_ros.odometry.mer.sad import least_sad, mutual_least
from vo_ros.odometry.resection import reprojection_errors
from vo_ros.sensors.cameras import RectifiedRig

_SAMPLE = 4
_RANSAC_THRESHOLD = 3.0  # px


class Features(NamedTuple):
    """The keypoints off the tags that the right image has too."""

    image: Array
    pixels: Array  # (n, 2)
    points: Array  # (n, 3)
    descriptors: Array | None = None  # (n, 4) uint64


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


class Matcher(ABC):
    def __init__(self, rig: RectifiedRig, detector: Detector, feature_count: int) -> None:
        self._rig, self._count, self._max_disparity = rig, feature_count, max_disparity(rig)
        self._masked = _Masked(detector)
        self._finder = KeypointFinder(self._masked, feature_count, PATCH_RADIUS)

    def observe(self, view: View) -> Features:
        self._masked.mask = tag_mask(view.left.shape, view.outlines) if len(view.outlines) else None
        return self._features(view)

    @abstractmethod
    def motion(self, before: Features, after: Features) -> Array | None:
        """T_after_before, or None where too few features agree on one."""

    @abstractmethod
    def _features(self, view: View) -> Features: ...

    def _consensus(self, points: Array, moved: Array, pixels: Array) -> Consensus | None:
        """On the motion that takes (n, 3) `points` to the `moved` ones, which were seen at (n, 2) `pixels`."""
        weights = points[:, 2] ** -4.0  # the variance of a stereo depth grows with its fourth power
        consensus = ransac(
            len(points),
            _SAMPLE,
            lambda samples: align_points(points[samples], moved[samples], weights[samples]),
            lambda motions: reprojection_errors(self._rig, motions, points, pixels),
            _RANSAC_THRESHOLD,
        )
        return None if consensus is None or consensus.inliers.sum() < LEAST_FEATURES else consensus


class CorrelationMatcher(Matcher):
    """The steps of `keyframe` and `mer`: stereo by correlation, BRIEF, and patches that place each match finely."""

    _MAX_DISTANCE = 64  # bits
    _RATIO = 0.9  # of the best distance to the second best, at most
    _ITERATIONS = 4

    def _features(self, view: View) -> Features:
        pixels = self._finder.find(view.left).pixels.astype(float)
        disparities = match_stereo(view.left, view.right, pixels, self._max_disparity).values
        found = disparities > LEAST_DISPARITY
        points = self._rig.triangulate(pixels[found], disparities[found])
        return Features(view.left, pixels[found], points, brief.describe(brief.smooth(view.left), pixels[found]))

    def motion(self, before: Features, after: Features) -> Array | None:
        assert before.descriptors is not None
        assert after.descriptors is not None
        matches = match_descriptors(before.descriptors, after.descriptors)
        old, new, *_ = matches.distinct(self._MAX_DISTANCE, self._RATIO)
        seen = align_patches(cut_patches(before.image, before.pixels[old]), after.image, after.pixels[new])
        points, pixels = before.points[old[seen.found]], seen.pixels[seen.found]
        if (consensus := self._consensus(points, after.points[new[seen.found]], pixels)) is None:
            return None
        start, information = invert(consensus.model), seen.information[seen.found]
        return invert(refine_pose(self._rig, start, points, pixels, information, self._ITERATIONS).poses[0])


class SadMatcher(Matcher):
    """That of chapter 3 of Richardson's thesis: keypoint to keypoint, by zero-mean SAD, to whole pixels.

    A point counts only if the detector finds it again, in the right image and in the next frame.
    """

    _WINDOW_RADIUS = 4  # px
    _SLACK = 1  # px around a keypoint at which its window is tried
    _REACH = 1 / 8  # of the image's width, by which a keypoint may move in one step
    _CAUCHY_SCALE = 1.0  # px
    _ITERATIONS = 20

    def __init__(self, rig: RectifiedRig, detector: Detector, feature_count: int) -> None:
        super().__init__(rig, detector, feature_count)
        self._right_finder = KeypointFinder(detector, feature_count, PATCH_RADIUS)

    def _features(self, view: View) -> Features:
        left, right = self._finder.candidates(view.left), self._right_finder.candidates(view.right)
        left = left.take(np.argsort(-left.strengths, kind="stable")[: self._count])
        # Both images get the left one's threshold, since tags are not masked in the right and would use up its count.
        right = right.take(np.flatnonzero(right.strengths >= left.strengths.min(initial=np.inf)))
        pixels, others = left.pixels.astype(np.int64), right.pixels.astype(np.int64)
        across, down = (pixels[:, None, axis] - others[:, axis] for axis in (0, 1))
        allowed = (np.abs(down) <= self._SLACK) & (across >= 0) & (across <= self._max_disparity)
        rows, _, places = self._match(view.left, pixels, view.right, others, allowed)
        disparities = pixels[rows, 0] - places[:, 0]
        found = disparities > LEAST_DISPARITY
        pixels = pixels[rows[found]].astype(float)
        return Features(view.left, pixels, self._rig.triangulate(pixels, disparities[found]))

    def motion(self, before: Features, after: Features) -> Array | None:
        near = cdist(before.pixels, after.pixels) <= self._REACH * self._rig.width
        old, new, pixels = self._match(before.image, before.pixels, after.image, after.pixels, near)
        points, moved = before.points[old], after.points[new]
        if (consensus := self._consensus(points, moved, pixels)) is None:
            return None
        # Whole pixels give rough depths, so the points are adjusted with the motion.
        agree, count = consensus.inliers, int(consensus.inliers.sum())
        both = np.vstack((before.pixels[old[agree]], pixels[agree]))
        disparities = self._rig.focal * self._rig.baseline / np.r_[points[agree, 2], moved[agree, 2]]
        seen = observations(np.repeat((0, 1), count), np.tile(np.arange(count), 2), both, 1.0, disparities)
        poses = np.array([np.eye(4), invert(consensus.model)])
        fit = adjust_bundle(
            self._rig, poses, points[agree], seen, iterations=self._ITERATIONS, loss_scale=self._CAUCHY_SCALE
        )
        return invert(fit.poses[1])

    def _match(
        self, first: Array, pixels: Array, second: Array, others: Array, allowed: Array
    ) -> tuple[Array, Array, Array]:
        """The rows of `pixels` and `others` that are each other's best among the `allowed`, and where they fit."""
        rows, columns = np.nonzero(allowed)
        corners = others[columns] - self._SLACK, others[columns] + self._SLACK
        places, costs = least_sad(first, pixels[rows], second, corners, self._WINDOW_RADIUS, zero_mean=True)
        best = mutual_least(rows, columns, costs)
        return rows[best], columns[best], places[best]


MATCHERS: dict[str, type[Matcher]] = {"correlation": CorrelationMatcher, "sad": SadMatcher}
