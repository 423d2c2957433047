"""The iteration of bundle adjustment, with its priors and its dense solver, as kernels."""

import numpy as np

from vo_ros.backend.bundle_kernels import Problem, System, eliminate_points, linearise, move_points
from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
from vo_ros.geometry.poses import rotation_exp, rotation_log

_DAMPING = 1e-4  # 1/m^2 and 1/rad^2; keeps a pose that nothing observes where it is
_SETTLED = 1e-4  # share of the cost; a step that gains less is the last
_NEGLIGIBLE_COST = 1e-9


@kernel
def minimise(
    problem: Problem, poses: Array, points: Array, iterations: int
) -> tuple[Array, Array, float, Array, Array, bool]:
    """Gauss-Newton, with a step halved where it raises the cost.

    Returns poses, points, disparity offset, errors, the factor that `_solve` leaves, and whether it converged.
    """
    centres = np.zeros((len(points), 3))
    count = 0  # of points in the system: none where all are fixed
    for k in range(len(problem.point_of)):
        m = problem.point_of[k]
        if problem.free_points[m]:
            count = len(points)
            for i in range(3):
                centres[m, i] = poses[problem.pose_of[k], i, 3]

    offset = problem.offset_prior[0]
    cost, system = _reduced_system(problem, poses, points, offset, centres[:count])
    step, share, converged = _solve(system.poses), 1.0, False
    for _ in range(iterations):
        new_poses, new_points, new_offset = poses.copy(), points.copy(), offset + share * step[-1]
        _move_poses(step, share, new_poses[problem.fixed_poses :])
        move_points(system, step, share, new_points, centres)
        new_cost, new_system = _reduced_system(problem, new_poses, new_points, new_offset, centres[:count])
        converged = abs(cost - new_cost) <= _SETTLED * cost + _NEGLIGIBLE_COST
        if new_cost <= cost:
            poses, points, offset, cost, system = new_poses, new_points, new_offset, new_cost, new_system
            step, share = _solve(system.poses), 1.0
        else:
            share /= 2
        if converged:
            break
    return poses, points, offset, system.errors, system.poses, converged


@kernel
def _reduced_system(
    problem: Problem, poses: Array, points: Array, offset: float, centres: Array
) -> tuple[float, System]:
    """The cost at this state, and the normal equations with the points eliminated."""
    size, count = 6 * (len(poses) - problem.fixed_poses) + 1, len(centres)
    normal = np.zeros((size, size + 1))
    system = System(normal, np.zeros((count, 3, 4)), np.zeros((size + 1, 3, count)), np.empty(len(problem.measured)))
    cost = linearise(problem, poses, points, offset, system)
    eliminate_points(system, points, centres)
    expected, information = problem.offset_prior
    normal[-1, -2] += information
    normal[-1, -1] += information * (offset - expected)
    cost += information * (offset - expected) ** 2
    for k in range(len(problem.prior_poses)):
        cost += _add_prior(problem, k, poses, normal)
    return cost, system


@kernel
def _add_prior(problem: Problem, k: int, poses: Array, normal: Array) -> float:
    """Add prior `k` to the `normal` equations, and return its cost."""
    ends, information = problem.prior_poses[k], problem.prior_information[k]
    rows = _prior_rows(poses[ends[0]], poses[ends[1]], problem.prior_motions[k])
    cost = 0.0
    for i in range(13):
        row = len(normal) if i == 12 else 6 * (ends[i // 6] - problem.fixed_poses) + i % 6
        for a in range(6):
            weighted = 0.0
            for b in range(6):
                weighted += information[a, b] * rows[b, i]
            if i == 12:
                cost += weighted * rows[a, 12]
            elif row >= 0:
                for j in range(13):
                    column = len(normal) if j == 12 else 6 * (ends[j // 6] - problem.fixed_poses) + j % 6
                    if column >= row:
                        normal[row, column] += weighted * rows[a, j]
    return cost


@kernel
def _prior_rows(first: Array, second: Array, T_first_second: Array) -> Array:
    """(6, 13): the derivatives of a prior's residual by its first pose and by its second, then the residual."""
    error, back = _between(T_first_second, _between(first, second)), _between(second, first)
    turn = rotation_log(error)
    square = turn[0] ** 2 + turn[1] ** 2 + turn[2] ** 2
    rows = np.zeros((6, 13))
    for i in range(3):
        after, before = (i + 1) % 3, (i + 2) % 3
        rows[i, 12], rows[3 + i, 12] = error[i, 3], turn[i]
        # The series of the inverse right Jacobian: I + [turn]/2 + [turn]^2/12.
        rows[3 + i, 9 + i] = 1.0 - square / 12
        rows[3 + i, 9 + after], rows[3 + i, 9 + before] = -turn[before] / 2, turn[after] / 2
        for j in range(3):
            rows[i, 6 + j] = error[i, j]
            rows[3 + i, 9 + j] += turn[i] * turn[j] / 12
    # A step of the first pose is the opposite step of the second, through the adjoint of `back`.
    for i in range(3):
        for k in range(3):
            after, before = (k + 1) % 3, (k + 2) % 3
            for j in range(3):
                rows[i, j] -= rows[i, 6 + k] * back[k, j]
                rows[i, 3 + j] -= rows[i, 6 + k] * (back[after, 3] * back[before, j] - back[before, 3] * back[after, j])
                rows[3 + i, 3 + j] -= rows[3 + i, 9 + k] * back[k, j]
    return rows


@kernel
def _between(T_world_a: Array, T_world_b: Array) -> Array:
    """The upper three rows of T_a_b."""
    T_a_b = np.zeros((3, 4))
    for i in range(3):
        for k in range(3):
            T_a_b[i, 3] -= T_world_a[k, i] * T_world_a[k, 3]
            for j in range(4):
                T_a_b[i, j] += T_world_a[k, i] * T_world_b[k, j]
    return T_a_b


@kernel
def _solve(normal: Array) -> Array:
    """The step of (s, s + 1) `normal` equations. Their upper triangle becomes the Cholesky factor."""
    size = len(normal)
    for i in range(size):
        for k in range(i):
            above = normal[k, i]
            for j in range(i, size + 1):
                normal[i, np.uint64(j)] -= above * normal[k, np.uint64(j)]
        normal[i, i] = max(normal[i, i], 0.0) + _DAMPING
        scale = 1.0 / np.sqrt(normal[i, i])
        for j in range(i, size + 1):
            normal[i, j] *= scale
    step = np.empty(size)
    for i in range(size - 1, -1, -1):
        total = normal[i, size]
        for j in range(i + 1, size):
            total += normal[i, j] * step[j]
        step[i] = -total / normal[i, i]
    return step


@kernel
def _move_poses(step: Array, share: float, poses: Array) -> None:
    for k in range(len(poses)):
        turn = rotation_exp((share * step[6 * k + 3], share * step[6 * k + 4], share * step[6 * k + 5]))  # type: ignore[arg-type]
        for i in range(3):
            a, b, c = poses[k, i, 0], poses[k, i, 1], poses[k, i, 2]
            poses[k, i, 3] += share * (a * step[6 * k] + b * step[6 * k + 1] + c * step[6 * k + 2])
            for j in range(3):
                poses[k, i, j] = a * turn[0, j] + b * turn[1, j] + c * turn[2, j]
