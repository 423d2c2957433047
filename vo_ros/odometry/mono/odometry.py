"""Monocular odometry in units of its own, which drift slowly. The ground plane turns them into metres."""

import functools
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import Stopwatch
from vo_ros.frontend.boxes import Box, inside_boxes
from vo_ros.frontend.frames import Frame
from vo_ros.geometry.cameras import RectifiedRig
from vo_ros.geometry.poses import invert, make_pose, transform
from vo_ros.odometry.estimate import Estimate, Estimator, Hints
from vo_ros.odometry.ground.unscaled import NO_POINTS
from vo_ros.odometry.mono.drawing import draw_tracks
from vo_ros.odometry.mono.epipolar import STABLE_PARALLAX, parallax
from vo_ros.odometry.mono.local_map import LocalMap
from vo_ros.odometry.mono.mapper import Mapper
from vo_ros.odometry.mono.matching import Found, TrackingImage
from vo_ros.odometry.mono.pose import LEAST_POINTS, locate
from vo_ros.odometry.mono.recovery import propose_poses
from vo_ros.odometry.mono.restart import LEAST_TRACKS, START_PARALLAX, Restarted, bridge
from vo_ros.odometry.mono.settings import MonoSettings
from vo_ros.odometry.motion import MotionModel, MotionSettings

_START_DEPTH = 10.0  # the first map's median depth, which defines the unit
_NEW_VIEW_FLOW = 2.0  # px in the median; frames that moved less leave the map alone, so standing gathers no drift
_TURN_SIGMA = 0.5  # px, of a turn from two views
_PATIENCE = 0.3  # s of frames that show something, but not the map, until it is given up


class MonoOdometry(Estimator):
    def __init__(self, rig: RectifiedRig, settings: MonoSettings) -> None:
        self._rig = rig
        self._motion = MotionModel(MotionSettings(), rig.R_rect_left)
        self._mapper = Mapper(settings)
        self._map: LocalMap | None = None
        self._map_number = 0
        self._depth = _START_DEPTH
        self._strange_for = 0.0  # s of frames that showed a scene, but not the map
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
            self._strange_for, self.points = 0.0, self._visible_points()
        self._watch.lap("map")
        # The ground is measured by these poses, so a recovery's correction is given out at once and smoothed later.
        T_rect_left = make_pose(self._rig.R_rect_left)
        pose = T_rect_left.T @ self._motion.pose @ T_rect_left
        return replace(estimate, pose=pose, milliseconds=self._watch.milliseconds)

    def debug_image(self) -> Array | None:
        return None if self._map is None else draw_tracks(self._map)

    def _follow(self, local_map: LocalMap, image: TrackingImage, predictions: list[Array]) -> Estimate | None:
        """Try what keeps the most first: the map before two views alone, and a prediction before a search."""
        proposals = functools.cache(lambda: propose_poses(local_map, image, predictions[0]))
        has_depth = (local_map.stable & local_map.live).sum() >= LEAST_POINTS
        for attempt in (self._with_depth, self._without_depth) if has_depth else (self._without_depth,):
            for poses in (lambda: predictions, proposals):
                for pose in poses():
                    if estimate := attempt(local_map, image, pose):
                        return estimate
        return None

    def _with_depth(self, local_map: LocalMap, image: TrackingImage, predicted: Array) -> Estimate | None:
        found, expected = self._mapper.match_stable(local_map, image, predicted)
        found = self._off_objects(found)
        located = locate(local_map, found, predicted)
        self._watch.lap("pose")
        if located is None:
            return None
        pose = located.pose
        if _has_moved(local_map, found.only(located.fitting)):
            local_map = self._map = self._mapper.add_view(local_map, image, pose, found, located.fitting)
            pose = local_map.poses[-1]
            if self._mapper.wants_keyframe(local_map):
                self._mapper.collect(local_map)
                self._mapper.begin_tracks(local_map, self._boxes)
        count = int(located.fitting.sum())
        return self._tracked(pose, located.covariance, count, count / expected)

    def _without_depth(self, local_map: LocalMap, image: TrackingImage, predicted: Array) -> Estimate | None:
        found = self._off_objects(
            local_map.match(image, np.flatnonzero(local_map.live & ~local_map.moving), predicted)[0]
        )
        result = bridge(local_map, image, found, predicted, self._depth)
        self._watch.lap("pose")
        if result is None:
            return None
        turn_sigma = _TURN_SIGMA / self._rig.focal
        covariance = np.diag([self._depth * START_PARALLAX / self._rig.focal] * 3 + [turn_sigma] * 3) ** 2
        if isinstance(result, Restarted):
            local_map = self._map = result.local_map
            self._map_number += not result.same_scale
            self._mapper.begin_tracks(local_map, self._boxes)
            count = int(local_map.stable.sum())
            return self._tracked(local_map.poses[-1], covariance, count, count / len(found.tracks))
        if _has_moved(local_map, found):
            local_map = self._map = local_map.with_view(image, result.pose, found)
            local_map.forget_depths()
            if self._mapper.wants_keyframe(local_map):
                self._mapper.begin_tracks(local_map, self._boxes)
        return self._tracked(result.pose, covariance, len(found.tracks), result.share)

    def _tracked(self, pose: Array, covariance: Array, features: int, score: float) -> Estimate:
        return self._motion.tracked(pose, covariance, features=features, score=score)

    def _miss(self, image: TrackingImage) -> Estimate:
        """No pose. If the frame shows a scene and the map stays away, a new map begins here."""
        estimate = self._motion.initialising() if self._map is None else self._motion.lost()
        fresh = LocalMap(self._rig, image, self._motion.pose)
        self._mapper.begin_tracks(fresh, self._boxes)
        if len(fresh.points) >= 2 * LEAST_TRACKS:
            self._strange_for += self._motion.elapsed
            if self._map is None or self._strange_for >= _PATIENCE:
                self._map = fresh
                self._motion.restarted()
        return estimate

    def _off_objects(self, found: Found) -> Found:
        return found.only(~inside_boxes(found.pixels, self._boxes))

    def _visible_points(self) -> Array:
        assert self._map is not None
        local_map = self._map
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


def _has_moved(local_map: LocalMap, found: Found) -> bool:
    flow = np.linalg.norm(found.pixels - local_map.pixels[-1, found.tracks], axis=1)
    return bool(np.nanmedian(flow) > _NEW_VIEW_FLOW)
