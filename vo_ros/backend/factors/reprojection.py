"""The reprojection factor: observations of points under a Cauchy loss, with the points eliminated and moved.

A pose moves by a small step in its own frame, translation first; a point moves in the world.
"""

import math
from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import inner_kernel, kernel

Vector = tuple[float, float, float]

_NEAREST_DEPTH = 1e-6
_BEHIND_ERROR = 100.0  # sigmas charged for a point behind the camera, so that no step gains by hiding one
_LEAST_PIVOT = 1e-150
_MAX_RANGE_FACTOR = 4.0  # by which one step may change a point's distance


class Observations(NamedTuple):
    """Row k says that pose `poses[k]` saw point `points[k]` at `pixels[k]`. Rows may come in any order."""

    poses: Array  # (n,) int64 indices
    points: Array  # (n,) int64 indices
    pixels: Array  # (n, 2)
    information: Array  # (n, 2, 2) 1/px^2, which for an edge has rank 1
    disparities: Array  # (n,) px; anything where their information is 0
    disparity_information: Array  # (n,) 1/px^2

    def take(self, rows: Array | slice) -> "Observations":
        return Observations(*(each[rows] if isinstance(rows, slice) else each.take(rows, axis=0) for each in self))


class Problem(NamedTuple):
    intrinsics: tuple[float, float, float, float]  # focal length, cx, cy and baseline
    observations: Observations
    fixed_poses: int  # the first so many do not move
    free_points: bool
    loss_scale: float  # an observation that is so many standard deviations off has half its weight


class System(NamedTuple):
    """The normal equations of m points and of s = 6f + 1 other unknowns: f free poses, then the disparity offset.

    Only upper triangles count, and the last column of each block is the gradient.
    """

    poses: Array  # (s, s + 1)
    points: Array  # (m, 3, 4)
    coupling: Array  # (s + 1, 3, m); its last row is filled by `_eliminate_points`
    centres: Array  # (m, 3) of a camera that sees each point
    errors: Array  # (n,) of each observation in standard deviations; infinite behind the camera


@kernel
def reduced_system(problem: Problem, poses: Array, points: Array, offset: float) -> tuple[float, System]:
    """The cost at this state, and the normal equations with the points eliminated."""
    size, count = 6 * (len(poses) - problem.fixed_poses) + 1, len(points) if problem.free_points else 0
    blocks = np.zeros((size, size + 1)), np.zeros((count, 3, 4)), np.zeros((size + 1, 3, count))
    system = System(*blocks, np.zeros((count, 3)), np.empty(len(problem.observations.pixels)))
    cost = _linearise(problem, poses, points, offset, system)
    _eliminate_points(system, points)
    return cost, system


@inner_kernel
def _row(slope: Vector, point: Vector, pose: Array, residual: float) -> tuple[float, ...]:
    """A residual's derivatives by pose (6) and by point (3), then itself. `slope` is by the camera-frame `point`."""
    a, b, c = slope
    x, y, z = point
    return (
        -a,
        -b,
        -c,
        b * z - c * y,
        c * x - a * z,
        a * y - b * x,
        pose[0, 0] * a + pose[0, 1] * b + pose[0, 2] * c,
        pose[1, 0] * a + pose[1, 1] * b + pose[1, 2] * c,
        pose[2, 0] * a + pose[2, 1] * b + pose[2, 2] * c,
        residual,
    )


@inner_kernel
def _linearise(problem: Problem, poses: Array, points: Array, offset: float, system: System) -> float:
    """Add every observation to a zeroed `system`, and return the cost under the Cauchy loss."""
    focal, cx, cy, baseline = problem.intrinsics
    pose_of, point_of, pixels, information, disparities, disparity_information = problem.observations
    pose_blocks, point_blocks, coupling, centres, errors = system
    focal_baseline, free_point = focal * baseline, problem.free_points
    scale = problem.loss_scale**2
    last, gradient = len(pose_blocks) - 1, len(pose_blocks)
    cost = 0.0
    for k in range(len(pixels)):
        index, m = pose_of[k], point_of[k]
        pose = poses[index]
        dx, dy, dz = points[m, 0] - pose[0, 3], points[m, 1] - pose[1, 3], points[m, 2] - pose[2, 3]
        x = pose[0, 0] * dx + pose[1, 0] * dy + pose[2, 0] * dz
        y = pose[0, 1] * dx + pose[1, 1] * dy + pose[2, 1] * dz
        z = pose[0, 2] * dx + pose[1, 2] * dy + pose[2, 2] * dz
        if not z > _NEAREST_DEPTH:
            errors[k] = np.inf
            cost += scale * math.log1p(_BEHIND_ERROR**2 / scale)
            continue

        # Whitening by the information's Cholesky factor leaves three independent residuals of unit variance.
        uu = math.sqrt(information[k, 0, 0])
        uv = information[k, 0, 1] / max(uu, _LEAST_PIVOT)
        vv = math.sqrt(max(information[k, 1, 1] - uv * uv, 0.0))
        dd = math.sqrt(disparity_information[k])
        q = 1.0 / z
        f = focal * q
        du, dv = f * x + cx - pixels[k, 0], f * y + cy - pixels[k, 1]
        point, excess = (x, y, z), focal_baseline * q + offset - disparities[k] if dd > 0 else 0.0
        a = _row((uu * f, uv * f, -f * q * (uu * x + uv * y)), point, pose, uu * du + uv * dv)
        b = _row((0.0, vv * f, -f * q * vv * y), point, pose, vv * dv)
        c = _row((0.0, 0.0, -dd * focal_baseline * q * q), point, pose, dd * excess)
        square = a[9] ** 2 + b[9] ** 2 + c[9] ** 2
        errors[k] = math.sqrt(square)
        cost += scale * math.log(1.0 + square / scale)
        weight = scale / (scale + square)

        pose_blocks[last, last] += weight * dd * dd
        pose_blocks[last, gradient] += weight * dd * c[9]
        if free_point:
            for i in range(3):
                centres[m, i] = pose[i, 3]
                coupling[last, i, m] += weight * dd * c[6 + i]
                for j in range(i, 4):
                    point_blocks[m, i, j] += weight * (a[6 + i] * a[6 + j] + b[6 + i] * b[6 + j] + c[6 + i] * c[6 + j])
        if index < problem.fixed_poses:
            continue
        start = 6 * (index - problem.fixed_poses)
        for i in range(6):
            row, wa, wb, wc = np.uint64(start + i), weight * a[i], weight * b[i], weight * c[i]
            for j in range(6):
                pose_blocks[row, np.uint64(start + j)] += wa * a[j] + wb * b[j] + wc * c[j]
            pose_blocks[row, last] += wc * dd
            pose_blocks[row, gradient] += wa * a[9] + wb * b[9] + wc * c[9]
            if free_point:
                for j in range(3):
                    coupling[row, j, m] += wa * a[6 + j] + wb * b[6 + j] + wc * c[6 + j]
    return cost


@kernel
def _eliminate_points(system: System, points: Array) -> None:
    """Turn `system.poses` into its Schur complement.

    Each point's block becomes its Cholesky factor, with the diagonal inverted, and the coupling is
    whitened by it.
    """
    pose_blocks, blocks, coupling, centres, _ = system
    size, count = len(pose_blocks), len(blocks)
    for m in range(count):
        # Damping by the point's own distance holds one that has no parallax, and no other.
        x, y, z = points[m, 0] - centres[m, 0], points[m, 1] - centres[m, 1], points[m, 2] - centres[m, 2]
        damping = 1.0 / max(x * x + y * y + z * z, _NEAREST_DEPTH**2)
        for i in range(3):
            pivot = blocks[m, i, i]
            for k in range(i):
                pivot -= blocks[m, k, i] ** 2
            blocks[m, i, i] = 1.0 / math.sqrt(max(pivot, 0.0) + damping)
            for j in range(i + 1, 3):
                if i > 0:
                    blocks[m, i, j] -= blocks[m, 0, i] * blocks[m, 0, j]
                blocks[m, i, j] *= blocks[m, i, i]
            coupling[size, i, m] = blocks[m, i, 3]
    for row in range(size + 1):
        for m in range(count):
            a = coupling[row, 0, m] * blocks[m, 0, 0]
            b = (coupling[row, 1, m] - blocks[m, 0, 1] * a) * blocks[m, 1, 1]
            c = (coupling[row, 2, m] - blocks[m, 0, 2] * a - blocks[m, 1, 2] * b) * blocks[m, 2, 2]
            coupling[row, 0, m], coupling[row, 1, m], coupling[row, 2, m] = a, b, c
    for i in range(size):
        for j in range(i, size + 1):
            total = 0.0
            for k in range(3):
                for m in range(count):
                    total += coupling[i, k, m] * coupling[j, k, m]
            pose_blocks[i, j] -= total


@kernel
def move_points(system: System, pose_step: Array, share: float, points: Array) -> None:
    """Move `points` by `share` of the step that goes with `pose_step` in a reduced `system`.

    Along its ray a point moves in inverse distance, in which its projections are nearly linear.
    """
    _, blocks, coupling, centres, _ = system
    size = len(pose_step)
    for m in range(len(blocks)):
        a, b, c = coupling[-1, 0, m], coupling[-1, 1, m], coupling[-1, 2, m]
        for row in range(size):
            a += coupling[row, 0, m] * pose_step[row]
            b += coupling[row, 1, m] * pose_step[row]
            c += coupling[row, 2, m] * pose_step[row]
        dz = -share * c * blocks[m, 2, 2]
        dy = (-share * b - blocks[m, 1, 2] * dz) * blocks[m, 1, 1]
        dx = (-share * a - blocks[m, 0, 1] * dy - blocks[m, 0, 2] * dz) * blocks[m, 0, 0]
        x, y, z = points[m, 0] - centres[m, 0], points[m, 1] - centres[m, 1], points[m, 2] - centres[m, 2]
        along = (x * dx + y * dy + z * dz) / max(x * x + y * y + z * z, _NEAREST_DEPTH**2)
        factor = 1.0 / min(max(1.0 - along, 1.0 / _MAX_RANGE_FACTOR), _MAX_RANGE_FACTOR)
        stretch = factor * (1.0 - along) - 1.0
        points[m, 0] += factor * dx + stretch * x
        points[m, 1] += factor * dy + stretch * y
        points[m, 2] += factor * dz + stretch * z
