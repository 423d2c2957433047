"""Messages at an IMU's rate, read from their bytes: rclpy takes many times as long to build them."""

import math
import struct
from typing import NamedTuple

import numpy as np

from vo_ros.base.clock import NANOSECONDS
from vo_ros.base.errors import InputError
from vo_ros.geometry.quaternions import Quaternion
from vo_ros.sensors.frames import GyroSample, ImuSample

IMU_DEPTH = 1000  # messages: seconds of samples, so that a stall loses none
ABSENT = -1.0  # the first covariance of a reading that the IMU does not give
UNUSABLE_IMU = "skipped IMU messages with no rates, NaN or a stamp that is zero or old; check the IMU's driver"
_PREAMBLE = 4  # bytes before a serialised message; the second tells the byte order
STAMP_END = _PREAMBLE + 8
# Among the numbers of an Imu, in which nine covariances follow each reading.
_RATE, _ACCELERATION = 13, 25


class Reading(NamedTuple):
    stamp: int  # ns
    frame_id: str
    numbers: tuple[float, ...]


def unpack(serialised: bytes, count: int) -> Reading:
    """The header and the first `count` numbers of a message whose other fields are all float64."""
    order = "<" if serialised[1] & 1 else ">"
    seconds, nanoseconds, length = struct.unpack_from(f"{order}iII", serialised, _PREAMBLE)
    name_at = STAMP_END + 4
    numbers_at = name_at + length + (_PREAMBLE - name_at - length) % 8  # CDR aligns a number to its size
    frame_id = serialised[name_at : name_at + length].rstrip(b"\0").decode(errors="replace")
    numbers = struct.unpack_from(f"{order}{count}d", serialised, numbers_at)
    return Reading(seconds * NANOSECONDS + nanoseconds, frame_id, numbers)


def read_imu(serialised: bytes) -> tuple[str, GyroSample | None]:
    """The frame id of an Imu, and its sample unless it has no stamp or no rates."""
    stamp, frame_id, numbers = unpack(serialised, _ACCELERATION + 4)
    *rate, rate_variance = numbers[_RATE : _RATE + 4]
    *acceleration, acceleration_variance = numbers[_ACCELERATION:]
    if stamp == 0 or rate_variance == ABSENT:
        return frame_id, None
    if acceleration_variance == ABSENT:
        return frame_id, GyroSample(stamp, np.array(rate))
    return frame_id, ImuSample(stamp, np.array(rate), np.array(acceleration))


def checked_quaternion(x: float, y: float, z: float, w: float) -> Quaternion:
    if not 0.0 < (length := math.hypot(x, y, z, w)) < math.inf:
        raise InputError("a message holds a quaternion that is zero or not finite; check its publisher")
    return x / length, y / length, z / length, w / length
