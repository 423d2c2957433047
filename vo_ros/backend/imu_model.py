"""What an IMU gets wrong, as unknowns of the window, and its samples with that taken out."""

import math
from typing import NamedTuple

import numpy as np

from vo_ros.backend.preintegration import integrate, multiply
from vo_ros.backend.window import Window
from vo_ros.base.arrays import Array
from vo_ros.base.kernels import kernel
from vo_ros.geometry.poses import rotation_exp
from vo_ros.sensors.imu import ImuSpan

# Standard deviations at the start, for a consumer part that was mounted by eye.
_GYRO_BIAS_SIGMA = 0.008  # rad/s; as most drivers give it. `Gyro` widens this for one that proves uncalibrated
_GYRO_SCALE_SIGMA = 0.01
_TIME_OFFSET_SIGMA = 0.02  # s
_MISALIGNMENT_SIGMA = math.radians(2.0)
_ACCELEROMETER_BIAS_SIGMA = 0.2  # m/s^2
_MAX_TIME_OFFSET = 0.08  # s from the stated one
# Where each error begins among the unknowns.
_GYRO_BIAS, _GYRO_SCALE, _TIME_OFFSET, _MISALIGNMENT, _ACCELEROMETER_BIAS, _ERRORS = 0, 3, 6, 7, 10, 13


class Corrected(NamedTuple):
    """An interval's motion in free fall, in the camera's axes at its start, at the estimate of the IMU's errors."""

    columns: Array  # (13,) of those errors
    turn: Array  # 3x3 R_start_end
    travel: Array  # (6,) the change of position in m, and of velocity in m/s
    slopes: Array  # (9, 13) by the errors: of a small turn in the start's axes, and of `travel`


class SpanSummary(NamedTuple):
    """Of the samples as they came."""

    turn: Array  # (3,) rad, the integral of the rates
    longest: float  # s between two samples
    magnitude: float  # m/s^2, of the mean acceleration
    vibration: float  # (m/s^2)^2, its variance; infinite where the samples are too few to tell

    @classmethod
    def of(cls, span: ImuSpan) -> "SpanSummary":
        return cls(*_summarise(*span))


class ImuModel:
    def __init__(self, window: Window) -> None:
        self._state = window.state
        self.gyro_bias = window.new_vector(np.zeros(3), _GYRO_BIAS_SIGMA)  # rad/s in the IMU's frame
        self.gyro_scale = window.new_vector(np.zeros(3), _GYRO_SCALE_SIGMA)  # share by which rates are too small
        self.time_offset = window.new_vector(np.zeros(1), _TIME_OFFSET_SIGMA)  # s beyond the stated one
        self.misalignment = window.new_vector(np.zeros(3), _MISALIGNMENT_SIGMA)  # rad in the camera's frame
        self.accelerometer_bias = window.new_vector(np.zeros(3), _ACCELEROMETER_BIAS_SIGMA)  # m/s^2
        self.unknowns = self.gyro_bias, self.gyro_scale, self.time_offset, self.misalignment, self.accelerometer_bias
        self._columns = np.concatenate([each.columns for each in self.unknowns])

    @property
    def delay(self) -> float:
        """The time offset to cut the samples at."""
        return min(max(self._state[self.time_offset].item(), -_MAX_TIME_OFFSET), _MAX_TIME_OFFSET)

    def correct(self, span: ImuSpan, raw_turn: Array, trend: Array, delay: float, R_camera_imu: Array) -> Corrected:
        """`span` was cut at `delay`, and `R_camera_imu` is the mounting as stated.

        `raw_turn` is the integral of its rates, and `trend` how fast they change.
        """
        errors = self._state.vectors.take(self._columns)
        return Corrected(self._columns, *_correct(*span, raw_turn, trend, errors, delay, R_camera_imu))


@kernel
def _summarise(durations: Array, rates: Array, accelerations: Array) -> tuple[Array, float, float, float]:
    turn, count = np.zeros(3), len(durations)
    seconds = longest = square = vibration = 0.0
    for k in range(count):
        seconds, longest = seconds + durations[k], max(longest, durations[k])
    for i in range(3):
        integral = total = squares = 0.0
        for k in range(count):
            turn[i] += durations[k] * rates[k, i]
            integral += durations[k] * accelerations[k, i]
            total, squares = total + accelerations[k, i], squares + accelerations[k, i] ** 2
        square, vibration = square + integral**2, vibration + squares / count - (total / count) ** 2
    return turn, longest, math.sqrt(square) / seconds, vibration if count > 2 else math.inf


@kernel
def _correct(
    durations: Array,
    rates: Array,
    accelerations: Array,
    raw_turn: Array,
    trend: Array,
    errors: Array,
    delay: float,
    R_camera_imu: Array,
) -> tuple[Array, Array, Array]:
    """The turn, the travel and the slopes of `Corrected`."""
    rotation, by_errors = np.empty((3, 3)), np.empty((3, _MISALIGNMENT))
    multiply(rotation_exp(errors[_MISALIGNMENT:_ACCELEROMETER_BIAS]), R_camera_imu, rotation)
    multiply(rotation, _rate_slopes(durations, raw_turn, trend), by_errors)
    turned_rates, forces = np.zeros((len(rates), 3)), np.zeros((len(rates), 3))
    for i in range(3):
        shift = -by_errors[i, _TIME_OFFSET] * delay
        for j in range(_MISALIGNMENT):
            shift += by_errors[i, j] * errors[j]
        for k in range(len(rates)):
            turned_rates[k, i] = shift
            for j in range(3):
                turned_rates[k, i] += rotation[i, j] * rates[k, j]
                forces[k, i] += rotation[i, j] * (accelerations[k, j] - errors[_ACCELEROMETER_BIAS + j])
    turn, velocity, position, velocity_by_rate, position_by_rate, swept, twice_swept = integrate(
        durations, turned_rates, forces
    )

    travel, slopes, by_turning = np.empty(6), np.zeros((9, _ERRORS)), np.zeros((9, 3))
    for i in range(3):
        after, before = (i + 1) % 3, (i + 2) % 3
        travel[i], travel[3 + i], by_turning[i, i] = position[i], velocity[i], 1.0
        by_turning[3 + i, after], by_turning[3 + i, before] = position[before], -position[after]
        by_turning[6 + i, after], by_turning[6 + i, before] = velocity[before], -velocity[after]
        for k in range(3):
            by_turning[i, k] -= turn[i, k]
            for j in range(_MISALIGNMENT):
                slopes[i, j] += swept[i, k] * by_errors[k, j]
                slopes[3 + i, j] += position_by_rate[i, k] * by_errors[k, j]
                slopes[6 + i, j] += velocity_by_rate[i, k] * by_errors[k, j]
            for j in range(3):
                slopes[3 + i, _ACCELEROMETER_BIAS + j] -= twice_swept[i, k] * rotation[k, j]
                slopes[6 + i, _ACCELEROMETER_BIAS + j] -= swept[i, k] * rotation[k, j]
    # A change of the misalignment turns the samples by exp's left Jacobian, I + [misalignment] / 2.
    for row in range(9):
        for j in range(3):
            after, before = (j + 1) % 3, (j + 2) % 3
            cross = by_turning[row, after] * errors[_MISALIGNMENT + before]
            cross -= by_turning[row, before] * errors[_MISALIGNMENT + after]
            slopes[row, _MISALIGNMENT + j] = by_turning[row, j] + cross / 2
    return turn, travel, slopes


@kernel
def _rate_slopes(durations: Array, turn: Array, trend: Array) -> Array:
    """(3, 7) of the true rate in the IMU's frame, by the gyro's bias, its scale and the time offset."""
    slopes, seconds = np.zeros((3, _MISALIGNMENT)), 0.0
    for k in range(len(durations)):
        seconds += durations[k]
    for i in range(3):
        slopes[i, _GYRO_BIAS + i], slopes[i, _GYRO_SCALE + i] = -1.0, turn[i] / seconds
        slopes[i, _TIME_OFFSET] = trend[i]
    return slopes
