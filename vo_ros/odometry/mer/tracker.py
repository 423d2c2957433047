"""Stereo odometry after that of the Mars Exploration Rovers (Cheng, Maimone and Matthies).

Each stereo pair gives a cloud of points with covariances. The cloud is matched to the one before, and
the motion is the rigid transform that aligns the two.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from vo_ros.backend.bundle import PoseFit
from vo_ros.backend.landmarks import NO_LANDMARKS
from vo_ros.backend.prediction import Prediction
from vo_ros.base.arrays import Array
from vo_ros.frontend.depth_range import MAP_DISPARITY, max_disparity
from vo_ros.geometry.poses import invert, orthonormalised, transform
from vo_ros.odometry.estimate import Hints
from vo_ros.odometry.features import LEAST_FEATURES, SLIVER, FeatureCandidate, draw_features, evidence, near_depth
from vo_ros.odometry.mer.alignment import Motion, find_consensus, matrix_weighted, scalar_weighted
from vo_ros.odometry.mer.clouds import (
    Cloud,
    Features,
    find_features,
    find_features_by_sad,
    match_clouds,
    match_clouds_finely,
)
from vo_ros.odometry.mer.settings import MerSettings
from vo_ros.odometry.tracker import Candidates, Measurement, Tracker
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame

_OUTLIER_SIGMAS = 3.5
_REFITS = 2
_ALIKE = 4.0  # neighbouring points that err alike, and so count as one


class MerTracker(Tracker[FeatureCandidate]):
    def __init__(self, rig: RectifiedRig, settings: MerSettings) -> None:
        super().__init__()
        self._rig, self._settings, self._finder = rig, settings, settings.finder(settings.detector)
        self._max_disparity = max_disparity(rig, settings.min_depth)
        by_sad = settings.matching == "sad"
        self._find_features = find_features_by_sad if by_sad else find_features
        self._match_clouds = match_clouds if by_sad else partial(match_clouds_finely, rig)
        self._reference: Features | None = None  # the frame that the next one is matched to
        self._reference_pose = np.eye(4)
        self._image: Array | None = None
        self._features: Features | None = None
        self._accepted: FeatureCandidate | None = None

    def propose(
        self, frame: Frame, hints: Hints, prediction: Prediction, standing: bool
    ) -> Candidates[FeatureCandidate]:
        assert frame.right is not None, "a cloud needs both images"
        keypoints = self._finder.find(frame.left, hints.mask, hints.had_dots)
        self.watch.lap("detect")
        self._image = frame.left.copy()  # it is kept for the next frame, and the caller may fill its buffer again
        features = self._find_features(self._rig, self._image, frame.right, keypoints, self._max_disparity)
        self.watch.lap("stereo")
        self._features, self._accepted = features, None
        shows_scene = len(features.descriptors) >= 2 * LEAST_FEATURES
        return Candidates(self._matched(features), (), lambda: shows_scene, evidence=partial(evidence, self._rig))

    def accept(self, candidate: FeatureCandidate) -> Measurement:
        self._accepted = candidate
        return self._as_reference(candidate.fit) if candidate.outdates_keyframe(1.0) else Measurement(candidate.fit)

    def begin(self, pose: Array) -> Measurement | None:
        assert self._features is not None
        return self._as_reference(PoseFit.at(pose)) if len(self._features.descriptors) >= 2 * LEAST_FEATURES else None

    def debug_image(self) -> Array | None:
        return None if self._image is None else draw_features(self._image, self._accepted)

    def _as_reference(self, fit: PoseFit) -> Measurement:
        assert self._features is not None
        self._reference, self._reference_pose, cloud = self._features, orthonormalised(fit.pose), self._features.cloud
        return Measurement(fit, NO_LANDMARKS, cloud.points[cloud.disparities > MAP_DISPARITY])

    def _matched(self, features: Features) -> Iterator[FeatureCandidate]:
        if self._reference is None or len(features.descriptors) < LEAST_FEATURES:
            return
        before, after = self._match_clouds(self._reference, features)
        self.watch.lap("match")
        aligned = self._align(before, after)
        self.watch.lap("align")
        if aligned is not None:
            motion, agreeing = aligned
            fit = PoseFit.of(self._reference_pose @ invert(motion.T_after_before), _ALIKE * motion.covariance)
            count, score = int(agreeing.sum()), float(np.mean(motion.errors < _OUTLIER_SIGMAS))
            overlap, depth = count / len(self._reference.descriptors), near_depth(after.points[agreeing, 2])
            rating, points = (count, score, depth, overlap < SLIVER), transform(self._reference_pose, before.points)
            yield FeatureCandidate(fit, *rating, after.pixels, before.pixels, agreeing, overlap, points)

    def _align(self, before: Cloud, after: Cloud) -> tuple[Motion, Array] | None:
        """The motion and the pairs that it rests on, or None where too few agree on one."""
        if len(before.points) < LEAST_FEATURES:
            return None
        if not self._settings.ransac:
            everything = np.ones(len(before.points), bool)
            motion = matrix_weighted(before, after, scalar_weighted(before, after, everything), everything)
            return None if motion is None else (motion, everything)
        consensus = find_consensus(self._rig, before, after)
        if consensus is None or consensus.inliers.sum() < LEAST_FEATURES:
            return None
        motion = matrix_weighted(before, after, *consensus)
        # A sample's motion is rough, so the pairs are chosen again by the better one.
        for _ in range(_REFITS):
            if motion is None or (agreeing := motion.errors < _OUTLIER_SIGMAS).sum() < LEAST_FEATURES:
                return None
            motion = matrix_weighted(before, after, motion.T_after_before, agreeing)
        return None if motion is None else (motion, agreeing)
