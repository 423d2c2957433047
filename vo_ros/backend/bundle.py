"""Gauss-Newton on reprojection errors alone: one pose among known points, or a batch of poses and points.

Poses are `T_world_camera` of the rectified left camera.
"""

from typing import NamedTuple

import numpy as np

from vo_ros.backend.factors.relative_poses import pose_error
from vo_ros.backend.factors.reprojection import Observations, Problem, System, move_points, reduced_system
from vo_ros.backend.normal_equations import cholesky_step
from vo_ros.backend.state import move_poses
from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
from vo_ros.sensors.cameras import RectifiedRig

LOSS_SCALE = 2.0  # standard deviations

_SETTLED = 1e-4  # share of the cost; a step that gains less is the last
_NEGLIGIBLE_COST = 1e-9
_UNKNOWN_INFORMATION = 1e-4 * np.eye(6)  # keeps the covariance of what nothing observes finite


class PosePrior(NamedTuple):
    """Holds the last pose near `pose`, in the directions of which the points say nothing."""

    pose: Array
    sigmas: Array  # (6,) in its own frame


NO_PRIOR = PosePrior(np.eye(4), np.full(6, np.inf))


class PoseFit(NamedTuple):
    """What an image alone says of its pose: the cost of a small step from `pose`, without any prior."""

    pose: Array
    information: Array  # 6x6 in the camera's frame; singular along a direction that the image does not show
    slope: Array  # (6,) of the cost; zero unless a prior holds the pose off the image's own best

    @classmethod
    def of(cls, pose: Array, covariance: Array) -> "PoseFit":
        return cls(pose, np.linalg.inv(covariance), np.zeros(6))

    @classmethod
    def at(cls, pose: Array) -> "PoseFit":
        """One that says nothing."""
        return cls(pose, np.zeros((6, 6)), np.zeros(6))


class Adjusted(NamedTuple):
    poses: Array  # (p, 4, 4)
    points: Array  # (m, 3)
    errors: Array  # (n,) of each observation in standard deviations; infinite behind the camera
    converged: bool
    normal: Array  # (6f, 6f + 1) information and gradient of the f free poses, without the prior

    @property
    def covariance(self) -> Array:
        """6x6 of the last pose in its own frame, given what is fixed."""
        if not len(self.normal):
            return np.zeros((6, 6))
        unknown = np.kron(np.eye(len(self.normal) // 6), _UNKNOWN_INFORMATION)
        return np.linalg.inv(self.normal[:, :-1] + unknown)[-6:, -6:]

    @property
    def fit(self) -> PoseFit:
        """Of the one free pose."""
        return PoseFit(self.poses[-1], self.normal[:, :6].copy(), self.normal[:, 6].copy())


def observations(
    poses: Array,
    points: Array,
    pixels: Array,
    information: Array | float = 1.0,
    disparities: Array | None = None,
    disparity_information: Array | float = 1.0,
) -> Observations:
    """`Observations` from looser forms. Information is one for all or (n,), and a missing disparity is NaN."""
    count, given = len(pixels), np.asarray(information, float)
    if not len(poses) == len(points) == count:
        raise ValueError("each observation needs one pose, one point and one pixel")
    if given.ndim < 3:
        given = np.broadcast_to(given, count)[:, None, None] * np.eye(2)
    if disparities is None:
        disparities = stereo = np.zeros(count)
    else:
        stereo = np.where(np.isfinite(disparities), disparity_information, 0.0)
    indices = (np.ascontiguousarray(each, np.int64) for each in (poses, points))
    return Observations(*indices, *(np.ascontiguousarray(each, float) for each in (pixels, given, disparities, stereo)))


def adjust_bundle(
    rig: RectifiedRig,
    poses: Array,
    points: Array,
    seen: Observations,
    *,
    fixed_poses: int = 1,
    fixed_points: bool = False,
    iterations: int = 4,
    loss_scale: float = LOSS_SCALE,
) -> Adjusted:
    """Refine (p, 4, 4) `poses` but for the first `fixed_poses`, and (m, 3) `points`. The cost never rises."""
    for indices, count in ((seen.poses, len(poses)), (seen.points, len(points))):
        if indices.size and indices.view(np.uint64).max() >= count:
            raise ValueError("an observation names a pose or a point that does not exist")
    problem = Problem(rig.intrinsics, seen, min(int(fixed_poses), len(poses)), not fixed_points, float(loss_scale))
    poses, points = np.array(poses, float, order="C"), np.array(points, float, order="C")
    return Adjusted(*_minimise(problem, poses, points, *NO_PRIOR, int(iterations)))


def refine_pose(
    rig: RectifiedRig,
    pose: Array,
    points: Array,
    pixels: Array,
    information: Array | float = 1.0,
    iterations: int = 6,
    loss_scale: float = LOSS_SCALE,
    prior: PosePrior = NO_PRIOR,
) -> Adjusted:
    """Refine the one `pose` that saw the known (n, 3) `points` at (n, 2) `pixels`."""
    seen = observations(np.zeros(len(points), np.int64), np.arange(len(points)), pixels, information)
    problem = Problem(rig.intrinsics, seen, 0, False, float(loss_scale))
    poses, points = np.array(pose[None], float, order="C"), np.ascontiguousarray(points, float)
    return Adjusted(*_minimise(problem, poses, points, *prior, int(iterations)))


@kernel
def _minimise(
    problem: Problem, poses: Array, points: Array, expected: Array, sigmas: Array, iterations: int
) -> tuple[Array, Array, Array, bool, Array]:
    """The fields of `Adjusted`. A step that raises the cost is halved."""
    cost, system, step = _evaluate(problem, poses, points, expected, sigmas)
    share, converged = 1.0, False
    for _ in range(iterations):
        new_poses, new_points = poses.copy(), points.copy()
        move_poses(step, share, new_poses[problem.fixed_poses :])
        move_points(system, step, share, new_points)
        new_cost, new_system, new_step = _evaluate(problem, new_poses, new_points, expected, sigmas)
        converged = abs(cost - new_cost) <= _SETTLED * cost + _NEGLIGIBLE_COST
        if new_cost <= cost:
            poses, points, cost, system, step, share = new_poses, new_points, new_cost, new_system, new_step, 1.0
        else:
            share /= 2
        if converged:
            break
    return poses, points, system.errors, converged, _without_offset(system.poses)


@kernel
def _evaluate(
    problem: Problem, poses: Array, points: Array, expected: Array, sigmas: Array
) -> tuple[float, System, Array]:
    """The cost with the prior on the last pose, the points' own system, and the step of the free poses."""
    cost, system = reduced_system(problem, poses, points, 0.0)
    normal = _without_offset(system.poses)
    start = len(normal) - 6
    if start >= 0:
        jacobian, values = pose_error(expected, poses[-1])
        for a in range(6):
            weight = 1.0 / sigmas[a] ** 2
            cost += weight * values[a] ** 2
            for i in range(6):
                normal[start + i, start + 6] += weight * jacobian[a, i] * values[a]
                for j in range(6):
                    normal[start + i, start + j] += weight * jacobian[a, i] * jacobian[a, j]
    return cost, system, cholesky_step(normal)


@kernel
def _without_offset(reduced: Array) -> Array:
    """The poses' part of a reduced system."""
    size = len(reduced) - 1
    normal = np.empty((size, size + 1))
    for i in range(size):
        normal[i, size] = reduced[i, size + 1]
        for j in range(size):
            normal[i, j] = reduced[i, j]
    return normal
