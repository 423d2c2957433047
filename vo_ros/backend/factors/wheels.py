"""The wheels: the base's motion between two frames, with a scale and a turn factor that vision teaches."""

import math
from dataclasses import dataclass

import numpy as np

from vo_ros.backend.factors.relative_poses import motion_rows
from vo_ros.backend.factors.sensor import Interval, MotionReading, MotionSensor, Outcome, Readings
from vo_ros.backend.normal_equations import Linearised
from vo_ros.backend.state import State, Vector
from vo_ros.backend.window import Window
from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
from vo_ros.geometry.poses import make_pose, pose_to_vector, rotation_exp

_START_SIGMAS = np.array([0.05, 0.3])  # of the scale and the turn factor; a skid-steer's turns are far off
_WALK = 1e-3  # of both, per root metre or radian, as the floor changes
# The errors of x, y, z, roll, pitch and yaw in the base's frame. Wheels know nothing of bumps or of sliding sideways.
_PER_METRE = np.array([0.03, 0.04, 0.1, 0.2, 0.2, 0.03])
_PER_RADIAN = np.array([0.05, 0.1, 0.03, 0.1, 0.1, 0.1])
_PER_SECOND = np.array([2e-3, 2e-3, 5e-3, 0.02, 0.02, 2e-3])
_LEAST_SIGMA = 1e-4  # m and rad; an encoder's tick
_SLIP_TIME = 0.3  # s of slip until it is said
_LONGEST_SLIP = 3.0  # s after which wheels that nothing can test are taken to grip again
_RESET_SPEED = 3.0  # times the robot's greatest

SLIP = "the wheels disagree with the other sensors and are ignored for now; they slip, or the robot is pushed or lifted"


@dataclass(frozen=True, eq=False)
class WheelFactor:
    """Its residual is the difference of two twists in the base's frame, each times the interval."""

    interval: Interval
    measured: Array  # (6,)
    T_base_camera: Array
    factors: Vector  # on the distance and on the turn, that make the wheels right

    def linearise(self, state: State) -> Linearised:
        columns, by_poses, twist = base_twist_rows(state, self.interval, self.T_base_camera)
        by_factors = np.zeros((6, 2))
        by_factors[:3, 0], by_factors[3:, 1] = -self.measured[:3], -self.measured[3:]
        residual = twist + by_factors @ state[self.factors]
        jacobian = np.concatenate((by_poses, by_factors), axis=1)
        distance, angle = extent(self.measured)
        sigmas = _PER_METRE * distance + _PER_RADIAN * angle + _PER_SECOND * self.interval.seconds + _LEAST_SIGMA
        return Linearised(np.concatenate((columns, self.factors.columns)), jacobian, residual, np.diag(sigmas**-2))


class Wheels(MotionSensor):
    def __init__(self, window: Window, R_rect_left: Array, max_speed: float) -> None:
        self._window, self._T_left_rect, self._max_speed = window, make_pose(R_rect_left.T), max_speed
        self._factors: Vector | None = None
        self._measured: Array | None = None  # of this interval
        self._slipped_for = 0.0  # s
        self._distrusted_for = 0.0  # s left, after vision has refuted them

    def measure(self, interval: Interval, readings: Readings) -> MotionReading | None:
        step, T_base_left = readings.wheels.step(interval.start, interval.end), readings.wheels.T_base_left
        self._measured = None
        if step is None or T_base_left is None:
            return None
        measured = _along_the_arc(pose_to_vector(step))
        distance, angle = extent(measured)
        if distance > _RESET_SPEED * self._max_speed * interval.seconds:  # their odometry was reset
            return None
        self._factors = self._factors or self._window.new_vector(np.ones(2), _START_SIGMAS)
        self._measured, T_base_camera = measured, T_base_left @ self._T_left_rect
        turn = rotation_exp(measured[3:].dot(T_base_camera[:3, :3]) * self._window.state[self._factors][1])
        factor = WheelFactor(interval, measured, T_base_camera, self._factors)
        at_rest = max(distance, angle) < _LEAST_SIGMA
        return MotionReading(factor, turn, True, may_slip=True, was_refuted=self._distrusted_for > 0, at_rest=at_rest)

    def conclude(self, interval: Interval, outcome: Outcome) -> None:
        slips = self._measured is not None and not outcome.used
        self._slipped_for = self._slipped_for + interval.seconds if slips else 0.0
        if not (slips and outcome.is_seen):  # without vision they are the best there is
            self._distrusted_for = 0.0
        elif outcome.surprise is None:  # nothing could test them
            self._distrusted_for -= interval.seconds
        else:
            self._distrusted_for = _LONGEST_SLIP
        self.warnings = (SLIP,) if self._slipped_for >= _SLIP_TIME else ()
        if self._factors is not None and self._measured is not None and (way := sum(extent(self._measured))):
            self._window.diffuse(self._factors, _WALK**2 * way)

    def forget(self) -> None:
        if self._factors is not None:
            self._window.marginalise(self._factors)
        self._factors = None

    def calibration(self) -> dict[str, float]:
        if self._factors is None:
            return {}
        return dict(zip(("wheel_scale", "wheel_turn_factor"), self._window.state[self._factors].tolist(), strict=True))


def base_twist_rows(state: State, interval: Interval, T_base_camera: Array) -> tuple[Array, Array, Array]:
    """Columns, Jacobian and value of the base's twist times the interval."""
    columns, by_poses, motion = motion_rows(state, interval.first, interval.second)
    by_motion, twist = base_twist(motion, T_base_camera)
    return columns, by_motion.dot(by_poses), twist


@kernel
def base_twist(motion: Array, T_base_camera: Array) -> tuple[Array, Array]:
    """The same for the camera's (6,) translation and rotation vector: the (6, 6) derivative by it, and the value."""
    own, steady = np.zeros((6, 6)), _along_the_arc(motion)
    for i in range(3):
        after, before = (i + 1) % 3, (i + 2) % 3
        own[i, i] = own[3 + i, 3 + i] = 1.0
        own[i, after], own[i, before] = motion[3 + before] / 2, -motion[3 + after] / 2
        own[i, 3 + after], own[i, 3 + before] = -motion[before] / 2, motion[after] / 2
    jacobian, twist = np.zeros((6, 6)), np.zeros(6)
    for i in range(3):
        after, before = (i + 1) % 3, (i + 2) % 3
        for k in range(3):
            # One entry each of the adjoint's three blocks.
            turn = T_base_camera[i, k]
            lever = (
                T_base_camera[after, 3] * T_base_camera[before, k] - T_base_camera[before, 3] * T_base_camera[after, k]
            )
            twist[i] += turn * steady[k] + lever * steady[3 + k]
            twist[3 + i] += turn * steady[3 + k]
            for j in range(6):
                jacobian[i, j] += turn * own[k, j] + lever * own[3 + k, j]
                jacobian[3 + i, j] += turn * own[3 + k, j]
    return jacobian, twist


@kernel
def _along_the_arc(motion: Array) -> Array:
    """A translation and rotation vector as the steady twist that leads there, to second order."""
    x, y, z, a, b, c = motion[0], motion[1], motion[2], motion[3], motion[4], motion[5]
    return np.array((x - (b * z - c * y) / 2, y - (c * x - a * z) / 2, z - (a * y - b * x) / 2, a, b, c))


def extent(motion: Array) -> tuple[float, float]:
    """The distance and the angle of a (6,) motion."""
    values = motion.tolist()
    return math.hypot(*values[:3]), math.hypot(*values[3:])
