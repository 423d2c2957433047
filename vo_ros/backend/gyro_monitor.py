"""Whether the gyro can be believed at all. It is judged outside the window, so that a wrong one can stay outside."""

import math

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
        self._bias = [0.0] * 3  # rad/s
        self._bias_variance = _START_BIAS_SIGMA**2
        self._noise_variance = _START_NOISE**2
        self._error_square = self._rate_square = 0.0  # means of the gyro's rate error, and of the rate that vision saw
        self._frames = 0
        self.disagrees = False

    def compare(self, measured: Array, seen: Array, variance_seen: float, elapsed: float) -> None:
        """Take one frame's rotation vector, as the gyro `measured` it and as vision has `seen` it.

        `variance_seen` is of the three angles together.
        """
        errors = [angle - bias * elapsed for angle, bias in zip((measured - seen).tolist(), self._bias, strict=True)]
        square = math.hypot(*errors) ** 2
        self._bias_variance += _BIAS_WALK**2 * elapsed
        # A wild error is given a wide variance, so that one glitch cannot move the bias.
        variance = max(self._noise_variance + self._bias_variance * elapsed**2, square / _OUTLIER_SIGMAS**2)
        gain = self._bias_variance * elapsed / variance
        self._bias = [bias + gain * error for bias, error in zip(self._bias, errors, strict=True)]
        self._bias_variance *= 1.0 - gain * elapsed
        square *= (1.0 - gain * elapsed) ** 2

        self._frames += 1
        weight = 1.0 / min(self._frames + 1, _MEMORY)
        self._noise_variance += weight * (max(square / 3, _LEAST_NOISE**2) - self._noise_variance)
        square = max(square - _OUTLIER_SIGMAS**2 * variance_seen, 0.0)  # what vision's own noise cannot explain
        self._error_square += weight * (square / elapsed**2 - self._error_square)
        self._rate_square += weight * ((math.hypot(*seen.tolist()) / elapsed) ** 2 - self._rate_square)
        is_wrong = self._error_square > max(_WRONG_RATE**2, _WRONG_SHARE**2 * self._rate_square)
        self.disagrees = is_wrong and self._frames >= _FRAMES_TO_JUDGE
