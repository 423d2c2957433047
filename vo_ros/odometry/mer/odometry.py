"""Stereo odometry after that of the Mars Exploration Rovers (Cheng, Maimone and Matthies).

Each stereo pair gives a cloud of points with covariances. The cloud is matched to the one before, and
the motion is the rigid transform that aligns the two.
"""

from dataclasses import dataclass

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend.depth_range import MAP_DISPARITY, max_disparity
from vo_ros.geometry.poses import invert, transform
from vo_ros.odometry.feature_odometry import LEAST_FEATURES, FeatureOdometry, Fix, NoMotionError
from vo_ros.odometry.mer.alignment import Motion, find_consensus, matrix_weighted, scalar_weighted
from vo_ros.odometry.mer.clouds import Cloud, Features, find_features, match_clouds
from vo_ros.odometry.mer.settings import MerSettings
from vo_ros.odometry.motion import MotionSettings, Prediction
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame

_OUTLIER_SIGMAS = 3.5
_REFITS = 2
_COVARIANCE_SCALE = 9.0  # neighbouring points err alike, which the fit does not know


@dataclass
class Reference:
    """The frame that the next one is matched to."""

    features: Features
    pose: Array  # T_world_camera

    def points(self) -> Array:
        cloud = self.features.cloud
        return transform(self.pose, cloud.points[cloud.disparities > MAP_DISPARITY])


class MerOdometry(FeatureOdometry[Features, Reference]):
    def __init__(self, rig: RectifiedRig, settings: MerSettings, motion: MotionSettings) -> None:
        super().__init__(rig, settings, settings.detector, motion)
        self._settings = settings
        self._max_disparity = max_disparity(rig, settings.min_depth)

    def observe(self, frame: Frame) -> Features:
        assert frame.right is not None, "a cloud needs both images"
        keypoints = self._finder.find(frame.left)
        self.watch.lap("detect")
        left = frame.left.copy()  # it is kept for the next frame, and the caller may fill its buffer again
        features = find_features(self._rig, left, frame.right, keypoints, self._max_disparity)
        self.watch.lap("stereo")
        return features

    def begin(self, view: Features, pose: Array) -> tuple[Reference, Array] | None:
        reference = Reference(view, pose)
        return (reference, reference.points()) if len(view.descriptors) >= 2 * LEAST_FEATURES else None

    def follow(self, known: Reference, view: Features, predictions: list[Prediction]) -> Fix | None:
        if len(view.descriptors) < LEAST_FEATURES:
            return None
        before, after = match_clouds(self._rig, known.features, view)
        self.watch.lap("match")
        aligned = self._align(before, after)
        self.watch.lap("align")
        if aligned is None:
            return None

        motion, agreeing = aligned
        pose = known.pose @ invert(motion.T_after_before)
        flow = (after.pixels - before.pixels)[agreeing]
        overlap = len(flow) / len(known.features.descriptors)
        if self.is_blocked(flow, overlap):
            return None
        points = np.empty((0, 3))
        if self.is_outdated(flow, overlap, least_overlap=1.0):
            known.features, known.pose = view, pose
            points = known.points()
        score = float(np.mean(motion.errors < _OUTLIER_SIGMAS))
        covariance = _COVARIANCE_SCALE * motion.covariance
        return Fix(pose, covariance, after.pixels, before.pixels, agreeing, score, points)

    def _align(self, before: Cloud, after: Cloud) -> tuple[Motion, Array] | None:
        """The motion and the pairs that it rests on, or None where too few agree on one."""
        if len(before.points) < LEAST_FEATURES:
            return None
        if not self._settings.ransac:
            everything = np.ones(len(before.points), bool)
            return _fit(before, after, scalar_weighted(before, after, everything), everything), everything
        consensus = find_consensus(self._rig, before, after)
        if consensus is None or consensus.inliers.sum() < LEAST_FEATURES:
            return None
        motion = _fit(before, after, *consensus)
        # A sample's motion is rough, so the pairs are chosen again by the better one.
        for _ in range(_REFITS):
            agreeing = motion.errors < _OUTLIER_SIGMAS
            if agreeing.sum() < LEAST_FEATURES:
                return None
            motion = _fit(before, after, motion.T_after_before, agreeing)
        return motion, agreeing


def _fit(before: Cloud, after: Cloud, start: Array, used: Array) -> Motion:
    motion = matrix_weighted(before, after, start, used)
    if motion is None:
        raise NoMotionError
    return motion
