"""Gyro rates integrated into an orientation, and that orientation interpolated to image stamps."""

import bisect
import math
from typing import NamedTuple

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import NANOSECONDS, to_seconds, to_stamp
from vo_ros.frontend.frames import GyroSample
from vo_ros.geometry.poses import rotation_exp
from vo_ros.geometry.quaternions import NO_TURN, Quaternion, turn_between, turned

MAX_GAP = to_stamp(0.3)  # between samples; over a longer one the turn is unknown
_HISTORY = 10 * NANOSECONDS
_MAX_RATE = 1e4  # rad/s; far beyond any gyro, even one that reports degrees


class Orientation(NamedTuple):
    """The IMU's frame relative to where integration began. It drifts, so only its changes matter."""

    stamp: int  # ns
    rotation: Quaternion


class GyroIntegrator:
    def __init__(self) -> None:
        self.skipped = 0
        self._last: GyroSample | None = None
        self._rotation = NO_TURN

    def integrate(self, sample: GyroSample) -> Orientation | None:
        """The orientation at `sample`, or None for one that is not finite or is out of order."""
        last = self._last
        elapsed = None if last is None else sample.stamp - last.stamp
        if not math.hypot(*sample.rate.tolist()) < _MAX_RATE or (elapsed is not None and -MAX_GAP <= elapsed <= 0):
            self.skipped += 1
            return None
        if last is not None and elapsed is not None and 0 < elapsed <= MAX_GAP:
            self._rotation = turned(self._rotation, (last.rate + sample.rate).tolist(), to_seconds(elapsed) / 2)
        self._last = sample
        return Orientation(sample.stamp, self._rotation)


class OrientationHistory:
    """The last seconds of orientations, seen from the left camera and on its clock."""

    def __init__(self, R_left_imu: Array, imu_time_offset: float = 0.0) -> None:
        self._R_left_imu = R_left_imu
        self._offset = to_stamp(imu_time_offset)
        self._stamps: list[int] = []
        self._rotations: list[Quaternion] = []

    def add(self, orientation: Orientation) -> None:
        stamp = orientation.stamp - self._offset
        if self._stamps and not 0 < stamp - self._stamps[-1] <= MAX_GAP:
            # The IMU paused, its integrator restarted or a bag looped: old and new do not compare.
            self._forget(len(self._stamps))
        self._stamps.append(stamp)
        self._rotations.append(orientation.rotation)
        if stamp - self._stamps[0] > 2 * _HISTORY:
            self._forget(bisect.bisect(self._stamps, stamp - _HISTORY))

    def reaches(self, stamp: int) -> bool:
        """Whether a sample at or after `stamp` has arrived, so that waiting longer gains nothing."""
        return bool(self._stamps) and self._stamps[-1] >= stamp

    def turn(self, earlier: int, later: int) -> Array | None:
        """R_earlier_later of the left camera, or None where the samples do not span both stamps."""
        if not self.reaches(later) or earlier < self._stamps[0]:
            return None
        return rotation_exp(self._R_left_imu @ np.array(turn_between(self._at(earlier), self._at(later))))

    def _at(self, stamp: int) -> Quaternion:
        after = bisect.bisect_left(self._stamps, stamp)
        if self._stamps[after] == stamp:
            return self._rotations[after]
        start, end = self._stamps[after - 1 : after + 1]
        first, second = self._rotations[after - 1 : after + 1]
        return turned(first, turn_between(first, second), (stamp - start) / (end - start))

    def _forget(self, count: int) -> None:
        del self._stamps[:count], self._rotations[:count]
