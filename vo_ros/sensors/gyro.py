"""Gyro rates integrated into an orientation, for the topic `orientation`."""

from typing import NamedTuple

from vo_ros.base.clock import to_seconds
from vo_ros.geometry.quaternions import NO_TURN, Quaternion, turned
from vo_ros.sensors.frames import GyroSample
from vo_ros.sensors.imu import MAX_GAP, is_usable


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
        if not is_usable(sample.rate.tolist(), elapsed):
            self.skipped += 1
            return None
        if last is not None and elapsed is not None and 0 < elapsed <= MAX_GAP:
            self._rotation = turned(self._rotation, (last.rate + sample.rate).tolist(), to_seconds(elapsed) / 2)
        self._last = sample
        return Orientation(sample.stamp, self._rotation)
