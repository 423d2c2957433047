"""An IMU's samples between two frames, summed up on the manifold (Forster and others, 2017)."""

from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.kernels import inner_kernel, kernel
from vo_ros.geometry.poses import rotation_exp


class Preintegrated(NamedTuple):
    """The motion in free fall that the samples describe, in the frame at their start.

    The derivatives are by a constant that is added to every rate or to every acceleration.
    """

    turn: Array  # 3x3 R_start_end
    velocity: Array  # (3,) m/s
    position: Array  # (3,) m
    velocity_by_rate: Array
    position_by_rate: Array
    velocity_by_acceleration: Array
    position_by_acceleration: Array


def preintegrate(durations: Array, rates: Array, accelerations: Array) -> Preintegrated:
    """Of (n,) intervals in seconds, each with its mean rate in rad/s and its mean acceleration in m/s^2."""
    return Preintegrated(*integrate(durations, rates, accelerations))


@kernel
def integrate(durations: Array, rates: Array, accelerations: Array) -> tuple[Array, ...]:
    """The fields of `Preintegrated`."""
    turn, middle, velocity, position = np.eye(3), np.empty((3, 3)), np.zeros(3), np.zeros(3)
    # `swept` is the integral of the turn. It is also the turn's derivative by the rate, in the frame at the start.
    swept, twice_swept = np.zeros((3, 3)), np.zeros((3, 3))
    velocity_by_rate, position_by_rate, force = np.zeros((3, 3)), np.zeros((3, 3)), np.empty(3)
    for k in range(len(durations)):
        dt = durations[k]
        half = rotation_exp((rates[k, 0] * dt / 2, rates[k, 1] * dt / 2, rates[k, 2] * dt / 2))  # type: ignore[arg-type]
        multiply(turn, half, middle)
        for i in range(3):
            force[i] = 0.0
            for j in range(3):
                force[i] += middle[i, j] * accelerations[k, j]
        for i in range(3):
            after, before = (i + 1) % 3, (i + 2) % 3
            position[i] += (velocity[i] + force[i] * dt / 2) * dt
            velocity[i] += force[i] * dt
            for j in range(3):
                tilt_after = swept[after, j] + (turn[after, j] + middle[after, j]) * dt / 4
                tilt_before = swept[before, j] + (turn[before, j] + middle[before, j]) * dt / 4
                change = (tilt_after * force[before] - tilt_before * force[after]) * dt
                position_by_rate[i, j] += (velocity_by_rate[i, j] + change / 2) * dt
                velocity_by_rate[i, j] += change
        for i in range(3):
            for j in range(3):
                twice_swept[i, j] += (swept[i, j] + middle[i, j] * dt / 2) * dt
                swept[i, j] += middle[i, j] * dt
        multiply(middle, half, turn)
    return turn, velocity, position, velocity_by_rate, position_by_rate, swept, twice_swept


@inner_kernel
def multiply(first: Array, second: Array, product: Array) -> None:
    """Of a 3x3 matrix and one with three rows."""
    for i in range(3):
        for j in range(second.shape[1]):
            product[i, j] = first[i, 0] * second[0, j] + first[i, 1] * second[1, j] + first[i, 2] * second[2, j]
