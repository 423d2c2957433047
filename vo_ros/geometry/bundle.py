"""Bundle adjustment: the poses and points that best explain their observations.

Gauss-Newton under a Cauchy loss, with the points eliminated by the Schur complement. It is made for
windows of up to a few dozen poses. Poses are `T_world_camera` of the rectified left camera.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.bundle_kernels import Problem, System, eliminate_points, linearise, move_points
from vo_ros.geometry.cameras import RectifiedRig
from vo_ros.geometry.poses import adjoint, invert, pose_from_vector, pose_to_vector, skew

_POSE_DAMPING = 1e-4  # 1/m^2 and 1/rad^2; keeps a pose that nothing observes where it is
_SETTLED = 1e-4  # share of the cost; a step that gains less is the last
_NEGLIGIBLE_COST = 1e-9


class Observations(NamedTuple):
    """Row k says that pose `poses[k]` saw point `points[k]` at `pixels[k]`. Rows may come in any order."""

    poses: Array  # (n,) indices
    points: Array  # (n,) indices
    pixels: Array  # (n, 2)
    information: Array | float = 1.0  # 1/px^2: one for all, (n,), or (n, 2, 2), which for an edge has rank 1
    disparities: Array | None = None  # (n,) px; NaN where the right camera did not see the point
    disparity_information: Array | float = 1.0  # 1/px^2: one for all, or (n,)


class PosePrior(NamedTuple):
    """A measured motion between two poses. A gyro's has zeros for the translation's information."""

    first: int
    second: int
    T_first_second: Array
    information: Array  # 6x6, in the second pose's frame


class Adjusted(NamedTuple):
    poses: Array  # (p, 4, 4)
    points: Array  # (m, 3)
    errors: Array  # (n,) of each observation in standard deviations; infinite behind the camera
    covariance: Array  # 6x6 of the last pose in its own frame, given what is fixed
    converged: bool


def adjust_bundle(
    rig: RectifiedRig,
    poses: Array,
    points: Array,
    observations: Observations,
    *,
    fixed_poses: int = 1,
    fixed_points: Array | bool = False,
    priors: Sequence[PosePrior] = (),
    iterations: int = 4,
    loss_scale: float = 2.0,
) -> Adjusted:
    """Refine (p, 4, 4) `poses` but for the first `fixed_poses`, and (m, 3) `points` but for `fixed_points`.

    An observation that is `loss_scale` standard deviations off has half its weight. The cost never rises.
    """
    poses, points = np.array(poses, float, order="C"), np.array(points, float, order="C")
    free_points = ~np.broadcast_to(fixed_points, len(points))
    problem = _problem(rig, observations, len(poses), fixed_poses, free_points, loss_scale)
    seen_from = np.zeros(len(points), np.int64)
    seen_from[problem.point_of] = problem.pose_of
    centres = poses[:, :3, 3].take(seen_from, axis=0)

    cost, system = _reduced_system(problem, priors, poses, points, centres)
    share, converged = 1.0, False
    for _ in range(iterations):
        step = np.linalg.solve(system.poses[:, :-1], -system.poses[:, -1])
        new_poses, new_points = poses.copy(), points.copy()
        for index, vector in enumerate(share * step.reshape(-1, 6), fixed_poses):
            new_poses[index] = poses[index] @ pose_from_vector(vector)
        if len(system.points):
            move_points(system, step, share, points - centres, new_points)
        new_cost, new_system = _reduced_system(problem, priors, new_poses, new_points, centres)
        converged = abs(cost - new_cost) <= _SETTLED * cost + _NEGLIGIBLE_COST
        if new_cost <= cost:
            poses, points, cost, system, share = new_poses, new_points, new_cost, new_system, 1.0
        else:
            share /= 2
        if converged:
            break
    covariance = np.linalg.inv(system.poses[:, :-1])[-6:, -6:] if len(system.poses) else np.zeros((6, 6))
    return Adjusted(poses, points, system.errors, covariance, converged)


def refine_pose(
    rig: RectifiedRig,
    pose: Array,
    points: Array,
    pixels: Array,
    information: Array | float = 1.0,
    iterations: int = 6,
    loss_scale: float = 2.0,
) -> Adjusted:
    """Refine the one `pose` that saw the known (n, 3) `points` at (n, 2) `pixels`."""
    seen = Observations(np.zeros(len(points), np.int64), np.arange(len(points)), pixels, information)
    return adjust_bundle(
        rig, pose[None], points, seen, fixed_poses=0, fixed_points=True, iterations=iterations, loss_scale=loss_scale
    )


def _problem(
    rig: RectifiedRig, seen: Observations, pose_count: int, fixed_poses: int, free_points: Array, loss_scale: float
) -> Problem:
    pose_of, point_of = np.array(seen.poses, np.int64), np.array(seen.points, np.int64)
    for indices, count in ((pose_of, pose_count), (point_of, len(free_points))):
        if len(indices) != len(seen.pixels) or (len(indices) and not 0 <= indices.min() <= indices.max() < count):
            raise ValueError("an observation names a pose or a point that does not exist")
    measured, information = np.zeros((len(pose_of), 3)), np.zeros((len(pose_of), 4))
    measured[:, :2] = seen.pixels
    given = np.asarray(seen.information)
    if given.ndim == 3:
        information[:, :2], information[:, 2] = given[:, 0], given[:, 1, 1]
    else:
        information[:, 0] = information[:, 2] = given
    if seen.disparities is not None:
        stereo = np.isfinite(seen.disparities)
        measured[:, 2] = np.where(stereo, seen.disparities, 0.0)
        information[:, 3] = np.where(stereo, seen.disparity_information, 0.0)
    intrinsics = (float(rig.focal), float(rig.cx), float(rig.cy), float(rig.focal * rig.baseline))
    fixed_poses = min(int(fixed_poses), pose_count)
    return Problem(intrinsics, pose_of, point_of, measured, information, fixed_poses, free_points, float(loss_scale))


def _reduced_system(
    problem: Problem, priors: Sequence[PosePrior], poses: Array, points: Array, centres: Array
) -> tuple[float, System]:
    """The cost at this state, and the normal equations of the poses alone."""
    size = 6 * (len(poses) - problem.fixed_poses)
    count = len(points) if problem.free_points.any() else 0
    system = System(
        _POSE_DAMPING * np.eye(size, size + 1),
        np.zeros((count, 3, 4)),
        np.zeros((size + 1, 3, count)),
        np.empty(len(problem.measured)),
    )
    cost = linearise(problem, poses, points, system)
    if count:
        eliminate_points(system, points - centres)
    for prior in priors:
        rows = _prior_rows(prior, poses)[:, 6 * problem.fixed_poses :]
        normal = rows.T @ prior.information @ rows
        system.poses[:] += normal[:-1]
        cost += normal[-1, -1]
    return float(cost), system


def _prior_rows(prior: PosePrior, poses: Array) -> Array:
    """(6, 6p + 1): the derivatives of the prior's residual by every pose, then the residual."""
    T_second_first = invert(poses[prior.second]) @ poses[prior.first]
    error = invert(T_second_first @ prior.T_first_second)
    rows = np.zeros((6, 6 * len(poses) + 1))
    rows[:, -1] = pose_to_vector(error)
    by_second = rows[:, 6 * prior.second : 6 * prior.second + 6]
    turn = skew(rows[3:, -1])
    by_second[:3, :3] = error[:3, :3]
    by_second[3:, 3:] = np.eye(3) + turn / 2 + turn @ turn / 12  # the series of the inverse right Jacobian
    rows[:, 6 * prior.first : 6 * prior.first + 6] = -by_second @ adjoint(T_second_first)
    return rows
