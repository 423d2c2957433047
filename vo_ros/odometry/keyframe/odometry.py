"""Keyframe tracking with TailoredBRIEF.

Every frame is described with plain BRIEF and matched against the landmarks of the last keyframes. Only
keyframes pay for stereo, for masks and for bundle adjustment.
"""

from collections.abc import Iterator

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.frontend import brief
from vo_ros.geometry.poses import rotation_log
from vo_ros.odometry.feature_odometry import LEAST_FEATURES, FeatureOdometry, Fix
from vo_ros.odometry.keyframe.landmarks import project
from vo_ros.odometry.keyframe.settings import KeyframeSettings
from vo_ros.odometry.keyframe.tracking import Sighting, match_pose, sight_landmarks
from vo_ros.odometry.keyframe.view import View
from vo_ros.odometry.keyframe.window import Window
from vo_ros.odometry.motion import MotionSettings, Prediction
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame

_CONVINCING = 0.3  # share of the landmarks in view; with fewer in agreement, a wider search is tried too
_OVERLAP = 0.7  # with a smaller share of the keyframe's landmarks found, a new one is due
_MAX_ROLL = np.radians(6.0)  # about the optical axis; as far as the masks were learned for
_COVARIANCE_SCALE = 25.0  # the fit takes landmarks as exact and their errors as independent; they are neither


class KeyframeOdometry(FeatureOdometry[View, Window]):
    def __init__(self, rig: RectifiedRig, settings: KeyframeSettings, motion: MotionSettings) -> None:
        super().__init__(rig, settings, settings.detector, motion)
        self._settings = settings

    def observe(self, frame: Frame) -> View:
        assert frame.right is not None, "keyframes need both images"
        keypoints = self._finder.candidates(frame.left)
        self.watch.lap("detect")
        smoothed = brief.smooth(frame.left)
        descriptors = brief.describe(smoothed, keypoints.pixels)
        self.watch.lap("describe")
        return View(frame.left, frame.right, smoothed, keypoints, descriptors)

    def begin(self, view: View, pose: Array) -> tuple[Window, Array] | None:
        window = Window(self._rig, self._settings, view, pose)
        return (window, window.newest_points()) if window.newest_count >= 2 * LEAST_FEATURES else None

    def follow(self, known: Window, view: View, predictions: list[Prediction]) -> Fix | None:
        best = None
        for sighting in self._sightings(known, view, predictions):
            if best is None or sighting.agreeing.sum() > best.agreeing.sum():
                best = sighting
            if best.score >= _CONVINCING:
                break
        self.watch.lap("track")
        if best is None:
            return None
        origins, _ = project(self._rig, known.poses[-1], known.landmarks.points[best.rows])
        flow = (best.pixels - origins)[best.agreeing]
        overlap = len(flow) / max(known.newest_count, 1)
        if self.is_blocked(flow, overlap):
            return None

        known.landmarks.confirmed[best.rows[best.agreeing]] = True
        pose, points = best.pose, np.empty((0, 3))
        roll = rotation_log(known.poses[-1, :3, :3].T @ pose[:3, :3])[2]
        if self.is_outdated(flow, overlap, _OVERLAP) or abs(roll) > _MAX_ROLL:
            known.add_keyframe(view, best)
            pose, points = known.poses[-1], known.newest_points()
        return Fix(pose, _COVARIANCE_SCALE * best.covariance, best.pixels, origins, best.agreeing, best.score, points)

    def _sightings(self, window: Window, view: View, predictions: list[Prediction]) -> Iterator[Sighting]:
        """Ever wider searches: around each prediction, and at last for the whole window anywhere in the image."""
        for prediction in [*predictions, None]:
            rows = np.arange(len(window.landmarks.ids)) if prediction is None else window.recent_rows()
            landmarks = window.landmarks.take(rows)
            pose = match_pose(self._rig, landmarks, view, prediction)
            self.watch.lap("match")
            if pose is not None and (sighting := sight_landmarks(self._rig, landmarks, view, pose)):
                yield sighting._replace(rows=rows[sighting.rows])
