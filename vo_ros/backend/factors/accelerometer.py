"""The accelerometer: the change of velocity and of position between two frames, and the direction of gravity."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vo_ros.backend.factors.factor import VectorPrior
from vo_ros.backend.factors.gyro import Gyro, ImuInterval
from vo_ros.backend.factors.relative_poses import between
from vo_ros.backend.factors.sensor import Interval, MotionReading, MotionSensor, Outcome, Readings, adapted
from vo_ros.backend.imu_model import Corrected
from vo_ros.backend.normal_equations import Linearised
from vo_ros.backend.propagation import Travel
from vo_ros.backend.settings import GRAVITY
from vo_ros.backend.state import State, Vector
from vo_ros.backend.window import Window
from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
from vo_ros.geometry.poses import rotation_angle

_GRAVITY_SIGMA = 0.03  # m/s^2; covers every place on Earth
_START_GRAVITY_SIGMA = 1.5  # m/s^2; the robot may be speeding up or braking at the start
_CALM_GRAVITY_SIGMA = 0.5  # the same for one that does not shake
_START_SPEED_SIGMA = 30.0  # m/s
_POSITION_SIGMA, _UNKNOWN_POSITION_SIGMA = 0.01, 0.15  # m, of the IMU beside the camera
_LONGEST_INTERVAL = 2.0  # s; over a longer one the gyro's error would matter, which the factor leaves out
_LEAST_SIGMA = 1e-5  # m
_SAMPLING_ERROR = 1.0  # m/s^2 that samples may miss, over the time between two of them
_USELESS_SPEED_SIGMA = 0.5  # m/s; beyond it the accelerometer alone no longer carries the pose
_SHAKEN_BIAS = 0.1  # m/s^2 by which the bias and gravity are doubted after a reading that vision refuted
_MOST_SHAKEN_GRAVITY = 0.5  # m/s^2; while that keeps happening, gravity itself was learned wrongly
_CALM, _CALM_RATE = 0.1, 0.02  # m/s^2 of vibration and rad/s, below which the robot may be at rest
_PLAUSIBLE = (0.5 * GRAVITY, 1.5 * GRAVITY)
_AVERAGING_TIME = 2.0  # s
_WRONG_INFLATION = 2500.0

_GOES_ON = ", so only the gyro is used; "
IN_G = "the accelerometer reads about 1, as if in g" + _GOES_ON + "make its driver publish m/s^2"
NO_GRAVITY = "the accelerometer shows no gravity" + _GOES_ON + "make its driver publish raw readings, with gravity"
ALL_ZERO = "the accelerometer reads only zeros" + _GOES_ON + "switch it on in its driver"
IMPLAUSIBLE = "the accelerometer does not read about 9.8 m/s^2" + _GOES_ON + "check its driver's units and range"
DISAGREEMENT = "the accelerometer disagrees with vision and counts for little; check its signs, axes and mounting"


class InertialState(NamedTuple):
    """Velocities are the IMU's, in the camera's axes at their frame, so that they do not depend on the world's."""

    first_velocity: Vector
    second_velocity: Vector
    gravity: Vector  # m/s^2 in the world
    position: Vector  # m, of the IMU in the camera's frame


@dataclass(frozen=True, eq=False)
class AccelerometerFactor:
    """Its residual is the error in position and then that in velocity, in the first camera's frame."""

    interval: Interval
    samples: Corrected
    unknowns: InertialState
    density: float  # m/s^2 per root Hz

    def linearise(self, state: State) -> Linearised:
        interval, samples = self.interval, self.samples
        columns = np.concatenate([each.columns for each in (interval.first, interval.second, *self.unknowns, samples)])
        poses, vectors = (state[interval.first], state[interval.second]), state.vectors.take(columns[12:24])
        jacobian, residual = _free_fall(*poses, vectors, interval.seconds, samples.travel, samples.slopes)
        return Linearised(columns, jacobian, residual, _white_noise(interval.seconds, self.density))


@dataclass(frozen=True, eq=False)
class GravityMagnitude:
    gravity: Vector

    def linearise(self, state: State) -> Linearised:
        gravity = state[self.gravity]
        length = math.hypot(*gravity.tolist())
        residual, information = np.array([length - GRAVITY]), np.array([[_GRAVITY_SIGMA**-2]])
        return Linearised(self.gravity.columns, gravity[None] / length, residual, information)


class Accelerometer(MotionSensor):
    """It needs no special start: its factor is linear in the velocity and in gravity, so any first guess serves."""

    def __init__(self, window: Window, R_rect_left: Array, gyro: Gyro) -> None:
        self._window, self._R_rect_left, self._gyro = window, R_rect_left, gyro
        self.gravity: Vector | None = None
        self._position: Vector | None = None
        self._velocity: Vector | None = None  # at the last frame, while the chain of readings is unbroken
        self._unknowns: InertialState | None = None  # of this interval
        self._is_useless = False
        self._inflation = 1.0
        self._magnitude, self._averaged_time = 0.0, 0.0  # the recent mean of the readings' lengths
        self._fault = ""

    @property
    def is_running(self) -> bool:
        """Whether it has given a reading for this interval."""
        return self._unknowns is not None

    @property
    def travel(self) -> Travel | None:
        """At the last frame, while the chain of readings is unbroken."""
        if self._velocity is None or self.gravity is None or self._position is None or self._is_useless:
            return None
        state = self._window.state
        gravity = state[self.gravity] @ state[self._window.current][:3, :3]
        return Travel(state[self._velocity].copy(), gravity, state[self._position].copy())

    def measure(self, interval: Interval, readings: Readings) -> MotionReading | None:
        imu, window = self._gyro.last, self._window
        if imu is None or not self._is_plausible(imu, interval.seconds):
            return None
        if self._is_useless or interval.seconds > _LONGEST_INTERVAL:
            return None
        if self.gravity is None or self._position is None:
            self.gravity, self._position = self._start(imu, interval)
        is_established = self._velocity is not None
        first = self._velocity or window.new_vector(interval.velocity, _START_SPEED_SIGMA)
        second = window.new_vector(window.state[first].copy())
        self._velocity, self._unknowns = first, InertialState(first, second, self.gravity, self._position)

        missed = _SAMPLING_ERROR**2 * imu.summary.longest**3 / interval.seconds
        density = math.sqrt(self._inflation * (imu.noise.accelerometer_density**2 + missed))
        factor = AccelerometerFactor(interval, imu.samples, self._unknowns, density)
        return MotionReading(factor, measures_travel=is_established, at_rest=_is_calm(imu))

    def conclude(self, interval: Interval, outcome: Outcome) -> None:
        window, unknowns, imu = self._window, self._unknowns, self._gyro.last
        self._inflation = adapted(self._inflation, outcome)
        self._is_useless = not outcome.is_seen and (self._is_useless or outcome.speed_sigma > _USELESS_SPEED_SIGMA)
        if self._velocity is not None:
            window.marginalise(self._velocity)
        self._velocity = self._unknowns = None
        if unknowns is not None and imu is not None:
            if outcome.used:
                self._velocity = unknowns.second_velocity
            else:
                window.marginalise(unknowns.second_velocity)
                window.diffuse(unknowns.gravity, min(_SHAKEN_BIAS * self._inflation, _MOST_SHAKEN_GRAVITY) ** 2)
            if not self._gyro.warnings:
                doubt = 0.0 if outcome.used else _SHAKEN_BIAS**2
                window.diffuse(imu.model.accelerometer_bias, imu.noise.accelerometer_walk**2 * interval.seconds + doubt)
        fault = self._fault or (DISAGREEMENT if self._inflation > _WRONG_INFLATION else "")
        self.warnings = (fault,) if fault and imu is not None else ()

    def forget(self) -> None:
        self._inflation = 1.0
        if self.gravity is not None:
            self._window.diffuse(self.gravity, _START_GRAVITY_SIGMA**2)

    def _start(self, imu: ImuInterval, interval: Interval) -> tuple[Vector, Vector]:
        window, stated = self._window, imu.mounting.position
        up = window.state[interval.first][:3, :3] @ imu.samples.travel[3:]
        gravity = window.new_vector(-GRAVITY * up / np.linalg.norm(up))
        sigma = _CALM_GRAVITY_SIGMA if _is_calm(imu) else _START_GRAVITY_SIGMA
        window.absorb(VectorPrior(gravity, window.state[gravity].copy(), sigma))
        window.lasting.append(GravityMagnitude(gravity))
        if stated is None:
            return gravity, window.new_vector(np.zeros(3), _UNKNOWN_POSITION_SIGMA)
        return gravity, window.new_vector(self._R_rect_left @ stated, _POSITION_SIGMA)

    def _is_plausible(self, imu: ImuInterval, seconds: float) -> bool:
        """Over seconds, a robot's accelerometer reads gravity. A gyro alone gives NaN, which is no fault."""
        magnitude = imu.summary.magnitude
        if not math.isfinite(magnitude):
            self._fault = ""
            return False
        self._averaged_time = min(self._averaged_time + seconds, _AVERAGING_TIME)
        self._magnitude += (magnitude - self._magnitude) * min(seconds / self._averaged_time, 1.0)
        self._fault = fault_of(magnitude and self._magnitude)
        return not self._fault


def fault_of(magnitude: float) -> str:
    """What is wrong with an accelerometer whose mean reading has this length; empty if nothing is."""
    if magnitude == 0:
        return ALL_ZERO
    if magnitude > _PLAUSIBLE[0]:
        return "" if magnitude < _PLAUSIBLE[1] else IMPLAUSIBLE
    return IN_G if abs(magnitude - 1.0) < 0.1 else NO_GRAVITY


def _is_calm(imu: ImuInterval) -> bool:
    return imu.summary.vibration < _CALM**2 and rotation_angle(imu.samples.turn) <= _CALM_RATE * imu.seconds


@kernel
def _white_noise(seconds: float, density: float) -> Array:
    """The (6, 6) information of white noise that is integrated twice and once."""
    position, both = density**2 * seconds**3 / 3 + _LEAST_SIGMA**2, density**2 * seconds**2 / 2
    velocity = density**2 * seconds + _LEAST_SIGMA**2
    information, determinant = np.zeros((6, 6)), position * velocity - both**2
    for i in range(3):
        information[i, i], information[3 + i, 3 + i] = velocity / determinant, position / determinant
        information[i, 3 + i] = information[3 + i, i] = -both / determinant
    return information


@kernel
def _free_fall(
    first: Array, second: Array, vectors: Array, seconds: float, travel: Array, slopes: Array
) -> tuple[Array, Array]:
    """How far the IMU's position and velocity depart from free fall in the state, beyond the measured `travel`.

    `vectors` (12,) are the values of `InertialState`. Returns the (6, 37) derivative by both poses, by those four
    vectors and by the IMU's errors, and the values.
    """
    start, end, gravity, lever, motion = vectors[:3], vectors[3:6], vectors[6:9], vectors[9:], between(first, second)
    jacobian, values, down = np.zeros((6, 24 + slopes.shape[1])), np.empty(6), np.zeros(3)
    moved, speed = np.empty(3), np.zeros(3)
    for i in range(3):
        moved[i] = motion[i, 3]
        for j in range(3):
            down[i] += first[j, i] * gravity[j]
            moved[i] += motion[i, j] * lever[j]
            speed[i] += motion[i, j] * end[j]
        moved[i] -= down[i] * seconds**2 / 2
        speed[i] -= down[i] * seconds
        values[i], values[3 + i] = moved[i] - lever[i] - start[i] * seconds, speed[i] - start[i]
    for i in range(3):
        after, before = (i + 1) % 3, (i + 2) % 3
        jacobian[i, i] = -1.0
        jacobian[i, 3 + after], jacobian[i, 3 + before] = -moved[before], moved[after]
        jacobian[3 + i, 3 + after], jacobian[3 + i, 3 + before] = -speed[before], speed[after]
        jacobian[i, 12 + i], jacobian[3 + i, 12 + i] = -seconds, -1.0
        for j in range(3):
            after, before = (j + 1) % 3, (j + 2) % 3
            jacobian[i, 6 + j] = jacobian[3 + i, 15 + j] = motion[i, j]
            jacobian[i, 9 + j] = motion[i, before] * lever[after] - motion[i, after] * lever[before]
            jacobian[3 + i, 9 + j] = motion[i, before] * end[after] - motion[i, after] * end[before]
            jacobian[i, 18 + j], jacobian[3 + i, 18 + j] = -first[j, i] * seconds**2 / 2, -first[j, i] * seconds
            jacobian[i, 21 + j] = motion[i, j] - (i == j)
    for i in range(6):
        values[i] -= travel[i]
        for j in range(slopes.shape[1]):
            jacobian[i, 24 + j] = -slopes[3 + i, j]
    return jacobian, values
