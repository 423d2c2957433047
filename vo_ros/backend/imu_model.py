"""What an IMU gets wrong, as unknowns of the window, and its samples with that taken out."""

import math
from typing import NamedTuple

import numpy as np

from vo_ros.backend.preintegration import Preintegrated, preintegrate
from vo_ros.backend.window import Window
from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import rotation_exp, skew
from vo_ros.sensors.imu import ImuSpan

# Standard deviations at the start, for a consumer part that was mounted by eye.
_GYRO_BIAS_SIGMA = 0.008  # rad/s; as most drivers give it. `Gyro` widens this for one that proves uncalibrated
_GYRO_SCALE_SIGMA = 0.01
_TIME_OFFSET_SIGMA = 0.02  # s
_MISALIGNMENT_SIGMA = math.radians(2.0)
_ACCELEROMETER_BIAS_SIGMA = 0.2  # m/s^2
_MAX_TIME_OFFSET = 0.08  # s from the stated one
_CLEAR_CHANGE = 6.0  # standard deviations of a sample's noise
_IDENTITY = np.eye(3)


class Corrected(NamedTuple):
    """An interval's samples in the camera's axes, integrated at the current estimate of the IMU's errors."""

    motion: Preintegrated
    R_camera_imu: Array
    columns: Array  # (13,) of the gyro's bias, its scale, the time offset and the misalignment; then the other bias
    rate_slopes: Array  # (3, 7) of the rate by the first three of those
    misalignment_slopes: Array  # 3x3 of a small turn of the samples, by the misalignment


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

    def correct(self, span: ImuSpan, delay: float, R_camera_imu: Array, noise_density: float) -> Corrected:
        """`span` was cut at `delay`, and `R_camera_imu` is the mounting as stated."""
        state, seconds = self._state, span.durations.sum()
        mean_rate = span.durations @ span.rates / seconds
        # A later cut trades the first rate for the last. Noise alone must not pass for a sign of the offset.
        change = span.rates[-1] - span.rates[0]
        is_clear = change @ change * span.durations.max() > 2 * (_CLEAR_CHANGE * noise_density) ** 2
        by_delay = change * (is_clear / seconds)

        shift = state[self.gyro_scale] * mean_rate - state[self.gyro_bias]
        shift += by_delay * (state[self.time_offset].item() - delay)
        misalignment = state[self.misalignment]
        rotation = rotation_exp(misalignment) @ R_camera_imu
        accelerations = (span.accelerations - state[self.accelerometer_bias]) @ rotation.T
        motion = preintegrate(span.durations, (span.rates + shift) @ rotation.T, accelerations)
        rate_slopes = np.concatenate((-rotation, rotation * mean_rate, (rotation @ by_delay)[:, None]), axis=1)
        return Corrected(motion, rotation, self._columns, rate_slopes, _IDENTITY + skew(misalignment / 2))
