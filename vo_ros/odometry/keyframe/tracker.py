"""Keyframe tracking with TailoredBRIEF.

A frame is described with plain BRIEF and matched against the landmarks of the last keyframes, unless the IMU or the
wheels have told where those are. Only keyframes pay for stereo, for masks and for the window's adjustment.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from vo_ros.backend.bundle import PoseFit
from vo_ros.backend.landmarks import LandmarkMap
from vo_ros.backend.prediction import Prediction, Region
from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import rotation_log
from vo_ros.odometry.estimate import Hints
from vo_ros.odometry.features import LEAST_FEATURES, SLIVER, FeatureCandidate, draw_features, evidence, near_depth
from vo_ros.odometry.keyframe.landmarks import NO_LANDMARKS, Landmarks, project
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
_PATCH_REACH = 12.0  # px, for a bound on the error that is some four times the usual one
_CLEAR_SCORE = 0.6  # with less, the descriptors are asked too
_SAMPLES, _RIVAL_SAMPLES = 200, 64  # of RANSAC; stray matches would use up any number, and a real rival shows early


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
        self._depth = 1.0  # of the nearer landmarks, at the last fit
        self._view: View | None = None
        self._accepted: _Candidate | None = None

    def propose(self, frame: Frame, hints: Hints, prediction: Prediction, standing: bool) -> Candidates[_Candidate]:
        view = View(frame, hints, self._finder, self.watch)
        self._view, self._accepted = view, None
        rivals = partial(self._rivals, view), partial(evidence, self._rig)
        return Candidates(self._search(view, prediction), (), partial(_shows_scene, view), *rivals)

    def accept(self, candidate: _Candidate) -> Measurement:
        self._accepted, located, self._depth = candidate, candidate.located, candidate.depth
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
        if (sensed := self._where_sensed(view, prediction.regions[0])) is not None:
            yield sensed
        for region in [*prediction.regions, None]:
            rows = np.arange(len(self._landmarks.ids)) if region is None else self._recent
            if (candidate := self._locate(view, rows, region)) is not None:
                yield candidate

    def _where_sensed(self, view: View, region: Region) -> _Candidate | None:
        """Where sensors have measured the pose to within the patches' reach, these need no descriptors."""
        if not region.measures_travel or view.had_dots or region.pixels(self._rig.focal, self._depth) > _PATCH_REACH:
            return None
        candidate = self._place(view, self._recent, self._landmarks.take(self._recent), region.pose)
        return candidate if candidate is not None and candidate.score >= _CLEAR_SCORE else None

    def _rivals(self, view: View, first: _Candidate, region: Region) -> Iterator[_Candidate]:
        """Each from the landmarks that those before it leave over."""
        rows, rival = self._recent, first
        while len(rows := np.setdiff1d(rows, rival.located.rows[rival.agreeing])) >= LEAST_FEATURES:
            if (found := self._locate(view, rows, region, _RIVAL_SAMPLES)) is None:
                return
            yield (rival := found)

    def _locate(self, view: View, rows: Array, region: Region | None, samples: int = _SAMPLES) -> _Candidate | None:
        landmarks = self._landmarks.take(rows)
        pose = match_pose(self._rig, landmarks, view, region, samples)
        self.watch.lap("match")
        return None if pose is None else self._place(view, rows, landmarks, pose)

    def _place(self, view: View, rows: Array, landmarks: Landmarks, pose: Array) -> _Candidate | None:
        located = locate_landmarks(self._rig, landmarks, view, pose)
        self.watch.lap("track")
        return None if located is None else self._candidate(located._replace(rows=rows[located.rows]))

    def _candidate(self, located: Located) -> _Candidate:
        points = self._landmarks.points[located.rows]
        origins, depths = project(self._rig, self._map.poses[-1], points)
        count = int(located.agreeing.sum())
        overlap = count / max(self._newest_count, 1)
        rating = count, count / located.expected, near_depth(depths[located.agreeing]), overlap < SLIVER
        return _Candidate(located.fit, *rating, located.pixels, origins, located.agreeing, overlap, points, located)


def _shows_scene(view: View) -> bool:
    return len(view.keypoints.pixels) >= 2 * LEAST_FEATURES
