"""Odometry in metres, from odometry without a scale and the camera's height above the ground."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from vo_ros.backend.estimator import AT_THE_ORIGIN, Motion
from vo_ros.backend.extrapolation import Extrapolation
from vo_ros.backend.factors.sensor import Readings
from vo_ros.backend.settings import MotionSettings
from vo_ros.base.arrays import Array
from vo_ros.base.clock import Stopwatch, to_seconds
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import adjoint, invert, make_pose, orthonormalised, pose_to_vector
from vo_ros.odometry.estimate import UNKNOWN_VARIANCE, Estimate, State
from vo_ros.odometry.ground.inertial import InertialScale
from vo_ros.odometry.ground.settings import LEAST_HEIGHT, GroundSettings
from vo_ros.odometry.ground.tracker import GroundTracker
from vo_ros.odometry.ground.unscaled import Unscaled
from vo_ros.odometry.output import Output, OutputSettings
from vo_ros.sensors.boxes import Box
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.masks import NO_MASK, Mask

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

    def __init__(self, rig: RectifiedRig, settings: GroundSettings, output: OutputSettings | None = None) -> None:
        if settings.camera_height < LEAST_HEIGHT:
            raise InputError(NO_HEIGHT)
        self.tracker = GroundTracker(rig, settings)
        self._camera_height, self._inertial = settings.camera_height, InertialScale()
        self._T_rect_left = make_pose(rig.R_rect_left)
        self._output = Output(np.eye(3), output or OutputSettings())
        self._extrapolation = Extrapolation(MotionSettings())
        self._motion = AT_THE_ORIGIN
        self._last_pose: Array | None = None  # without a scale
        self._map_number: float | None = None
        self._detour: _Detour | None = _Detour(np.zeros(3), 0.0)
        self._has_had_scale = False
        self._last_stamp: int | None = None
        self._last_length = 0.0  # m, of the last step
        self._path = 0.0  # m

    def track(
        self,
        frame: Frame,
        unscaled: Unscaled,
        boxes: Sequence[Box] = (),
        mask: Mask = NO_MASK,
        readings: Readings | None = None,
    ) -> Estimate:
        watch = Stopwatch()
        self.tracker.mask = mask
        step = self._step_to(unscaled.pose)
        self._see_ground(frame, step, unscaled, boxes)
        if readings is not None:
            self._feel_scale(frame.stamp, unscaled, readings)
        scale = self._camera_height / self.tracker.filter.plane.height
        if self._detour is not None and not self.tracker.has_height:
            self._detour.way += self._motion.pose[:3, :3] @ step[:3, 3]
            scale = self._detour.guessed_scale
        step[:3, 3] *= scale
        self._last_length = float(np.linalg.norm(step[:3, 3]))

        elapsed = 0.0 if self._last_stamp is None else to_seconds(frame.stamp - self._last_stamp)
        expected, self._last_stamp = self._extrapolation.advance(elapsed), frame.stamp
        if unscaled.is_tracked and self.tracker.has_height:
            estimate = self._tracked(frame.stamp, elapsed, step, scale, unscaled)
        else:
            self._extrapolation.coasted()
            self._advance(self._motion.pose, step, np.diag(self._extrapolation.guessed(step, expected).sigmas ** 2))
            estimate = self._output.give(frame.stamp, State.LOST, self._motion)
            if unscaled.is_tracked or not self._has_had_scale:
                estimate = replace(estimate, state=State.INITIALISING, warnings=(NO_SCALE,))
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
            self._inertial.interrupt()
        self.tracker.update(frame.left, unscaled.positions, boxes)

    def _feel_scale(self, stamp: int, unscaled: Unscaled, readings: Readings) -> None:
        if not unscaled.is_tracked:
            self._inertial.interrupt()
        elif (felt := self._inertial.add(stamp, unscaled.pose, readings)) is not None and self.tracker.has_height:
            self.tracker.filter.update(math.log(self._camera_height / felt.scale), None, felt.sigma**2)

    def _advance(self, start: Array, step: Array, covariance: Array, twist_covariance: Array | None = None) -> None:
        """Take a `step` of this `covariance` from `start`."""
        carry, twist = adjoint(invert(step)), self._extrapolation.twist
        covariance = carry @ self._motion.covariance @ carry.T + covariance
        twist = np.zeros(6) if twist is None else twist
        self._motion = Motion(orthonormalised(start @ step), covariance, step, twist, twist_covariance)

    def _tracked(self, stamp: int, elapsed: float, step: Array, scale: float, unscaled: Unscaled) -> Estimate:
        start = self._motion.pose
        if self._detour is not None:
            start, self._detour = make_pose(start[:3, :3], self._detour.start + scale * self._detour.way), None
        if not self._has_had_scale:
            # Nobody has relied on a pose yet, so the first may be right at once. Later corrections are blended in.
            self._output.restart()
            self._motion, self._has_had_scale, self._path = AT_THE_ORIGIN, True, float(np.linalg.norm(start[:3, 3]))
        is_measured = elapsed > 0 and unscaled.twist_covariance.max() < UNKNOWN_VARIANCE
        units = np.repeat((scale, 1.0), 3) * elapsed * is_measured
        covariance = unscaled.twist_covariance * np.outer(units, units)
        covariance[:3, :3] += (self.tracker.filter.height_sigma**2 + _SCALE_BIAS**2) * np.outer(
            step[:3, 3], step[:3, 3]
        )
        if is_measured:
            self._extrapolation.measured(pose_to_vector(step) / elapsed, np.sqrt(covariance.diagonal()) / elapsed)
        self._advance(start, step, covariance, covariance / elapsed**2 if is_measured else None)
        estimate = self._output.give(
            stamp,
            State.TRACKING,
            self._motion,
            points=scale * unscaled.new_positions @ self._T_rect_left[:3, :3],
            warnings=(GROUND_UNSEEN,) if self.tracker.unmeasured > _LONG_WAY else (),
            features=len(unscaled.points),
            score=max(1.0 - self.tracker.unmeasured / _LONG_WAY, 0.0),
            ground=self.tracker.plane,
        )
        # An error of scale lasts for many steps, so it adds up with the distance and not with its root.
        self._path += self._last_length
        lasting = np.diag([_SCALE_BIAS**2 * self._path**2] * 3 + [0.0] * 3)
        return replace(estimate, pose_covariance=estimate.pose_covariance + lasting)
