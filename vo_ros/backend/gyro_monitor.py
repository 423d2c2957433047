"""Whether the gyro can be believed at all. It is judged outside the window, so that a wrong one can stay outside."""

import math

import numpy as np

from vo_ros.base.arrays import Array

_START_BIAS_SIGMA = 0.1  # rad/s; an uncalibrated MEMS gyro
_BIAS_WALK = 2e-4  # rad/s per root second
_START_NOISE = 3e-3  # rad per frame
_LEAST_NOISE = 5e-5  # rad per frame
_MEMORY = 20  # frames over which noise and agreement are averaged
_OUTLIER_SIGMAS = 4.0
# A gyro is wrong once its errors are well above vision's noise and a good part of the turning itself.
_WRONG_RATE = math.radians(1.5)  # rad/s
_WRONG_SHARE = 0.5
_FRAMES_TO_JUDGE = 5

DISAGREEMENT = (
    "the gyro disagrees with vision and is ignored; check that its rates are in rad/s, "
    "that no axis is mirrored and that its mounting is right (vo-ros check tells which)"
)


class GyroMonitor:
    """A Kalman filter on the bias, fed with each frame's turn as gyro and vision saw it."""

    def __init__(self) -> None:
        self._bias = np.zeros(3)  # rad/s
        self._bias_variance = _START_BIAS_SIGMA**2
        self._noise_variance = _START_NOISE**2
        self._mean_squares = np.zeros(2)  # of the gyro's rate error, and of the rate that vision saw
        self._frames = 0

    @property
    def disagrees(self) -> bool:
        error, rate = map(math.sqrt, self._mean_squares.tolist())
        return self._frames >= _FRAMES_TO_JUDGE and error > max(_WRONG_RATE, _WRONG_SHARE * rate)

    def compare(self, measured: Array, seen: Array, variance_seen: float, elapsed: float) -> None:
        """Take one frame's rotation vector, as the gyro `measured` it and as vision has `seen` it.

        `variance_seen` is of the three angles together.
        """
        error = measured - self._bias * elapsed - seen
        self._bias_variance += _BIAS_WALK**2 * elapsed
        # A wild error is given a wide variance, so that one glitch cannot move the bias.
        variance = max(
            self._noise_variance + self._bias_variance * elapsed**2, float(error @ error) / _OUTLIER_SIGMAS**2
        )
        gain = self._bias_variance * elapsed / variance
        self._bias = self._bias + gain * error
        self._bias_variance *= 1.0 - gain * elapsed
        square = float(error @ error) * (1.0 - gain * elapsed) ** 2

        self._frames += 1
        weight = 1.0 / min(self._frames + 1, _MEMORY)
        self._noise_variance += weight * (max(square / 3, _LEAST_NOISE**2) - self._noise_variance)
        square = max(square - _OUTLIER_SIGMAS**2 * variance_seen, 0.0)  # what vision's own noise cannot explain
        self._mean_squares += weight * (np.array([square, seen @ seen]) / elapsed**2 - self._mean_squares)
