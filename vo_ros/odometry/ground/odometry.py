"""Odometry in metres, from odometry without a scale and the camera's height above the ground."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import Stopwatch
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import invert, make_pose, transform
from vo_ros.odometry.estimate import Estimate, Hints, State
from vo_ros.odometry.ground.settings import LEAST_HEIGHT, GroundSettings
from vo_ros.odometry.ground.tracker import GroundTracker
from vo_ros.odometry.ground.unscaled import Unscaled
from vo_ros.odometry.motion import UNKNOWN_VARIANCE, MotionModel, MotionSettings
from vo_ros.sensors.boxes import Box
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame

NO_HEIGHT = (
    "one camera needs its height above the ground to measure in metres; "
    "give --camera-height M, or the setting camera_height"
)
NO_SCALE = "there is no scale yet; drive a little, with textured ground in the lower middle of the image"
GROUND_UNSEEN = "the ground has not been measured for a long way, so the scale drifts; keep it in the camera's view"

_LONG_WAY = 60.0  # camera heights
_SCALE_BIAS = 0.01  # relative; what no number of readings averages away


@dataclass
class _Detour:
    """The way gone in a map whose scale is not measured yet. Meanwhile the robot is taken to keep its speed."""

    start: Array  # (3,) m
    guessed_scale: float
    way: Array = field(default_factory=lambda: np.zeros(3))  # in the map's units


class GroundOdometry:
    """Each step is scaled as it comes and never again, so the pose stays continuous when the scale changes."""

    def __init__(self, rig: RectifiedRig, settings: GroundSettings) -> None:
        if settings.camera_height < LEAST_HEIGHT:
            raise InputError(NO_HEIGHT)
        self.tracker = GroundTracker(rig, settings)
        self._camera_height = settings.camera_height
        self._T_rect_left = make_pose(rig.R_rect_left)
        self._motion = MotionModel(MotionSettings(), np.eye(3))
        self._last_pose: Array | None = None  # without a scale
        self._map_number: float | None = None
        self._detour: _Detour | None = _Detour(np.zeros(3), 0.0)
        self._has_had_scale = False
        self._last_stamp = 0
        self._last_length = 0.0  # m, of the last step
        self._path = 0.0  # m

    def track(self, frame: Frame, unscaled: Unscaled, boxes: Sequence[Box] = ()) -> Estimate:
        watch = Stopwatch()
        step = self._step_to(unscaled.pose)
        self._see_ground(frame, step, unscaled, boxes)
        scale = self._camera_height / self.tracker.filter.plane.height
        if self._detour is not None and not self.tracker.has_height:
            self._detour.way += self._motion.pose[:3, :3] @ step[:3, 3]
            scale = self._detour.guessed_scale
        step[:3, 3] *= scale
        self._last_length = float(np.linalg.norm(step[:3, 3]))

        if unscaled.is_tracked and self.tracker.has_height:
            estimate = self._tracked(frame.stamp, step, scale, unscaled)
        else:
            self._motion.predict(frame.stamp, Hints(guess=step))
            estimate = self._motion.lost()
            if unscaled.is_tracked or not self._has_had_scale:
                estimate = replace(estimate, state=State.INITIALISING, warnings=(NO_SCALE,))
        self._last_stamp = frame.stamp
        watch.lap("ground")
        return replace(estimate, milliseconds=watch.milliseconds)

    def _step_to(self, pose: Array) -> Array:
        last, self._last_pose = self._last_pose, pose
        # Only an odometry that was reset or started again comes back to its very origin.
        if last is None or (last[:3, 3].any() and not pose[:3, 3].any()):
            self._map_number = None
            return np.eye(4)
        return invert(last) @ pose

    def _see_ground(self, frame: Frame, step: Array, unscaled: Unscaled, boxes: Sequence[Box]) -> None:
        self.tracker.move(self._T_rect_left @ step @ self._T_rect_left.T, frame.stamp)
        if not unscaled.is_tracked:
            self.tracker.interrupt()
            return
        if unscaled.map_number not in (None, self._map_number):
            self._map_number, length = unscaled.map_number, float(np.linalg.norm(step[:3, 3]))
            self._detour = _Detour(self._motion.pose[:3, 3].copy(), self._last_length / length if length else 0.0)
            self.tracker.new_units()
        self.tracker.update(frame.left, unscaled.positions, boxes)

    def _tracked(self, stamp: int, step: Array, scale: float, unscaled: Unscaled) -> Estimate:
        start = self._motion.pose
        if self._detour is not None:
            start, self._detour = make_pose(start[:3, :3], self._detour.start + scale * self._detour.way), None
        if not self._has_had_scale:
            # Nobody has relied on a pose yet, so the first may be right at once. Later corrections are blended in.
            self._motion, self._has_had_scale = MotionModel(MotionSettings(), np.eye(3)), True
            self._motion.predict(self._last_stamp, Hints())
            self._motion.pose, self._path = start, float(np.linalg.norm(start[:3, 3]))
        self._motion.predict(stamp, Hints())
        pose = start @ step
        scale_variance = self.tracker.filter.height_sigma**2 + _SCALE_BIAS**2
        covariance = np.zeros((6, 6))
        if unscaled.twist_covariance.max() < UNKNOWN_VARIANCE:
            units = np.repeat((scale, 1.0), 3) * self._motion.elapsed
            covariance = unscaled.twist_covariance * np.outer(units, units)
        covariance[:3, :3] += scale_variance * np.outer(step[:3, 3], step[:3, 3])
        estimate = self._motion.tracked(
            pose,
            covariance,
            points=transform(pose @ self._T_rect_left.T, scale * unscaled.new_positions),
            warnings=(GROUND_UNSEEN,) if self.tracker.unmeasured > _LONG_WAY else (),
            features=len(unscaled.points),
            score=max(1.0 - self.tracker.unmeasured / _LONG_WAY, 0.0),
            ground=self.tracker.plane,
        )
        # An error of scale lasts for many steps, so it adds up with the distance and not with its root.
        self._path += self._last_length
        lasting = np.diag([_SCALE_BIAS**2 * self._path**2] * 3 + [0.0] * 3)
        return replace(estimate, pose_covariance=estimate.pose_covariance + lasting)
