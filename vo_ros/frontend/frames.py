"""What the sensors deliver."""

from dataclasses import dataclass

from vo_ros.base.arrays import Array


@dataclass(frozen=True, eq=False)
class Frame:
    """The images of one instant: grey, uint8, (height, width). `right` is None for one camera."""

    stamp: int  # ns
    left: Array
    right: Array | None = None


@dataclass(frozen=True, eq=False)
class GyroSample:
    stamp: int  # ns
    rate: Array  # (3,) rad/s in the IMU's frame
