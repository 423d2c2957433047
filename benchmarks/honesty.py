"""A run's position errors with no alignment, against what it said of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.common import Run
from vo_ros.analysis.scores import distances_along
from vo_ros.geometry.poses import invert
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.odometry.estimate import Estimate, State

MARGIN = 0.05  # m beyond three sigmas, from which a tracked frame is confidently wrong


class Honesty(NamedTuple):
    errors: np.ndarray  # (n,) m
    sigmas: np.ndarray  # (n,) m, the root of the position covariance's trace
    tracking: np.ndarray  # (n,) bool
    distances: np.ndarray  # (n,) m along the true path

    @classmethod
    def of(cls, estimates: Sequence[Estimate], errors: np.ndarray, true_poses: np.ndarray) -> "Honesty":
        sigmas = np.sqrt([np.trace(each.pose_covariance[:3, :3]) for each in estimates])
        tracking = np.array([each.state is State.TRACKING for each in estimates])
        return cls(errors, sigmas, tracking, distances_along(true_poses))

    @property
    def percent(self) -> float:
        """The worst error, as a share of the path."""
        return 100 * self.errors.max() / self.distances[-1]

    @property
    def covered(self) -> float:
        """The share of frames within three sigmas."""
        return float(np.mean(self.errors[1:] <= 3 * self.sigmas[1:]))

    @property
    def caution(self) -> float:
        """The median sigma over the median error."""
        return float(np.median(self.sigmas) / np.median(self.errors))

    @property
    def confidently_wrong(self) -> float:
        return float(np.mean(self.tracking & (self.errors > 3 * self.sigmas + MARGIN)))


def true_poses(run: Run) -> np.ndarray:
    return _true_poses(run.trajectory, run.truth)


def _true_poses(trajectory: Trajectory, truth: Trajectory) -> np.ndarray:
    """At the trajectory's stamps, from the first. The truth must have a pose at each of them."""
    rows = np.abs(truth.stamps[:, None] - trajectory.stamps).argmin(axis=0)
    return invert(truth.poses[rows[0]]) @ truth.poses[rows]


def position_errors(trajectory: Trajectory, truth: Trajectory) -> np.ndarray:
    return np.linalg.norm(trajectory.poses[:, :3, 3] - _true_poses(trajectory, truth)[:, :3, 3], axis=1)


def honesty(run: Run) -> Honesty:
    return Honesty.of(run.estimates, position_errors(run.trajectory, run.truth), true_poses(run))
