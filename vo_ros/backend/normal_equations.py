"""A Gaussian over small steps of the state, in information form, and the dense algebra on it.

An (n, n + 1) matrix holds the information and, as its last column, the gradient of the cost. The sizes are too
small for LAPACK to repay its call, and its threads would spin on a robot's other cores.
"""

import math
from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
from vo_ros.geometry.poses import rotation_rows

_DAMPING = 1e-4  # 1/m^2 and 1/rad^2; keeps what nothing observes where it is
_NO_SLOPE = np.empty(0)


class Linearised(NamedTuple):
    """A factor near the current state. With e = residual + jacobian @ step, its cost is e @ information @ e / 2."""

    columns: Array  # (c,) of the state
    jacobian: Array  # (m, c)
    residual: Array  # (m,)
    information: Array  # (m, m)
    slope: Array | None = None  # (m,) adds slope @ e, for a factor that sums others up and so has no zero of its own


class Solution(NamedTuple):
    step: Array  # (n,) to the least cost
    root: Array  # (n, n + 1) with the information's Cholesky factor in its upper triangle

    def covariance(self, columns: Array, jacobian: Array) -> Array:
        """(m, m) of `jacobian` (m, c) times the step in `columns`."""
        return _covariance(self.root, columns, jacobian)

    def squared_distance(self, factor: Linearised) -> float:
        """How far a further `factor` is from what this solution expects of it, in squared standard deviations."""
        error = factor.residual + factor.jacobian @ self.step[factor.columns]
        covariance = self.covariance(factor.columns, factor.jacobian) + inverse(factor.information)
        return mahalanobis(error, covariance)


class NormalEquations:
    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix

    @classmethod
    def empty(cls, size: int) -> "NormalEquations":
        return cls(np.zeros((size, size + 1)))

    def grown(self, size: int) -> "NormalEquations":
        """A copy with more unknowns, of which the new ones are not known at all."""
        old = len(self.matrix)
        new = NormalEquations.empty(size)
        new.matrix[:old, :old], new.matrix[:old, -1] = self.matrix[:, :-1], self.matrix[:, -1]
        return new

    def __add__(self, other: "NormalEquations") -> "NormalEquations":
        return NormalEquations(self.matrix + other.matrix)

    def add(self, factor: Linearised) -> None:
        columns, jacobian, residual, information, slope = factor
        _add(self.matrix, columns, jacobian, residual, information, _NO_SLOPE if slope is None else slope)

    def solve(self) -> Solution:
        root = self.matrix.copy()
        return Solution(cholesky_step(root), root)

    def marginalise(self, columns: Array) -> None:
        """Keep what these unknowns tell about the others, and leave their places empty."""
        _diffuse(self.matrix, columns, math.inf)

    def diffuse(self, columns: Array, variance: float) -> None:
        """Let these unknowns take a random step, each of this variance."""
        _diffuse(self.matrix, columns, variance)

    def recentre(self, step: Array, pose_count: int) -> None:
        """Express the same Gaussian around a state that has moved by `step`, and that begins with so many poses."""
        _recentre(self.matrix, step, pose_count)


@kernel
def cholesky_step(normal: Array) -> Array:
    """The step of (s, s + 1) `normal` equations. Only their upper triangle is read, and it becomes the factor."""
    size = len(normal)
    for i in range(size):
        for k in range(i):
            above = normal[k, i]
            if above != 0.0:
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
def inverse(matrix: Array) -> Array:
    """Of a small matrix that needs no pivoting, such as a covariance."""
    size, result = len(matrix), matrix.copy()
    for k in range(size):
        pivot, result[k, k] = result[k, k], 1.0
        for j in range(size):
            result[k, j] /= pivot
        for i in range(size):
            if i != k:
                factor, result[i, k] = result[i, k], 0.0
                for j in range(size):
                    result[i, j] -= factor * result[k, j]
    return result


@kernel
def mahalanobis(error: Array, covariance: Array) -> float:
    """The squared distance."""
    information, total = inverse(covariance), 0.0
    for i in range(len(error)):
        for j in range(len(error)):
            total += error[i] * information[i, j] * error[j]
    return total


@kernel
def _add(normal: Array, columns: Array, jacobian: Array, residual: Array, information: Array, slope: Array) -> None:
    rows, count = jacobian.shape
    weighted, block = np.zeros((rows, count + 1)), np.zeros((count, count + 1))
    for a in range(rows):
        weighted[a, count] = slope[a] if len(slope) else 0.0
        for b in range(rows):
            weight = information[a, b]
            if weight != 0.0:
                weighted[a, count] += weight * residual[b]
                for j in range(count):
                    weighted[a, j] += weight * jacobian[b, j]
        for i in range(count):
            derivative = jacobian[a, i]
            if derivative != 0.0:
                for j in range(count + 1):
                    block[i, j] += derivative * weighted[a, j]
    for i in range(count):
        row = np.uint64(columns[i])
        normal[row, len(normal)] += block[i, count]
        normal[row, row] += block[i, i]
        for j in range(i + 1, count):
            # Exactly symmetric, since a difference would grow with every marginalisation.
            column = np.uint64(columns[j])
            normal[row, column] += block[i, j]
            normal[column, row] += block[i, j]


@kernel
def _covariance(root: Array, columns: Array, jacobian: Array) -> Array:
    size, count = len(root), len(jacobian)
    whitened, covariance = np.zeros((count, size)), np.zeros((count, count))
    for a in range(count):
        for j in range(len(columns)):
            whitened[a, columns[j]] += jacobian[a, j]
        for i in range(size):
            value = whitened[a, i] / root[i, i]
            whitened[a, i] = value
            if value != 0.0:
                for j in range(i + 1, size):
                    whitened[a, np.uint64(j)] -= value * root[i, np.uint64(j)]
        for b in range(a + 1):
            total = 0.0
            for i in range(size):
                total += whitened[a, i] * whitened[b, i]
            covariance[a, b] = covariance[b, a] = total
    return covariance


@kernel
def _diffuse(normal: Array, columns: Array, variance: float) -> None:
    """A Schur complement in which the unknowns are tied to their new selves; an infinite `variance` cuts the tie."""
    size = len(normal)
    row = np.empty(size + 1)
    for column in columns:
        pivot = normal[column, column] + 1.0 / variance
        if pivot > 0.0:
            scale = 1.0 / math.sqrt(pivot)
            for j in range(size + 1):
                row[j] = normal[column, j] * scale
            for i in range(size):
                value = row[i]
                if value != 0.0:
                    for j in range(size + 1):
                        normal[i, j] -= value * row[j]
        if variance == math.inf:
            for i in range(size):
                normal[i, column] = normal[column, i] = 0.0
            normal[column, size] = 0.0


@kernel
def _recentre(normal: Array, step: Array, pose_count: int) -> None:
    """A pose's new steps map to its old ones by the adjoint of its move.

    So a rigid move of all poses together stays free of cost, wherever the state goes. That does what first-estimate
    Jacobians do elsewhere: no information appears along what cannot be observed.
    """
    size = len(normal)
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += normal[i, j] * step[j]
        normal[i, size] += total
    adjoint, rows = np.zeros((6, 6)), np.empty((6, size + 1))
    for start in range(0, 6 * pose_count, 6):
        if normal[start, start] == 0.0:
            continue
        turn = np.array(rotation_rows(step[start + 3], step[start + 4], step[start + 5]))
        for i in range(3):
            after, before = (i + 1) % 3, (i + 2) % 3
            for j in range(3):
                adjoint[i, j] = adjoint[3 + i, 3 + j] = turn[i, j]
                adjoint[i, 3 + j] = step[start + after] * turn[before, j] - step[start + before] * turn[after, j]
        for a in range(6):
            for j in range(size + 1):
                rows[a, j] = 0.0
            for b in range(6):
                for j in range(size + 1):
                    rows[a, j] += adjoint[b, a] * normal[start + b, j]
        for a in range(6):
            for j in range(size):
                normal[start + a, j] = normal[j, start + a] = rows[a, j]
            normal[start + a, size] = rows[a, size]
        for a in range(6):
            for b in range(a + 1):
                total = 0.0
                for k in range(6):
                    total += rows[a, start + k] * adjoint[k, b]
                normal[start + a, start + b] = normal[start + b, start + a] = total
