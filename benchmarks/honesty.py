"""A run's position errors with no alignment, against what it said of them."""

from typing import NamedTuple

import numpy as np

from benchmarks.common import Run
from vo_ros.analysis.scores import distances_along
from vo_ros.geometry.poses import invert
from vo_ros.odometry.estimate import State

MARGIN = 0.05  # m beyond three sigmas, from which a tracked frame is confidently wrong


class Honesty(NamedTuple):
    errors: np.ndarray  # (n,) m
    sigmas: np.ndarray  # (n,) m, the root of the position covariance's trace
    tracking: np.ndarray  # (n,) bool
    path: float  # m

    @property
    def percent(self) -> float:
        """The worst error, as a share of the path."""
        return 100 * self.errors.max() / self.path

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
    """At the run's frames, from the first. The truth must have a pose at each of them."""
    rows = np.abs(run.truth.stamps[:, None] - run.trajectory.stamps).argmin(axis=0)
    return invert(run.truth.poses[rows[0]]) @ run.truth.poses[rows]


def honesty(run: Run) -> Honesty:
    truth = true_poses(run)
    return Honesty(
        np.linalg.norm(run.trajectory.poses[:, :3, 3] - truth[:, :3, 3], axis=1),
        np.sqrt([np.trace(each.pose_covariance[:3, :3]) for each in run.estimates]),
        np.array([each.state is State.TRACKING for each in run.estimates]),
        distances_along(truth)[-1],
    )
