"""What the stereo estimators that match features share: their settings, their start, loss and recovery."""

import dataclasses
from abc import abstractmethod
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import Stopwatch
from vo_ros.base.settings import Settings, setting
from vo_ros.frontend.depth_range import min_depth_setting
from vo_ros.frontend.detectors import make_detector
from vo_ros.frontend.keypoints import KeypointFinder
from vo_ros.frontend.patches import PATCH_RADIUS
from vo_ros.odometry.estimate import Estimate, Estimator, Hints
from vo_ros.odometry.motion import PATIENCE, UNKNOWN_VARIANCE, MotionModel, MotionSettings, Prediction
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame

LEAST_FEATURES = 12  # that must agree on a pose

_STANDING_SPEED = 0.03  # m/s and rad/s
_STANDING_FLOW = 2.0  # px since the map's newest frame
_BLOCKED = 0.15  # share of that frame's features; with fewer found, the view is blocked or has changed
_AGREEING_COLOUR, _OTHER_COLOUR = (0, 220, 0), (0, 0, 255)

View = TypeVar("View")
Map = TypeVar("Map")


@dataclass(frozen=True)
class FeatureSettings(Settings):
    feature_count: int = setting(600, "Features to follow", "", (50, 10_000))
    min_depth: float = min_depth_setting()
    detector_filter: str = setting("", "A filter.yaml for the detector convolutional; empty for its own filter")


class Fix(NamedTuple):
    """A measured pose."""

    pose: Array  # T_world_camera
    covariance: Array  # 6x6, of the motion since the last frame
    pixels: Array  # (n, 2) of the features that were matched
    origins: Array  # (n, 2) where the last keyframe or reference frame has them
    agreeing: Array  # (n,) bool
    score: float
    points: Array  # (m, 3) that this frame adds to the map


class NoMotionError(Exception):
    """The features matched, but their fit failed: the pose is to stay as it is, rather than coast."""


class FeatureOdometry(Estimator, Generic[View, Map]):
    """Follows a map while it can be found, and falls back on a new one that is begun at each lost frame."""

    def __init__(self, rig: RectifiedRig, settings: FeatureSettings, detector: str, motion: MotionSettings) -> None:
        self._rig = rig
        self._finder = KeypointFinder(
            make_detector(detector, settings.detector_filter), settings.feature_count, PATCH_RADIUS
        )
        self._motion = MotionModel(motion, rig.R_rect_left)
        self._map: Map | None = None
        self._spare: Map | None = None
        self._standing = False
        self._lost_time = 0.0  # s
        self._shown: tuple[Array, Fix | None] | None = None

    @abstractmethod
    def observe(self, frame: Frame) -> View:
        """The features of a frame."""

    @abstractmethod
    def begin(self, view: View, pose: Array) -> tuple[Map, Array] | None:
        """A map of this one view and its (m, 3) points, or None where there is too little to see."""

    @abstractmethod
    def follow(self, known: Map, view: View, predictions: list[Prediction]) -> Fix | None:
        """Find the view's pose in the `known` map and bring that up to date, or leave it as it is."""

    def track(self, frame: Frame, hints: Hints) -> Estimate:
        self.watch = Stopwatch()
        predictions = self._motion.predict(frame.stamp, hints)
        view = self.observe(frame)
        fix, hold = None, False
        for known in (self._map, self._spare):
            try:
                fix = None if known is None else self.follow(known, view, predictions)
            except NoMotionError:
                hold = True
            if fix is not None:
                if known is self._spare:
                    self._motion.restarted()
                self._map, self._spare = known, None
                break
        estimate = self._without_fix(view, hold) if fix is None else self._with_fix(fix)
        self._shown = frame.left, fix
        self.watch.lap("map")
        return dataclasses.replace(estimate, milliseconds=self.watch.milliseconds)

    def is_blocked(self, flow: Array, overlap: float) -> bool:
        """Whether a standing robot sees too little of its map to go by, and had better wait.

        `overlap` is the share of the newest keyframe's features that were found, and `flow` (n, 2) how they moved.
        """
        return overlap < _BLOCKED and self._is_waiting and not _has_moved(flow)

    def is_outdated(self, flow: Array, overlap: float, least_overlap: float) -> bool:
        """Whether this frame should renew the map.

        A standing robot keeps its map, so that it gathers no error and does not follow what passes by.
        """
        return overlap < _BLOCKED or (overlap <= least_overlap and _has_moved(flow))

    def debug_image(self) -> Array | None:
        """Features that agree with the pose in green, each with its path, and those that do not in red."""
        if self._shown is None:
            return None
        image, fix = self._shown
        picture = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)
        if fix is not None:
            paths = np.rint(np.stack((fix.pixels, fix.origins), axis=1)).astype(np.int32)
            cv2.polylines(picture, list(paths[fix.agreeing]), False, _AGREEING_COLOUR)
            for pixel, agrees in zip(paths[:, 0].tolist(), fix.agreeing, strict=True):
                cv2.circle(picture, pixel, 2, _AGREEING_COLOUR if agrees else _OTHER_COLOUR, cv2.FILLED)
        return picture

    @property
    def _is_waiting(self) -> bool:
        return self._standing and self._lost_time < PATIENCE

    def _with_fix(self, fix: Fix) -> Estimate:
        self._lost_time = 0.0
        features = int(fix.agreeing.sum())
        estimate = self._motion.tracked(fix.pose, fix.covariance, features=features, score=fix.score, points=fix.points)
        sigmas = np.sqrt(np.diag(estimate.twist_covariance))
        if sigmas.max() ** 2 < UNKNOWN_VARIANCE / 2:
            self._standing = bool(np.all(np.abs(estimate.twist) < _STANDING_SPEED + 3 * sigmas))
        if self._standing:
            self._motion.halt()
        return estimate

    def _without_fix(self, view: View, hold: bool) -> Estimate:
        if self._map is None:
            begun = self.begin(view, np.eye(4))
            if begun is None:
                return self._motion.initialising()
            self._map, points = begun
            self._motion.elapsed = 0.0  # nothing was measured over the time that has passed
            return self._motion.tracked(np.eye(4), np.zeros((6, 6)), features=len(points), score=1.0, points=points)
        estimate = self._motion.lost(hold)
        self._lost_time += self._motion.elapsed
        begun = None if self._is_waiting else self.begin(view, self._motion.pose)
        self._spare = None if begun is None else begun[0]
        return estimate


def _has_moved(flow: Array) -> bool:
    return bool(np.median(np.hypot(*flow.T)) > _STANDING_FLOW)
