"""What the sensors deliver."""

from dataclasses import dataclass

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.errors import InputError
from vo_ros.sensors.depth import in_metres


@dataclass(frozen=True, eq=False)
class Frame:
    """The images of one instant: grey, uint8, (height, width). `right` is None for one camera.

    `depth` is a depth camera's image, aligned with `left`: floats in m or uint16 in mm, with 0 or NaN in holes.
    It is kept as float32 in m.
    """

    stamp: int  # ns
    left: Array
    right: Array | None = None
    depth: Array | None = None

    def __post_init__(self) -> None:
        _require_nanoseconds(self.stamp)
        if self.depth is not None:
            object.__setattr__(self, "depth", in_metres(np.asarray(self.depth)))


@dataclass(frozen=True, eq=False)
class GyroSample:
    stamp: int  # ns
    rate: Array  # (3,) rad/s in the IMU's frame

    def __post_init__(self) -> None:
        _require_nanoseconds(self.stamp)
        # A copy, since it is kept until the next sample and a driver may fill its buffer again.
        object.__setattr__(self, "rate", np.array(self.rate, float))
        if self.rate.shape != (3,):
            raise InputError(f"a gyro sample has the shape {self.rate.shape}; give its three rates")


@dataclass(frozen=True, eq=False)
class ImuSample(GyroSample):
    """A gyro's sample with the accelerometer's beside it. It serves wherever a `GyroSample` does."""

    acceleration: Array  # (3,) m/s^2 in the IMU's frame; at rest it points up, as REP 145 has it

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "acceleration", np.array(self.acceleration, float))
        if self.acceleration.shape != (3,):
            raise InputError(f"an IMU sample's acceleration has the shape {self.acceleration.shape}; give three values")


def _require_nanoseconds(stamp: object) -> None:
    """Seconds taken for nanoseconds would leave no time to move in, and hold the pose without a word."""
    if not isinstance(stamp, int | np.integer):
        raise InputError(f"the stamp {stamp!r:.40} is no integer; give nanoseconds, such as round(seconds * 1e9)")
