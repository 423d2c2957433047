"""How fast the gyro's rate changes. An error in the IMU's time offset shows in proportion to that."""

import math

from vo_ros.backend.factors.sensor import Interval
from vo_ros.backend.imu_model import SpanSummary
from vo_ros.sensors.imu import ImuSpan

_CLEAR_CHANGE = 6.0  # standard deviations; noise alone must not pass for a sign of the offset
_MEMORY = 0.1  # s; a longer one would lag too far behind a robot's sway

Rates = list[float]  # about three axes; on so few, numpy is slower


class RateTrend:
    """A brisk change shows between an interval's first and last sample, and a gentle one only in the means."""

    def __init__(self) -> None:
        self._end: int | None = None  # the stamp up to which the past is known
        self._past = [0.0] * 3  # rad/s, a fading mean
        self._age = 0.0  # s from the middle of that mean to `_end`
        self._variance = 0.0  # of that mean, over the square of the noise density

    def add(self, interval: Interval, span: ImuSpan, summary: SpanSummary, noise_density: float) -> Rates:
        """rad/s^2 in the IMU's frame; zero where it is not clear."""
        gentle = self._of_means(interval, [angle / interval.seconds for angle in summary.turn.tolist()], noise_density)
        first, last = span.rates[0].tolist(), span.rates[-1].tolist()
        if _is_clear(first, last, 2 * noise_density**2 / summary.longest):
            return _slope(first, last, interval.seconds)
        return gentle

    def _of_means(self, interval: Interval, mean: Rates, noise_density: float) -> Rates:
        seconds, trend, weight = interval.seconds, [0.0] * 3, 1.0
        if interval.start == self._end:
            weight = 1 - math.exp(-seconds / _MEMORY)
            if _is_clear(self._past, mean, noise_density**2 * (self._variance + 1 / seconds)):
                trend = _slope(self._past, mean, self._age + seconds / 2)
        self._end = interval.end
        self._past = [past + weight * (now - past) for past, now in zip(self._past, mean, strict=True)]
        self._age = (1 - weight) * (self._age + seconds) + weight * seconds / 2
        self._variance = (1 - weight) ** 2 * self._variance + weight**2 / seconds
        return trend


def _is_clear(before: Rates, after: Rates, variance: float) -> bool:
    return math.dist(before, after) > _CLEAR_CHANGE * math.sqrt(variance)


def _slope(before: Rates, after: Rates, seconds: float) -> Rates:
    return [(later - earlier) / seconds for earlier, later in zip(before, after, strict=True)]
