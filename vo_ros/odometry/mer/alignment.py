"""The motion between two matched clouds: in closed form with scalar weights, then with matrix weights.

A motion is T_after_before: it takes the earlier cloud's points to the later one's.
"""

from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.alignment import align_points
from vo_ros.geometry.poses import pose_from_vector, transform
from vo_ros.geometry.ransac import Consensus, ransac
from vo_ros.odometry.mer.clouds import Cloud
from vo_ros.odometry.resection import reprojection_errors
from vo_ros.sensors.cameras import RectifiedRig

_SAMPLE = 4
_RANSAC_THRESHOLD = 3.0  # px
_MAX_ITERATIONS = 50
_CONVERGED = 1e-5  # m and rad in one step
_WORST_CONDITION = 1e12  # of the normal equations; beyond it the points lie on one line


class Motion(NamedTuple):
    T_after_before: Array
    covariance: Array  # 6x6, in the later camera's frame
    errors: Array  # (n,) of every pair, in standard deviations


def scalar_weighted(before: Cloud, after: Cloud, rows: Array) -> Array:
    """The motion of the pairs in `rows` (..., k), each weighted by the inverse of its total variance."""
    variances = np.trace(before.covariances[rows] + after.covariances[rows], axis1=-2, axis2=-1)
    return align_points(before.points[rows], after.points[rows], 1 / variances)


def find_consensus(rig: RectifiedRig, before: Cloud, after: Cloud) -> Consensus | None:
    """RANSAC over scalar-weighted motions, judged by how well they project the earlier points."""
    return ransac(
        len(before.points),
        _SAMPLE,
        lambda samples: scalar_weighted(before, after, samples),
        lambda motions: reprojection_errors(rig, motions, before.points, after.pixels),
        _RANSAC_THRESHOLD,
    )


def matrix_weighted(before: Cloud, after: Cloud, motion: Array, used: Array) -> Motion | None:
    """Gauss-Newton from `motion` on the `used` (n,) pairs' Mahalanobis distances; None unless it converges."""
    jacobians = np.zeros((len(used), 3, 6))
    jacobians[:, :, :3] = np.eye(3)
    for _ in range(_MAX_ITERATIONS):
        rotation, moved = motion[:3, :3], transform(motion, before.points)
        residuals = after.points - moved
        weights = np.linalg.inv(after.covariances + rotation @ before.covariances @ rotation.T)
        jacobians[:, :, 3:] = np.cross(moved[:, None], np.eye(3))
        weighted = (weights @ jacobians)[used].reshape(-1, 6)
        normal = weighted.T @ jacobians[used].reshape(-1, 6)
        if not np.isfinite(normal).all() or np.linalg.cond(normal) > _WORST_CONDITION:
            return None
        step = np.linalg.solve(normal, weighted.T @ residuals[used].ravel())
        motion = pose_from_vector(step) @ motion
        if np.linalg.norm(step) < _CONVERGED:
            squares = np.einsum("ni,nij,nj->n", residuals, weights, residuals)
            # Residuals beyond the points' covariances widen the motion's.
            return Motion(motion, np.linalg.inv(normal) * max(squares[used].mean() / 3, 1.0), np.sqrt(squares))
    return None
