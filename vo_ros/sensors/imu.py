"""The last seconds of an IMU's samples, from which the span between any two stamps can be cut."""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import NANOSECONDS, to_seconds, to_stamp
from vo_ros.geometry.quaternions import NO_TURN, Quaternion, turn_between
from vo_ros.sensors.cameras import ImuNoise, Rig
from vo_ros.sensors.frames import GyroSample, ImuSample

MAX_GAP = to_stamp(0.3)  # between samples; over a longer one the motion is unknown
_OUTLOOK = to_stamp(0.06)  # beyond the last sample, for which it is taken to last
_HISTORY = 10 * NANOSECONDS
_MAX_RATE = 1e4  # rad/s; far beyond any gyro, even one that reports degrees
_UNMEASURED = [math.nan] * 3


class ImuMounting(NamedTuple):
    """Where the IMU sits beside the left camera, as calibrated."""

    R_left_imu: Array
    position: Array | None = None  # (3,) m in the left camera's frame
    time_offset: float = 0.0  # s; an image stamped t was taken at t + offset on the IMU's clock
    noise: ImuNoise | None = None

    @classmethod
    def of(cls, rig: Rig) -> "ImuMounting | None":
        if rig.R_left_imu is None:
            return None
        return cls(rig.R_left_imu, rig.imu_position, rig.imu_time_offset, rig.imu_noise)


class ImuSpan(NamedTuple):
    """Consecutive intervals, each with the mean of what the IMU measured in it, in the IMU's frame."""

    durations: Array  # (n,) s
    rates: Array  # (n, 3) rad/s
    accelerations: Array  # (n, 3) m/s^2; NaN where there is no accelerometer


class ImuHistory:
    """Samples are kept in the IMU's frame and on its clock, because they may come before its mounting is known."""

    def __init__(self, mounting: ImuMounting | None = None) -> None:
        self.mounting = mounting
        self._stamps: list[int] = []
        self._rates: list[Sequence[float]] = []  # the mean over the interval that ends at each stamp
        self._accelerations: list[Sequence[float]] = []  # the same
        self._last_rate: Sequence[float] = _UNMEASURED
        self._last_acceleration: Sequence[float] = _UNMEASURED
        self._last_orientation = NO_TURN

    def add(self, sample: GyroSample) -> bool:
        """False for a sample that is skipped, because it is not finite or is out of order."""
        rate = sample.rate.tolist()
        if not is_usable(rate, sample.stamp - self._stamps[-1] if self._stamps else None):
            return False
        acceleration = sample.acceleration.tolist() if isinstance(sample, ImuSample) else _UNMEASURED
        self._append(sample.stamp, _mean(self._last_rate, rate), _mean(self._last_acceleration, acceleration))
        self._last_rate, self._last_acceleration = rate, acceleration
        return True

    def add_orientation(self, stamp: int, orientation: Quaternion) -> None:
        """Take the gyro's integral in place of its rates."""
        elapsed = to_seconds(stamp - self._stamps[-1]) if self._stamps else 0.0
        turn = turn_between(self._last_orientation, orientation)
        self._last_rate = [angle / elapsed for angle in turn] if elapsed else [0.0] * 3
        self._last_orientation, self._last_acceleration = orientation, _UNMEASURED
        self._append(stamp, self._last_rate, _UNMEASURED)

    def clear(self) -> None:
        self._forget(len(self._stamps))

    @property
    def newest(self) -> int | None:
        """The last sample's stamp, on the IMU's clock."""
        return self._stamps[-1] if self._stamps else None

    def reaches(self, stamp: int) -> bool:
        """Whether a sample at or after `stamp` on the IMU's clock has arrived, so that waiting gains nothing."""
        return bool(self._stamps) and self._stamps[-1] >= stamp

    def span(self, earlier: int, later: int) -> ImuSpan | None:
        """What was measured between two stamps on the IMU's clock, or None where the samples do not cover that."""
        if len(self._stamps) < 2 or not self.reaches(later - _OUTLOOK) or not self._stamps[0] <= earlier < later:
            return None
        newest = len(self._stamps) - 1
        first = min(bisect.bisect_right(self._stamps, earlier), newest)
        last = min(bisect.bisect_left(self._stamps, later), newest)
        bounds = np.array([earlier, *self._stamps[first:last], later])
        rates, accelerations = self._rates[first : last + 1], self._accelerations[first : last + 1]
        return ImuSpan((bounds[1:] - bounds[:-1]) / NANOSECONDS, np.array(rates), np.array(accelerations))

    def _append(self, stamp: int, rate: Sequence[float], acceleration: Sequence[float]) -> None:
        if self._stamps and not 0 < stamp - self._stamps[-1] <= MAX_GAP:
            self.clear()  # the IMU paused or a bag looped, so old and new do not join
        self._stamps.append(stamp)
        self._rates.append(rate)
        self._accelerations.append(acceleration)
        if stamp - self._stamps[0] > 2 * _HISTORY:
            self._forget(bisect.bisect(self._stamps, stamp - _HISTORY))

    def _forget(self, count: int) -> None:
        del self._stamps[:count], self._rates[:count], self._accelerations[:count]


def is_usable(rate: Sequence[float], elapsed: int | None) -> bool:
    """Whether a sample is finite and in order, `elapsed` ns after the last. One far in the past is a new start."""
    return math.hypot(*rate) < _MAX_RATE and not (elapsed is not None and -MAX_GAP <= elapsed <= 0)


def _mean(first: Sequence[float], second: Sequence[float]) -> tuple[float, float, float]:
    return (first[0] + second[0]) / 2, (first[1] + second[1]) / 2, (first[2] + second[2]) / 2
