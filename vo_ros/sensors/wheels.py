"""The last seconds of a robot's wheel odometry, from which the step between any two stamps can be taken."""

import bisect
from collections.abc import Iterator

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_stamp
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import invert, pose_from_vector, pose_to_vector
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.sensors.history import History, Stretch

NO_MOUNTING = "wheels need the camera's place on the base; give T_base_left in a mounting.yaml, or give it in tf"

_MAX_GAP = to_stamp(0.5)  # between poses; over a longer one the motion is unknown
_OUTLOOK = to_stamp(0.06)  # beyond the last pose, for which its velocity is taken to last


class WheelHistory(History[Array]):
    def __init__(self, T_base_left: Array | None = None) -> None:
        super().__init__(_MAX_GAP, _OUTLOOK)
        self.T_base_left = T_base_left

    def add(self, stamp: int, pose: Array) -> None:
        """Take the base's 4x4 pose in any fixed frame. One that is a little out of order is skipped."""
        pose = np.array(pose, float)
        if pose.shape != (4, 4) or not np.isfinite(pose).all():
            raise InputError("the wheels' pose is not a finite 4x4 matrix; leave it out where it is unknown")
        if self.newest is None or not 0 <= self.newest - stamp <= _MAX_GAP:
            self._append(stamp, pose)

    def step(self, earlier: int, later: int) -> Array | None:
        """The base's T_earlier_later, or None where the poses do not cover both stamps."""
        stretch = self._covering(earlier, later)
        return None if stretch is None else invert(_pose_at(stretch, earlier)) @ _pose_at(stretch, later)


def _pose_at(stretch: Stretch, stamp: int) -> Array:
    after = min(max(bisect.bisect_left(stretch.stamps, stamp), 1), len(stretch.stamps) - 1)
    (start, end), (first, second) = stretch.stamps[after - 1 : after + 1], stretch.readings[after - 1 : after + 1]
    return first @ pose_from_vector(pose_to_vector(invert(first) @ second) * ((stamp - start) / (end - start)))


class WheelFeed:
    """Hands out recorded wheel odometry as a robot would have had it at each frame."""

    def __init__(self, wheels: Trajectory | None) -> None:
        self._wheels, self._next = wheels, 0

    def until(self, stamp: int) -> Iterator[tuple[int, Array]]:
        """The stamps and poses not given out yet, up to the first at or after `stamp`."""
        if self._wheels is not None and self._wheels.stamps is not None:
            start, stamps = self._next, self._wheels.stamps
            self._next = max(start, int(stamps.searchsorted(stamp)) + 1)
            yield from zip(stamps[start : self._next].tolist(), self._wheels.poses[start : self._next], strict=True)
