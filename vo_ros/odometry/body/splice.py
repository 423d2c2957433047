"""Joins the estimates of an estimator that began later to those that were given out before it."""

import dataclasses

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds
from vo_ros.geometry.poses import invert, pose_from_vector, pose_to_vector, skew, transform
from vo_ros.odometry.estimate import UNKNOWN_VARIANCE, Estimate
from vo_ros.odometry.output import BLEND_TIME


class Splice:
    def __init__(self, start: Estimate, given: Estimate, better: Estimate) -> None:
        """The new estimator began at the frame of `start`. `given` and `better` are of one frame, old and new."""
        self._origin, self._stamp = start.pose, given.stamp
        self._turn = np.kron(np.eye(2), start.pose[:3, :3])
        was_lost = start.pose_covariance[0, 0] >= UNKNOWN_VARIANCE
        self._covariance = start.pose_covariance - was_lost * UNKNOWN_VARIANCE * np.eye(6)
        self._lag = pose_to_vector(invert(self._origin @ better.pose) @ given.pose)

    def __call__(self, estimate: Estimate) -> Estimate:
        """The pose must not jump, so what was won back is blended in, and counts as doubt meanwhile."""
        pose, lever = self._origin @ estimate.pose, np.eye(6)
        lever[:3, 3:] = -skew(pose[:3, 3] - self._origin[:3, 3])
        covariance = self._turn @ estimate.pose_covariance @ self._turn.T + lever @ self._covariance @ lever.T
        if (share := 1 - to_seconds(estimate.stamp - self._stamp) / BLEND_TIME) > 0:
            lag: Array = np.kron(np.eye(2), pose[:3, :3]) @ (share * self._lag)
            pose, covariance = pose @ pose_from_vector(share * self._lag), covariance + np.outer(lag, lag)
        return dataclasses.replace(
            estimate,
            pose=pose,
            pose_covariance=covariance,
            points=transform(self._origin, estimate.points),
            gravity=None if estimate.gravity is None else self._origin[:3, :3] @ estimate.gravity,
        )
