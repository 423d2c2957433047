"""From the camera's estimates to the robot's base in the frame `odom` (REP 105)."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds
from vo_ros.geometry.poses import (
    adjoint,
    invert,
    make_pose,
    orthonormalised,
    pose_to_vector,
    rotation_exp,
    rotation_log,
    skew,
)
from vo_ros.geometry.transforms import R_BODY_OPTICAL
from vo_ros.odometry.estimate import UNKNOWN_VARIANCE, Estimate
from vo_ros.odometry.settings import OdomSettings

# T_base_camera of a level camera at the base's origin that looks ahead (REP 103).
LOOKING_AHEAD = make_pose(R_BODY_OPTICAL)
NOT_LEVEL = "level has no effect, since no accelerometer shows gravity; it needs one, its mounting and a stereo method"

_GRAVITY_PATIENCE = 3.0  # s until that is said
_TILT_TIME = 0.5  # s in which the tilt follows gravity's estimate
_CLIMB_SHARE = 0.05  # of a step, by which the height may be corrected in it
_JITTER = 1e-3  # m of a step that count as none, so that a standing robot's height holds
_TILT_SIGMA = 0.01  # rad; an accelerometer's bias of 0.1 m/s^2 passes for such a tilt
_IN_PLANE = np.array([1.0, 1.0, 0.0, 0.0, 0.0, 1.0])  # x, y and yaw
_FIXED_VARIANCE = 1e-6  # of what is given and not measured; a filter cannot take zero


class _Placement(NamedTuple):
    """A pose that was set from outside."""

    covariance: Array  # as given, in odom's axes
    replaced: Array  # the camera's at that moment, in the origin's axes


class OdomFrame:
    """Give it each estimate in turn. The base's pose stays continuous whatever changes, except through `set_pose`."""

    def __init__(self, T_base_camera: Array | None = None, settings: OdomSettings | None = None) -> None:
        self._settings = settings or OdomSettings()
        self.T_base_camera = LOOKING_AHEAD if T_base_camera is None else T_base_camera
        self._T_base_before = self.T_base_camera  # the camera at the last frame
        self._joint_twist = np.zeros(6)  # of the camera against the base, in the camera's frame
        self._T_odom_base = np.eye(4)  # also its height, roll and pitch, whatever `planar` says
        self._last: Estimate | None = None  # since the origin
        self.T_odom_origin = self.T_base_camera
        # The anchor is the base where the two frames were last tied together. Its position and heading stay.
        self._T_odom_anchor, self._T_origin_anchor = np.eye(4), invert(self.T_base_camera)
        self._lag = np.zeros(6)  # what levelling has yet to correct
        self._without_gravity = 0.0  # s
        self._placement: _Placement | None = None

    def mount(self, T_base_camera: Array) -> None:
        """The camera has not moved; its mounting is only known better."""
        self._T_base_before, self._joint_twist = T_base_camera, np.zeros(6)
        if not np.array_equal(T_base_camera, self.T_base_camera):
            self.T_base_camera = T_base_camera
            self._anchor()

    def move(self, T_base_camera: Array, elapsed: float) -> None:
        """The camera has moved on the base, as on a pan-tilt unit, in the `elapsed` seconds since the last frame."""
        self._T_base_before, self.T_base_camera = self.T_base_camera, T_base_camera
        self._joint_twist = pose_to_vector(invert(self._T_base_before) @ T_base_camera) / elapsed

    def new_origin(self) -> None:
        """Note that the estimator starts again from where the camera is now."""
        self._last = None
        self._placement = self._placement and self._placement._replace(replaced=np.zeros((6, 6)))
        self._anchor()

    def set_pose(self, T_odom_base: Array, covariance: Array | None = None) -> None:
        """Put the base of the last frame there. With `level`, gravity overrules the roll and the pitch."""
        last, self._T_odom_base = self._last, T_odom_base
        replaced = np.zeros((6, 6)) if last is None else last.pose_covariance
        if replaced.diagonal().min() >= UNKNOWN_VARIANCE:
            replaced = replaced - UNKNOWN_VARIANCE * np.eye(6)
        self._placement = _Placement(np.zeros((6, 6)) if covariance is None else covariance, replaced)
        self._anchor()
        if self._settings.level and last is not None and last.gravity is not None:
            self._T_odom_base = self._levelled_anchor(last.gravity)
            self._anchor()

    def to_base(self, estimate: Estimate) -> Estimate:
        """`estimate` with the base's pose in `odom`, and the twist in the base's frame. Points and gravity stay."""
        elapsed = 0.0 if self._last is None else max(to_seconds(estimate.stamp - self._last.stamp), 0.0)
        T_origin_base, self._last = estimate.pose @ invert(self.T_base_camera), estimate
        if self._settings.level:
            self._without_gravity = self._without_gravity + elapsed if estimate.gravity is None else 0.0
            if estimate.gravity is not None:
                self._level(T_origin_base, estimate.gravity, elapsed)
        self._T_odom_base = self.T_odom_origin @ T_origin_base
        return self.preview(estimate)

    def preview(self, estimate: Estimate) -> Estimate:
        """As `to_base`, for an instant beyond the last frame. Nothing changes."""
        T_odom_camera = self.T_odom_origin @ estimate.pose
        pose, to_base = T_odom_camera @ invert(self.T_base_camera), adjoint(self.T_base_camera)
        of_base = dataclasses.replace(
            estimate,
            pose=pose,
            pose_covariance=self._covariance(estimate, T_odom_camera[:3, 3], pose[:3, 3]),
            twist=to_base @ (estimate.twist - self._joint_twist),
            twist_covariance=to_base @ estimate.twist_covariance @ to_base.T,
            warnings=estimate.warnings + (NOT_LEVEL,) * (self._without_gravity > _GRAVITY_PATIENCE),
        )
        return _flattened(of_base) if self._settings.planar else of_base

    def camera_step(self, base_step: Array) -> Array:
        return invert(self._T_base_before) @ base_step @ self.T_base_camera

    def _anchor(self) -> None:
        T_origin_camera = np.eye(4) if self._last is None else self._last.pose
        self._T_odom_anchor, self._T_origin_anchor = self._T_odom_base, T_origin_camera @ invert(self.T_base_camera)
        self.T_odom_origin, self._lag = self._T_odom_anchor @ invert(self._T_origin_anchor), np.zeros(6)

    def _levelled_anchor(self, gravity: Array) -> Array:
        x, y, z = (-gravity @ self._T_origin_anchor[:3, :3]).tolist()
        roll, pitch = np.diag([math.atan2(y, z), math.atan2(-x, math.hypot(y, z)), 0.0])[:2]
        rotation = _heading(self._T_odom_anchor) @ rotation_exp(pitch) @ rotation_exp(roll)
        return make_pose(rotation, self._T_odom_anchor[:3, 3])

    def _level(self, T_origin_base: Array, gravity: Array, elapsed: float) -> None:
        """A new estimate of gravity tilts the whole way since the anchor, which would make the pose jump.

        So the base is tilted gradually and on the spot, and makes up the height as it drives.
        """
        pose = self.T_odom_origin @ T_origin_base
        target = self._levelled_anchor(gravity) @ invert(self._T_origin_anchor) @ T_origin_base
        tilt, height = rotation_log(target[:3, :3] @ pose[:3, :3].T), target[2, 3] - pose[2, 3]
        share = -math.expm1(-elapsed / _TILT_TIME)
        most = _CLIMB_SHARE * max(math.dist(pose[:3, 3], self._T_odom_base[:3, 3]) - _JITTER, 0.0)
        climb = min(max(share * height, -most), most)
        pose[:3, :3] = rotation_exp(share * tilt) @ pose[:3, :3]
        pose[2, 3] += climb
        self.T_odom_origin = orthonormalised(pose @ invert(T_origin_base))
        self._lag = np.array([0.0, 0.0, height - climb, *((1 - share) * tilt)])

    def _covariance(self, estimate: Estimate, camera: Array, base: Array) -> Array:
        """Of the base's position and of small turns about odom's axes. `camera` and `base` are positions in odom."""
        own, R_odom_origin = estimate.pose_covariance, self.T_odom_origin[:3, :3]
        # An error in the camera's heading swings the base around it.
        to_odom = swing(base - camera) @ adjoint(make_pose(R_odom_origin))
        covariance, from_anchor = to_odom @ own @ to_odom.T, swing(base - self._T_odom_anchor[:3, 3])
        if self._placement is not None:
            then = self.T_odom_origin @ self._T_origin_anchor @ self.T_base_camera
            carry = swing(base - then[:3, 3]) @ adjoint(make_pose(R_odom_origin))
            variances, axes = np.linalg.eigh(covariance - carry @ self._placement.replaced @ carry.T)
            covariance = axes * np.maximum(variances, _FIXED_VARIANCE) @ axes.T
            covariance += from_anchor @ self._placement.covariance @ from_anchor.T
        if self._settings.level and estimate.gravity is not None:
            by_tilt = _TILT_SIGMA * from_anchor[:, 3:5]
            covariance += by_tilt @ by_tilt.T + np.outer(self._lag, self._lag)
        return covariance


def swing(lever: Array) -> Array:
    """6x6, from an error in position and orientation at one point to that at a point `lever` from it."""
    matrix = np.eye(6)
    matrix[:3, 3:] = -skew(lever)
    return matrix


def _heading(pose: Array) -> Array:
    """The rotation by the yaw of `pose`."""
    return rotation_exp(np.array([0.0, 0.0, math.atan2(pose[1, 0], pose[0, 0])]))


def on_the_floor(pose: Array) -> Array:
    """Its x, y and yaw alone."""
    return make_pose(_heading(pose), np.array([*pose[:2, 3], 0.0]))


def _flattened(estimate: Estimate) -> Estimate:
    kept, fixed = np.outer(_IN_PLANE, _IN_PLANE), np.diag(_FIXED_VARIANCE * (1 - _IN_PLANE))
    return dataclasses.replace(
        estimate,
        pose=on_the_floor(estimate.pose),
        pose_covariance=estimate.pose_covariance * kept + fixed,
        twist=estimate.twist * _IN_PLANE,
        twist_covariance=estimate.twist_covariance * kept + fixed,
    )
