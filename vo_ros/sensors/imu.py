"""The last seconds of an IMU's samples, from which the span between any two stamps can be cut."""

import bisect
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import NANOSECONDS, to_seconds, to_stamp
from vo_ros.geometry.quaternions import NO_TURN, Quaternion, turn_between
from vo_ros.sensors.cameras import ImuNoise, Rig
from vo_ros.sensors.frames import GyroSample, ImuSample
from vo_ros.sensors.history import History

MAX_GAP = to_stamp(0.3)  # between samples; over a longer one the motion is unknown
_OUTLOOK = to_stamp(0.06)  # beyond the last sample, for which it is taken to last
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


class ImuHistory(History[tuple[float, ...]]):
    """Samples are kept in the IMU's frame and on its clock, because they may come before its mounting is known.

    Each reading is the mean rate and the mean acceleration over the interval that ends at its stamp.
    """

    def __init__(self, mounting: ImuMounting | None = None) -> None:
        super().__init__(MAX_GAP, _OUTLOOK)
        self.mounting = mounting
        self._last_rate: Sequence[float] = _UNMEASURED
        self._last_acceleration: Sequence[float] = _UNMEASURED
        self._last_orientation = NO_TURN

    def add(self, sample: GyroSample) -> bool:
        """False for a sample that is skipped, because it is not finite or is out of order."""
        rate, newest = sample.rate.tolist(), self.newest
        if not is_usable(rate, None if newest is None else sample.stamp - newest):
            return False
        acceleration = sample.acceleration.tolist() if isinstance(sample, ImuSample) else _UNMEASURED
        self._append(sample.stamp, _mean(self._last_rate, rate) + _mean(self._last_acceleration, acceleration))
        self._last_rate, self._last_acceleration = rate, acceleration
        return True

    def add_orientation(self, stamp: int, orientation: Quaternion) -> None:
        """Take the gyro's integral in place of its rates."""
        elapsed = 0.0 if self.newest is None else to_seconds(stamp - self.newest)
        turn = turn_between(self._last_orientation, orientation)
        self._last_rate = [angle / elapsed for angle in turn] if elapsed else [0.0] * 3
        self._last_orientation, self._last_acceleration = orientation, _UNMEASURED
        self._append(stamp, (*self._last_rate, *_UNMEASURED))

    def span(self, earlier: int, later: int) -> ImuSpan | None:
        """What was measured between two stamps on the IMU's clock, or None where the samples do not cover that."""
        if earlier >= later or (stretch := self._covering(earlier, later)) is None:
            return None
        stamps, readings = stretch
        first = min(bisect.bisect_right(stamps, earlier), len(stamps) - 1)
        last = min(bisect.bisect_left(stamps, later), len(stamps) - 1)
        bounds = itertools.pairwise((earlier, *stamps[first:last], later))
        values = np.fromiter(itertools.chain.from_iterable(readings[first : last + 1]), float).reshape(-1, 2, 3)
        durations = np.array([(end - start) / NANOSECONDS for start, end in bounds])
        return ImuSpan(durations, values[:, 0].copy(), values[:, 1].copy())


def is_usable(rate: Sequence[float], elapsed: int | None) -> bool:
    """Whether a sample is finite and in order, `elapsed` ns after the last. One far in the past is a new start."""
    return math.hypot(*rate) < _MAX_RATE and not (elapsed is not None and -MAX_GAP <= elapsed <= 0)


def _mean(first: Sequence[float], second: Sequence[float]) -> tuple[float, float, float]:
    return (first[0] + second[0]) / 2, (first[1] + second[1]) / 2, (first[2] + second[2]) / 2
