"""Poses as seen from one of them: what vision measures, and any other guess of a motion."""

import math
from dataclasses import dataclass

import numpy as np

from vo_ros.backend.normal_equations import Linearised
from vo_ros.backend.state import Pose, State, Vector
from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
from vo_ros.geometry.poses import rotation_log

NO_MOTION = np.eye(4)[None]


@dataclass(frozen=True, eq=False)
class RelativePoses:
    """The residual is each pose's small step from where it was measured, and last, that of a `parameter`.

    It does not change when all poses move together, so it never says where they are in the world.
    """

    poses: tuple[Pose, ...]  # the reference, then k others
    measured: Array  # (k, 4, 4) T_reference_other
    information: Array  # (6k, 6k), and one more with a parameter
    slope: Array | None = None  # of the cost, where the poses are as measured
    parameter: tuple[Vector, float] | None = None  # with the value that it was measured at

    def linearise(self, state: State) -> Linearised:
        slots = np.array([pose.slot for pose in self.poses])
        columns, jacobian, residual = _rows(state.poses, slots, self.measured, int(self.parameter is not None))
        if self.parameter is not None:
            vector, value = self.parameter
            columns[-1], jacobian[-1, -1], residual[-1] = vector.columns[0], 1.0, state[vector][0] - value
        return Linearised(columns, jacobian, residual, self.information, self.slope)


def motion_rows(state: State, first: Pose, second: Pose, measured: Array = NO_MOTION[0]) -> tuple[Array, Array, Array]:
    """Columns, Jacobian and value of the translation and rotation vector from `measured` to T_first_second."""
    return _rows(state.poses, np.array((first.slot, second.slot)), measured[None], 0)


@kernel
def _rows(poses: Array, slots: Array, measured: Array, extra: int) -> tuple[Array, Array, Array]:
    """Columns, Jacobian and residual, each with `extra` places at the end."""
    size = 6 * len(measured) + extra
    columns, jacobian, residual = np.zeros(size + 6, np.int64), np.zeros((size, size + 6)), np.zeros(size)
    for i in range(6 * len(slots)):
        columns[i] = 6 * slots[i // 6] + i % 6
    for k in range(len(measured)):
        reference, other = poses[slots[0]], poses[slots[k + 1]]
        own, values = pose_error(measured[k], between(reference, other))
        back = between(other, reference)
        for i in range(6):
            residual[6 * k + i] = values[i]
            for j in range(6):
                jacobian[6 * k + i, 6 * k + 6 + j] = own[i, j]
        # A step of the reference is the opposite step of the other, through the adjoint of `back`.
        for i in range(3):
            for n in range(3):
                after, before = (n + 1) % 3, (n + 2) % 3
                for j in range(3):
                    lever = back[after, 3] * back[before, j] - back[before, 3] * back[after, j]
                    jacobian[6 * k + i, j] -= own[i, n] * back[n, j]
                    jacobian[6 * k + i, 3 + j] -= own[i, n] * lever
                    jacobian[6 * k + 3 + i, 3 + j] -= own[3 + i, 3 + n] * back[n, j]
    return columns, jacobian, residual


@kernel
def pose_error(expected: Array, pose: Array) -> tuple[Array, Array]:
    """The (6, 6) derivative by a step of `pose`, and the (6,) step that leads from `expected` to it."""
    error = between(expected, pose)
    turn = rotation_log(error)
    square = turn[0] ** 2 + turn[1] ** 2 + turn[2] ** 2
    jacobian, values = np.zeros((6, 6)), np.empty(6)
    for i in range(3):
        after, before = (i + 1) % 3, (i + 2) % 3
        values[i], values[3 + i] = error[i, 3], turn[i]
        # The series of the inverse right Jacobian: I + [turn]/2 + [turn]^2/12.
        jacobian[3 + i, 3 + i] = 1.0 - square / 12
        jacobian[3 + i, 3 + after], jacobian[3 + i, 3 + before] = -turn[before] / 2, turn[after] / 2
        for j in range(3):
            jacobian[i, j] = error[i, j]
            jacobian[3 + i, 3 + j] += turn[i] * turn[j] / 12
    return jacobian, values


@kernel
def separation(first: Array, second: Array) -> tuple[float, float]:
    """The distance and the angle between two poses."""
    motion = between(first, second)
    turn = rotation_log(motion)
    distance = math.sqrt(motion[0, 3] ** 2 + motion[1, 3] ** 2 + motion[2, 3] ** 2)
    return distance, math.sqrt(turn[0] ** 2 + turn[1] ** 2 + turn[2] ** 2)


@kernel
def between(T_world_a: Array, T_world_b: Array) -> Array:
    """T_a_b."""
    T_a_b = np.zeros((4, 4))
    T_a_b[3, 3] = 1.0
    for i in range(3):
        for k in range(3):
            T_a_b[i, 3] += T_world_a[k, i] * (T_world_b[k, 3] - T_world_a[k, 3])
            for j in range(3):
                T_a_b[i, j] += T_world_a[k, i] * T_world_b[k, j]
    return T_a_b
