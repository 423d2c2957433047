"""Messages at an IMU's rate, read from their bytes."""

import math
from typing import Any

from vo_ros.base.errors import InputError
from vo_ros.geometry.quaternions import Quaternion
from vo_ros.ros.messages.cdr import Reader
from vo_ros.sensors.frames import GyroSample, ImuSample

IMU_DEPTH = 1000  # messages: seconds of samples, so that a stall loses none
ABSENT = -1.0  # the first covariance of a reading that the IMU does not give
UNUSABLE_IMU = "skipped IMU messages with no rates, NaN or a stamp that is zero or old; check the IMU's driver"
# Past the orientation: the rates and then the acceleration, each with the first of its nine covariances.
_IMU_READINGS = "104x4d64x4d"


def read_imu(serialised: bytes) -> tuple[str, GyroSample | None]:
    """The frame id of an Imu, and its sample unless it has no stamp or no rates."""
    reader = Reader(serialised)
    numbers: Any = reader.numbers(_IMU_READINGS, alignment=8)
    rate, rate_variance, acceleration, acceleration_variance = numbers[:3], numbers[3], numbers[4:7], numbers[7]
    if reader.stamp == 0 or rate_variance == ABSENT:
        return reader.frame_id, None
    if acceleration_variance == ABSENT:
        return reader.frame_id, GyroSample(reader.stamp, rate)
    return reader.frame_id, ImuSample(reader.stamp, rate, acceleration)


def checked_quaternion(x: float, y: float, z: float, w: float) -> Quaternion:
    if not 0.0 < (length := math.hypot(x, y, z, w)) < math.inf:
        raise InputError("a message holds a quaternion that is zero or not finite; check its publisher")
    return x / length, y / length, z / length, w / length
