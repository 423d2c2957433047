"""Monocular odometry in units of its own, which drift slowly. The ground plane turns them into metres."""

import functools
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import Stopwatch
from vo_ros.geometry.poses import invert, make_pose, transform
from vo_ros.odometry.estimate import Estimate, Estimator, Hints
from vo_ros.odometry.ground.unscaled import NO_POINTS
from vo_ros.odometry.mono.drawing import draw_tracks
from vo_ros.odometry.mono.epipolar import STABLE_PARALLAX, parallax
from vo_ros.odometry.mono.local_map import LocalMap
from vo_ros.odometry.mono.mapper import FEW_STABLE, Mapper
from vo_ros.odometry.mono.matching import Found, TrackingImage
from vo_ros.odometry.mono.pose import LEAST_POINTS, count_unmoved, locate
from vo_ros.odometry.mono.recovery import propose_poses
from vo_ros.odometry.mono.restart import LEAST_TRACKS, START_PARALLAX, Restarted, bridge
from vo_ros.odometry.mono.settings import MonoSettings
from vo_ros.odometry.motion import MotionModel, MotionSettings
from vo_ros.sensors.boxes import Box, inside_boxes
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame

_START_DEPTH = 10.0  # the first map's median depth, which defines the unit
_STANDING = 0.5  # s without a new view
_SLIVER = 0.25  # of the stable points
_TURN_SIGMA = 0.5  # px, of a turn from two views
# Seconds of frames that show something, but not the map, until it is given up. A standing robot's map stays good.
_PATIENCE, _STANDING_PATIENCE = 0.3, 5.0


class MonoOdometry(Estimator):
    def __init__(self, rig: RectifiedRig, settings: MonoSettings) -> None:
        self._rig = rig
        self._motion = MotionModel(MotionSettings(), rig.R_rect_left)
        self.mapper = Mapper(settings)
        self._map: LocalMap | None = None
        self._map_number = 0
        self._depth = _START_DEPTH
        self._strange_for = 0.0  # s of frames that showed a scene, but not the map
        self._still_for = 0.0  # s of tracked frames since the last view
        self._covariance = np.zeros((6, 6))  # of the last pose that the stable points gave
        self._watch = Stopwatch()
        self._boxes: tuple[Box, ...] = ()
        self.points = NO_POINTS  # of the last frame

    def track(self, frame: Frame, hints: Hints) -> Estimate:
        self._watch, self._boxes = Stopwatch(), hints.boxes
        # A guess from wheels is in metres, which mean nothing here.
        predictions = [prediction.pose for prediction in self._motion.predict(frame.stamp, Hints(hints.gyro_turn))]
        image = TrackingImage(frame.left)
        estimate = None if self._map is None else self._follow(self._map, image, predictions)
        if estimate is None:
            estimate, self.points = self._miss(image), NO_POINTS
        else:
            assert self._map is not None
            self._still_for = 0.0 if self._map.image is image else self._still_for + self._motion.elapsed
            self._strange_for, self.points = 0.0, self._visible_points(self._map)
        self._watch.lap("map")
        # The ground is measured by these poses, so a recovery's correction is given out at once and smoothed later.
        T_rect_left = make_pose(self._rig.R_rect_left)
        pose = T_rect_left.T @ self._motion.pose @ T_rect_left
        return replace(estimate, pose=pose, milliseconds=self._watch.milliseconds)

    def debug_image(self) -> Array | None:
        return None if self._map is None else draw_tracks(self._map)

    @property
    def _is_standing(self) -> bool:
        return self._still_for >= _STANDING

    def _follow(self, local_map: LocalMap, image: TrackingImage, predictions: list[Array]) -> Estimate | None:
        """Try what keeps the most first: the map before two views alone, and a prediction before a search."""
        proposals = functools.cache(lambda: propose_poses(local_map, image, predictions[0]))
        stable = (local_map.stable & local_map.live).sum()
        attempts = [self._with_depth] if stable >= LEAST_POINTS else []
        if not (self._is_standing and stable >= FEW_STABLE):
            attempts.append(self._without_depth)
        for attempt in attempts:
            for poses in (lambda: predictions, proposals):
                for pose in poses():
                    if estimate := attempt(local_map, image, pose):
                        return estimate
        return None

    def _with_depth(self, local_map: LocalMap, image: TrackingImage, predicted: Array) -> Estimate | None:
        found, expected = self.mapper.match_stable(local_map, image, predicted)
        found = self._off_objects(found)
        if unmoved := count_unmoved(local_map, found, self._is_standing):
            return self._motion.tracked(self._motion.pose, self._covariance, features=unmoved, score=unmoved / expected)
        located = locate(local_map, found, predicted)
        self._watch.lap("pose")
        # The sliver of the scene beside something that passes can confirm a standstill, but measure nothing.
        if located is None or (self._is_standing and located.fitting.sum() < _SLIVER * expected):
            return None
        pose, self._covariance, count = located.pose, located.covariance, int(located.fitting.sum())
        if local_map.has_moved(found.only(located.fitting)):
            self._map = self.mapper.add_view(local_map, image, located, found, self._boxes)
            pose = self._map.poses[-1]
        else:
            local_map.note_measured(found)
        return self._motion.tracked(pose, self._covariance, features=count, score=count / expected)

    def _without_depth(self, local_map: LocalMap, image: TrackingImage, predicted: Array) -> Estimate | None:
        tracks = np.flatnonzero(local_map.live & ~local_map.moving)
        found = self._off_objects(local_map.match(image, tracks, predicted)[0])
        result = bridge(local_map, image, found, predicted, self._depth)
        self._watch.lap("pose")
        if result is None:
            return None
        if isinstance(result, Restarted):
            local_map = self._map = result.local_map
            self._map_number += not result.same_scale
            self.mapper.begin_tracks(local_map, self._boxes)
            pose, count = local_map.poses[-1], int(local_map.stable.sum())
        else:
            if local_map.has_moved(result.fitting):
                local_map = self._map = local_map.with_view(image, result.pose, found)
                local_map.forget_depths()
                if self.mapper.wants_keyframe(local_map):
                    self.mapper.begin_tracks(local_map, self._boxes)
            pose, count = result.pose, len(result.fitting.tracks)
        sigmas = np.repeat((self._depth * START_PARALLAX, _TURN_SIGMA), 3) / self._rig.focal
        return self._motion.tracked(pose, np.diag(sigmas**2), features=count, score=count / len(found.tracks))

    def _miss(self, image: TrackingImage) -> Estimate:
        """No pose. If the frame shows a scene and the map stays away, a new map begins here."""
        estimate = self._motion.initialising() if self._map is None else self._motion.lost()
        fresh = LocalMap(self._rig, image, self._motion.pose)
        self.mapper.begin_tracks(fresh, self._boxes)
        if len(fresh.points) >= 2 * LEAST_TRACKS:
            self._strange_for += self._motion.elapsed
            if self._map is None or self._strange_for >= (_STANDING_PATIENCE if self._is_standing else _PATIENCE):
                self._map, self._still_for = fresh, 0.0
                self._motion.restarted()
        return estimate

    def _off_objects(self, found: Found) -> Found:
        return found.only(~inside_boxes(found.pixels, self._boxes))

    def _visible_points(self, local_map: LocalMap) -> Array:
        tracks = np.flatnonzero(local_map.live)
        tracks = tracks[local_map.stable[tracks] | (parallax(local_map, tracks) > STABLE_PARALLAX)]
        points = transform(invert(self._motion.pose), local_map.points[tracks])
        if len(points):
            self._depth = float(np.median(np.linalg.norm(points, axis=1)))
        new = local_map.stable[tracks] & ~local_map.reported[tracks]
        local_map.reported[tracks] |= new
        return np.column_stack((points, new, np.full(len(points), self._map_number))).astype(np.float32)


def warm_up(rig: RectifiedRig, frames: Iterable[Frame]) -> None:
    """Load or compile every kernel, those of recovery too, which is needed when there is least time."""
    odometry = MonoOdometry(rig, MonoSettings())
    for frame in frames:
        odometry.track(frame, Hints())
    odometry.track(Frame(frame.stamp + 1, np.ascontiguousarray(frame.left[::-1])), Hints())
