"""From the camera's motion to the robot's. Imports no ROS."""

import dataclasses

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import adjoint, invert, make_pose, pose_to_vector, skew
from vo_ros.geometry.transforms import R_BODY_OPTICAL
from vo_ros.odometry.estimate import Estimate

# T_base_camera of a level camera at the base's origin that looks ahead (REP 103).
LOOKING_AHEAD = make_pose(R_BODY_OPTICAL)


class Mounting:
    """Expresses estimates for the base frame. The base's pose stays continuous whatever else changes."""

    def __init__(self) -> None:
        self.T_base_camera = LOOKING_AHEAD
        self._T_base_before = LOOKING_AHEAD  # the camera at the last frame
        self._joint_twist = np.zeros(6)  # of the camera against the base, in the camera's frame
        self.T_odom_base = np.eye(4)
        self._T_origin_camera = np.eye(4)
        self.T_odom_origin = LOOKING_AHEAD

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
        self._T_origin_camera = np.eye(4)
        self._anchor()

    def to_base(self, estimate: Estimate) -> Estimate:
        """`estimate` with the base's pose in the odom frame, and the twist in the base frame. Points stay."""
        T_odom_camera = self.T_odom_origin @ estimate.pose
        self._T_origin_camera = estimate.pose
        self.T_odom_base = T_odom_camera @ invert(self.T_base_camera)
        # An error in the camera's heading swings the base around it.
        to_odom = adjoint(make_pose(self.T_odom_origin[:3, :3]))
        to_odom[:3, 3:] = skew(T_odom_camera[:3, 3] - self.T_odom_base[:3, 3]) @ to_odom[3:, 3:]
        to_base = adjoint(self.T_base_camera)
        return dataclasses.replace(
            estimate,
            pose=self.T_odom_base,
            pose_covariance=to_odom @ estimate.pose_covariance @ to_odom.T,
            twist=to_base @ (estimate.twist - self._joint_twist),
            twist_covariance=to_base @ estimate.twist_covariance @ to_base.T,
        )

    def camera_step(self, base_step: Array) -> Array:
        return invert(self._T_base_before) @ base_step @ self.T_base_camera

    def _anchor(self) -> None:
        self.T_odom_origin = self.T_odom_base @ self.T_base_camera @ invert(self._T_origin_camera)
