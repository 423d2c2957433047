"""Keyframe tracking with TailoredBRIEF.

Every frame is described with plain BRIEF and matched against the landmarks of the last keyframes. Only
keyframes pay for stereo, for masks and for the window's adjustment.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from vo_ros.backend.bundle import PoseFit
from vo_ros.backend.landmarks import LandmarkMap
from vo_ros.backend.prediction import Prediction, Region
from vo_ros.base.arrays import Array
from vo_ros.frontend import brief
from vo_ros.geometry.poses import rotation_log
from vo_ros.odometry.estimate import Hints
from vo_ros.odometry.features import LEAST_FEATURES, SLIVER, FeatureCandidate, draw_features, evidence, near_depth
from vo_ros.odometry.keyframe.landmarks import NO_LANDMARKS, project
from vo_ros.odometry.keyframe.mapping import measure_keyframe
from vo_ros.odometry.keyframe.settings import KeyframeSettings
from vo_ros.odometry.keyframe.tracking import Located, locate_landmarks, match_pose
from vo_ros.odometry.keyframe.view import View
from vo_ros.odometry.tracker import Candidates, Measurement, Tracker
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame

_OVERLAP = 0.7  # with a smaller share of the keyframe's landmarks found, a new one is due
_MAX_ROLL = np.radians(6.0)  # about the optical axis; as far as the masks were learned for
_RECENT = 2  # keyframes whose landmarks are sought in each frame


@dataclass(frozen=True, eq=False)
class _Candidate(FeatureCandidate):
    located: Located


class KeyframeTracker(Tracker[_Candidate]):
    def __init__(self, rig: RectifiedRig, settings: KeyframeSettings, landmark_map: LandmarkMap) -> None:
        super().__init__()
        self._rig, self._settings, self._map = rig, settings, landmark_map
        self._finder = settings.finder(settings.detector)
        self._landmarks = NO_LANDMARKS  # row for row those of the map
        self._recent = np.empty(0, np.int64)  # the rows that the newest keyframes saw
        self._newest_count = 0
        self._view: View | None = None
        self._accepted: _Candidate | None = None

    def propose(self, frame: Frame, hints: Hints, prediction: Prediction, standing: bool) -> Candidates[_Candidate]:
        assert frame.right is not None, "keyframes need both images"
        keypoints = self._finder.candidates(frame.left, hints.mask, hints.had_dots)
        self.watch.lap("detect")
        smoothed = brief.smooth(frame.left)
        descriptors = brief.describe(smoothed, keypoints.pixels)
        view = View(frame.left, frame.right, smoothed, keypoints, descriptors, hints.mask)
        self.watch.lap("describe")
        self._view, self._accepted = view, None
        shows_scene = len(keypoints.pixels) >= 2 * LEAST_FEATURES
        rivals = partial(self._rivals, view), partial(evidence, self._rig)
        return Candidates(self._search(view, prediction), (), lambda: shows_scene, *rivals)

    def accept(self, candidate: _Candidate) -> Measurement:
        self._accepted, located = candidate, candidate.located
        self._landmarks.confirmed[located.rows[located.agreeing]] = True
        roll = rotation_log(self._map.poses[-1, :3, :3].T @ candidate.fit.pose[:3, :3])[2]
        if not (candidate.outdates_keyframe(_OVERLAP) or abs(roll) > _MAX_ROLL):
            return Measurement(candidate.fit)
        assert self._view is not None
        self._landmarks, measurement = measure_keyframe(
            self._rig, self._settings, self._map, self._landmarks, self._view, candidate.fit, located
        )
        self.watch.lap("map")
        return measurement

    def begin(self, pose: Array) -> Measurement | None:
        assert self._view is not None
        landmarks, measurement = measure_keyframe(
            self._rig, self._settings, self._map, NO_LANDMARKS, self._view, PoseFit.at(pose), None
        )
        self.watch.lap("map")
        if len(landmarks.ids) < 2 * LEAST_FEATURES:
            return None
        self._landmarks = landmarks
        return measurement

    def renew(self) -> None:
        kept = self._landmarks.take(self._landmarks.ids.searchsorted(self._map.ids))
        self._landmarks = kept._replace(points=self._map.points)
        self._recent = self._map.ids.searchsorted(self._map.seen_by_newest(_RECENT))
        self._newest_count = len(self._map.seen_by_newest())

    def debug_image(self) -> Array | None:
        return None if self._view is None else draw_features(self._view.left, self._accepted)

    def _search(self, view: View, prediction: Prediction) -> Iterator[_Candidate]:
        """Ever wider: around each predicted pose, and at last for the whole window anywhere in the image."""
        for region in [*prediction.regions, None]:
            rows = np.arange(len(self._landmarks.ids)) if region is None else self._recent
            if (candidate := self._locate(view, rows, region)) is not None:
                yield candidate

    def _rivals(self, view: View, first: _Candidate, region: Region) -> Iterator[_Candidate]:
        """Each from the landmarks that those before it leave over."""
        rows, rival = self._recent, first
        while len(rows := np.setdiff1d(rows, rival.located.rows[rival.agreeing])) >= LEAST_FEATURES:
            if (found := self._locate(view, rows, region)) is None:
                return
            yield (rival := found)

    def _locate(self, view: View, rows: Array, region: Region | None) -> _Candidate | None:
        landmarks = self._landmarks.take(rows)
        pose = match_pose(self._rig, landmarks, view, region)
        self.watch.lap("match")
        located = None if pose is None else locate_landmarks(self._rig, landmarks, view, pose)
        self.watch.lap("track")
        return None if located is None else self._candidate(located._replace(rows=rows[located.rows]))

    def _candidate(self, located: Located) -> _Candidate:
        points = self._landmarks.points[located.rows]
        origins, depths = project(self._rig, self._map.poses[-1], points)
        count = int(located.agreeing.sum())
        overlap = count / max(self._newest_count, 1)
        rating = count, count / located.expected, near_depth(depths[located.agreeing]), overlap < SLIVER
        return _Candidate(located.fit, *rating, located.pixels, origins, located.agreeing, overlap, points, located)
