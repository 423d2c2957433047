"""Poses with a covariance, and the odometry as a chain of them."""

from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds
from vo_ros.geometry.poses import adjoint, invert, orthonormalised, pose_from_vector, pose_to_vector
from vo_ros.odometry.estimate import UNKNOWN_VARIANCE, Estimate, State

_LEAST_VARIANCES = np.square([1e-3] * 3 + [1e-4] * 3)  # m and rad, of any link
_LEAST_DRIFT = 0.015  # share of the way
_BLIND_SPEEDS = np.array([0.5] * 3 + [0.3] * 3)  # m/s and rad/s, by which a pose that nothing measures may be off


class UncertainPose(NamedTuple):
    pose: Array  # 4x4
    covariance: Array  # 6x6 of a small motion in the pose's own frame

    def then(self, step: "UncertainPose") -> "UncertainPose":
        carry = adjoint(invert(step.pose))
        return UncertainPose(
            orthonormalised(self.pose @ step.pose), carry @ self.covariance @ carry.T + step.covariance
        )

    def surprise(self, other: "UncertainPose") -> float:
        """The squared Mahalanobis distance between the two."""
        error = pose_to_vector(invert(self.pose) @ other.pose)
        return float(error @ np.linalg.solve(self.covariance + other.covariance, error))

    def fused(self, other: "UncertainPose") -> "UncertainPose":
        gain = self.covariance @ np.linalg.inv(self.covariance + other.covariance)
        pose = self.pose @ pose_from_vector(gain @ pose_to_vector(invert(self.pose) @ other.pose))
        covariance = gain @ other.covariance
        return UncertainPose(pose, (covariance + covariance.T) / 2)


def position_sigma(covariance: Array) -> Array:
    """In metres, of one 6x6 covariance or of a stack."""
    return np.sqrt(covariance[..., :3, :3].trace(axis1=-2, axis2=-1))


def slack_of(poses: Array, covariances: Array) -> Array:
    """The metres by which one step, or each of a stack, may be off. Unlike noise, a calibration's errors add up."""
    return np.maximum(position_sigma(covariances), _LEAST_DRIFT * np.linalg.norm(poses[..., :3, 3], axis=-1))


class Leg:
    """The rectified camera's way by odometry since the last view.

    Its covariance is summed from the twists': the odometry's pose covariance is that of the whole way, and
    the difference of two such is no covariance.
    """

    def __init__(self, T_left_rect: Array) -> None:
        self._T_left_rect, self._to_rect = T_left_rect, adjoint(invert(T_left_rect))
        self._last: Estimate | None = None
        self._T_start_origin = np.eye(4)
        self._covariance = np.zeros((6, 6))
        self.pose = np.eye(4)
        self.seconds = 0.0
        self.is_blind = False  # whether vision was lost on the way, so that the robot may have been carried off
        self._unmeasured = 0.0  # s in which nothing told the motion

    def add(self, estimate: Estimate) -> None:
        last, self._last = self._last, estimate
        if last is None:
            self.begin()
            return
        elapsed = abs(to_seconds(estimate.stamp - last.stamp))
        self.pose = self._T_start_origin @ estimate.pose @ self._T_left_rect
        self.seconds += elapsed
        if estimate.twist_covariance[0, 0] < UNKNOWN_VARIANCE / 2:
            self._covariance += elapsed**2 * estimate.twist_covariance
        else:
            self._unmeasured += elapsed
        self.is_blind |= estimate.state is State.LOST

    @property
    def step(self) -> UncertainPose:
        floor = np.diag(_LEAST_VARIANCES + np.square(self._unmeasured * _BLIND_SPEEDS))
        return UncertainPose(self.pose, self._to_rect @ self._covariance @ self._to_rect.T + floor)

    def begin(self) -> None:
        """Start again from the newest estimate."""
        assert self._last is not None
        self._T_start_origin = invert(self._last.pose @ self._T_left_rect)
        self.pose, self._covariance, self.seconds, self._unmeasured = np.eye(4), np.zeros((6, 6)), 0.0, 0.0
        self.is_blind = False

    def forget(self) -> None:
        """The next estimate has another origin."""
        self._last = None
