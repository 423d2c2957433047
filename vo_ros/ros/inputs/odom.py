"""The topic `odom`, turned back into the camera's `Estimate`."""

from typing import NamedTuple

import numpy as np
from nav_msgs.msg import Odometry

from vo_ros.backend.settings import GRAVITY
from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds
from vo_ros.geometry.poses import adjoint, invert, pose_to_vector
from vo_ros.odometry.estimate import Estimate, State
from vo_ros.odometry.settings import OdomSettings
from vo_ros.ros.inputs.camera import View
from vo_ros.ros.inputs.links import Link
from vo_ros.ros.messages.common import pose_of, vector_of
from vo_ros.ros.messages.mono import is_tracked
from vo_ros.ros.runtime.stage import StageNode

_LEAST_JUMP = np.array([0.2, 0.2])  # m and rad by which a step must differ from the twist's
_TOP_ACCELERATION = np.array([4.0, 6.0])  # m/s^2 and rad/s^2
_RESPAWN_TIME = 0.5  # s; no node is back sooner
_SHRINKING = 0.25  # factor on the heading's variance, which only a restart gives
_UNTOLD_SWAY = np.diag(np.square([0.0, 0.0, 0.15, 0.1, 0.1, 0.0]))  # m/s and rad/s, which `planar` leaves out


class Reading(NamedTuple):
    estimate: Estimate  # whose origin is `odom`
    T_odom_base: Array
    T_base_left: Array
    has_jumped: bool  # since the last reading, by a respawn, `~/reset` or `set_pose`


class OdomInput:
    def __init__(self, node: StageNode, settings: OdomSettings) -> None:
        self._settings, self._link = settings, Link(node, is_needed=True)
        self._last: tuple[int, Array, Array, float | None] | None = None

    def read(self, view: View) -> Reading:
        message: Odometry = view.messages["odom"]
        pose = pose_of(message.pose.pose.position, message.pose.pose.orientation)
        twist = np.append(vector_of(message.twist.twist.linear), vector_of(message.twist.twist.angular))
        twist_covariance = np.reshape(message.twist.covariance, (6, 6)) + self._settings.planar * _UNTOLD_SWAY
        T_base_left = self._link.mounting(message.child_frame_id, view)
        to_camera = adjoint(invert(T_base_left))
        estimate = Estimate(
            view.frame.stamp,
            State.TRACKING if is_tracked(message) else State.LOST,
            pose @ T_base_left,
            np.reshape(message.pose.covariance, (6, 6)),
            to_camera @ twist,
            to_camera @ twist_covariance @ to_camera.T,
            gravity=np.array([0.0, 0.0, -GRAVITY]) if self._settings.level and not self._settings.planar else None,
        )
        variance = float(message.pose.covariance[-1]) if is_tracked(message) else None
        has_jumped = self._has_jumped(estimate.stamp, pose, twist, variance)
        self._last = estimate.stamp, pose, twist, variance
        return Reading(estimate, pose, T_base_left, has_jumped)

    def _has_jumped(self, stamp: int, pose: Array, twist: Array, variance: float | None) -> bool:
        if self._last is None:
            return False
        last_stamp, last_pose, last_twist, last_variance = self._last
        elapsed = abs(to_seconds(stamp - last_stamp))
        # Over the seconds of a respawn any step is plausible, but the new node knows nothing of the way so far.
        if elapsed > _RESPAWN_TIME and variance is not None and variance < _SHRINKING * (last_variance or 0.0):
            return True
        step = pose_to_vector(invert(last_pose) @ pose)
        surplus = np.linalg.norm((step - elapsed * np.array([twist, last_twist])).reshape(2, 2, 3), axis=2).min(axis=0)
        return bool((surplus > _LEAST_JUMP + _TOP_ACCELERATION * elapsed**2 / 2).any())
