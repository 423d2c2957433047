"""The reprojection factor: observations of points under a Cauchy loss, with the points eliminated and moved.

A pose moves by a small step in its own frame, translation first; a point moves in the world.
"""

import math
from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import inner_kernel, kernel
from vo_ros.base.simd import as_vector, load, store, total

Vector = tuple[float, float, float]

_NEAREST_DEPTH = 1e-6
_BEHIND_ERROR = 100.0  # sigmas charged for a point behind the camera, so that no step gains by hiding one
_LEAST_PIVOT = 1e-150
_MAX_RANGE_FACTOR = 4.0  # by which one step may change a point's distance
_LARGE_PRODUCT = 1e100  # the loss is summed as a product, which spares most logarithms
# A residual is one vector: its derivatives by its pose (6) and by the disparity offset, and then itself.
_LANES, _OFFSET, _RESIDUAL = 8, 6, 7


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
    """The normal equations of s = 6f + 1 unknowns, f free poses and the disparity offset, with m points eliminated."""

    poses: Array  # (s, s + 1) information and gradient
    errors: Array  # (n,) of each observation in standard deviations; infinite behind the camera
    # What `move_points` needs; empty where the points are fixed.
    roots: Array  # (m, 3, 3) upper Cholesky factor of each point's information, with the diagonal inverted
    centres: Array  # (m, 3) of a camera that sees each point
    coupling: Array  # (n, 3 * _LANES) between each observation's point and its vector, whitened by the root
    links: Array  # (m + n,) each point's last observation, then each observation's previous one; -1 for none
    free_poses: Array  # (n,) each observation's pose among the free ones; negative for a fixed one


@kernel
def reduced_system(problem: Problem, poses: Array, points: Array, offset: float) -> tuple[float, System]:
    """The cost at this state, and the normal equations with the points eliminated."""
    size, seen = 6 * (len(poses) - problem.fixed_poses) + 1, len(problem.observations.pixels)
    count, coupled = (len(points), seen) if problem.free_points else (0, 0)
    system = System(
        np.zeros((size, size + 1)),
        np.empty(seen),
        np.zeros((count, 3, 3)),
        np.zeros((count, 3)),
        np.empty((coupled, 3 * _LANES)),
        np.empty(count + coupled, np.int64),
        np.empty(coupled, np.int64),
    )
    system.links[:count] = -1
    # One block for each two poses. With its transpose added, it is the sum of the vectors' products.
    halves = np.zeros((_LANES * len(poses), _LANES * len(poses)))
    cost = _linearise(problem, poses, points, offset, system, halves)
    _eliminate_points(problem, points, system, halves)
    _gather_blocks(halves, problem.fixed_poses, system.poses)
    return cost, system


@inner_kernel
def _row(slope: Vector, point: Vector, by_offset: float, residual: float) -> tuple[float, ...]:
    """A residual's vector. `slope` is its derivative by the camera-frame `point`."""
    a, b, c = slope
    x, y, z = point
    return -a, -b, -c, b * z - c * y, c * x - a * z, a * y - b * x, by_offset, residual


@inner_kernel
def _by_point(row: tuple[float, ...], poses: Array, index: np.uint64) -> Vector:
    """A residual's derivative by its point in the world, which is the opposite of that by the camera's place."""
    return (
        -(poses[index, 0, 0] * row[0] + poses[index, 0, 1] * row[1] + poses[index, 0, 2] * row[2]),
        -(poses[index, 1, 0] * row[0] + poses[index, 1, 1] * row[1] + poses[index, 1, 2] * row[2]),
        -(poses[index, 2, 0] * row[0] + poses[index, 2, 1] * row[1] + poses[index, 2, 2] * row[2]),
    )


@inner_kernel
def _linearise(problem: Problem, poses: Array, points: Array, offset: float, system: System, halves: Array) -> float:
    """Add every observation to `halves` and to its point's information. Returns the cost under the Cauchy loss."""
    focal, cx, cy, baseline = problem.intrinsics
    pose_of, point_of, pixels, information, disparities, disparity_information = problem.observations
    _, errors, roots, centres, coupling, links, free_poses = system
    focal_baseline, scale = focal * baseline, problem.loss_scale**2
    cost, product = 0.0, 1.0
    for k in range(len(pixels)):
        index, m = np.uint64(pose_of[k]), np.uint64(point_of[k])
        dx, dy = points[m, 0] - poses[index, 0, 3], points[m, 1] - poses[index, 1, 3]
        dz = points[m, 2] - poses[index, 2, 3]
        x = poses[index, 0, 0] * dx + poses[index, 1, 0] * dy + poses[index, 2, 0] * dz
        y = poses[index, 0, 1] * dx + poses[index, 1, 1] * dy + poses[index, 2, 1] * dz
        z = poses[index, 0, 2] * dx + poses[index, 1, 2] * dy + poses[index, 2, 2] * dz
        if not z > _NEAREST_DEPTH:
            errors[k] = np.inf
            cost += math.log1p(_BEHIND_ERROR**2 / scale)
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
        a = _row((uu * f, uv * f, -f * q * (uu * x + uv * y)), point, 0.0, uu * du + uv * dv)
        b = _row((0.0, vv * f, -f * q * vv * y), point, 0.0, vv * dv)
        c = _row((0.0, 0.0, -dd * focal_baseline * q * q), point, dd, dd * excess)
        square = a[_RESIDUAL] ** 2 + b[_RESIDUAL] ** 2 + c[_RESIDUAL] ** 2
        errors[k], weight = math.sqrt(square), scale / (scale + square)
        product *= 1.0 + square / scale
        if product > _LARGE_PRODUCT:
            cost, product = cost + math.log(product), 1.0

        wa, wb, wc, start = as_vector(a) * weight, as_vector(b) * weight, as_vector(c) * weight, _LANES * pose_of[k]
        for i in range(_LANES):
            products = wa * a[i] + wb * b[i] + wc * c[i]
            store(halves, start + i, start, load(halves, start + i, start, _LANES) + products * 0.5)
        if problem.free_points:
            pa, pb, pc = _by_point(a, poses, index), _by_point(b, poses, index), _by_point(c, poses, index)
            for i in range(3):
                centres[m, i] = poses[index, i, 3]
                store(coupling, k, _LANES * i, wa * pa[i] + wb * pb[i] + wc * pc[i])
                for j in range(i, 3):
                    roots[m, i, j] += weight * (pa[i] * pa[j] + pb[i] * pb[j] + pc[i] * pc[j])
            links[len(points) + k], links[m], free_poses[k] = links[m], k, pose_of[k] - problem.fixed_poses
    return scale * (cost + math.log(product))


@inner_kernel
def _eliminate_points(problem: Problem, points: Array, system: System, halves: Array) -> None:
    """Turn `halves` into their Schur complement. A point ties only the poses that saw it."""
    _, _, roots, centres, coupling, links, _ = system
    pose_of, count = problem.observations.poses, len(roots)
    for m in range(count):
        # Damping by the point's own distance holds one that has no parallax, and no other.
        x, y, z = points[m, 0] - centres[m, 0], points[m, 1] - centres[m, 1], points[m, 2] - centres[m, 2]
        damping = 1.0 / max(x * x + y * y + z * z, _NEAREST_DEPTH**2)
        roots[m, 0, 0] = first = 1.0 / math.sqrt(roots[m, 0, 0] + damping)
        roots[m, 0, 1], roots[m, 0, 2] = xy, xz = roots[m, 0, 1] * first, roots[m, 0, 2] * first
        roots[m, 1, 1] = second = 1.0 / math.sqrt(max(roots[m, 1, 1] - xy * xy, 0.0) + damping)
        roots[m, 1, 2] = yz = (roots[m, 1, 2] - xy * xz) * second
        roots[m, 2, 2] = 1.0 / math.sqrt(max(roots[m, 2, 2] - xz * xz - yz * yz, 0.0) + damping)
    for m in range(count):
        k = links[m]
        while k >= 0:
            a = load(coupling, k, 0, _LANES) * roots[m, 0, 0]
            b = (load(coupling, k, _LANES, _LANES) - a * roots[m, 0, 1]) * roots[m, 1, 1]
            c = (load(coupling, k, 2 * _LANES, _LANES) - a * roots[m, 0, 2] - b * roots[m, 1, 2]) * roots[m, 2, 2]
            store(coupling, k, 0, a)
            store(coupling, k, _LANES, b)
            store(coupling, k, 2 * _LANES, c)
            other, column = links[m], _LANES * pose_of[k]
            while True:
                if other == k:
                    a, b, c = a * 0.5, b * 0.5, c * 0.5
                at, row = np.uint64(other), _LANES * pose_of[np.uint64(other)]
                for i in range(_LANES):
                    products = a * coupling[at, i] + b * coupling[at, _LANES + i] + c * coupling[at, 2 * _LANES + i]
                    store(halves, row + i, column, load(halves, row + i, column, _LANES) - products)
                if other == k:
                    break
                other = links[count + other]
            k = links[count + k]


@inner_kernel
def _gather_blocks(halves: Array, fixed_poses: int, normal: Array) -> None:
    """Add each lane's products where its unknown is. All poses share the offset and the gradient."""
    size = len(normal)
    for i in range(len(halves)):
        row = _unknown(i, fixed_poses, size)
        for j in range(len(halves) if 0 <= row < size else 0):
            column = _unknown(j, fixed_poses, size)
            if column >= 0:
                normal[row, column] += halves[i, j] + halves[j, i]


@inner_kernel
def _unknown(place: int, fixed_poses: int, size: int) -> int:
    """The column in the normal equations of a place in `halves`; negative for a fixed pose."""
    pose, lane = place // _LANES, place % _LANES
    return size - 1 + lane - _OFFSET if lane >= _OFFSET else 6 * (pose - fixed_poses) + lane


@kernel
def move_points(system: System, pose_step: Array, share: float, points: Array) -> None:
    """Move `points` by `share` of the step that goes with `pose_step`, which may leave out the offset.

    Along its ray a point moves in inverse distance, in which its projections are nearly linear.
    """
    _, _, roots, centres, coupling, links, free_poses = system
    count, free = len(roots), len(pose_step) // 6
    steps = np.zeros((free + 1, _LANES))  # the last is that of the fixed poses
    for pose in range(free + 1):
        for i in range(6 if pose < free else 0):
            steps[pose, i] = pose_step[6 * pose + i]
        steps[pose, _OFFSET], steps[pose, _RESIDUAL] = pose_step[-1] if len(pose_step) % 6 else 0.0, 1.0
    for m in range(count):
        a = b = c = load(steps, 0, 0, _LANES) * 0.0
        k = links[m]
        while k >= 0:
            step = load(steps, free_poses[k] if free_poses[k] >= 0 else free, 0, _LANES)
            a += load(coupling, k, 0, _LANES) * step
            b += load(coupling, k, _LANES, _LANES) * step
            c += load(coupling, k, 2 * _LANES, _LANES) * step
            k = links[count + k]
        dz = -share * total(c) * roots[m, 2, 2]
        dy = (-share * total(b) - roots[m, 1, 2] * dz) * roots[m, 1, 1]
        dx = (-share * total(a) - roots[m, 0, 1] * dy - roots[m, 0, 2] * dz) * roots[m, 0, 0]
        x, y, z = points[m, 0] - centres[m, 0], points[m, 1] - centres[m, 1], points[m, 2] - centres[m, 2]
        along = (x * dx + y * dy + z * dz) / max(x * x + y * y + z * z, _NEAREST_DEPTH**2)
        factor = 1.0 / min(max(1.0 - along, 1.0 / _MAX_RANGE_FACTOR), _MAX_RANGE_FACTOR)
        stretch = factor * (1.0 - along) - 1.0
        points[m, 0] += factor * dx + stretch * x
        points[m, 1] += factor * dy + stretch * y
        points[m, 2] += factor * dz + stretch * z
