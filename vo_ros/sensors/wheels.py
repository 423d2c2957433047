"""The last seconds of a robot's wheel odometry, from which the step between any two stamps can be taken."""

import bisect
from collections.abc import Iterator

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import NANOSECONDS, to_stamp
from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import invert, pose_from_vector, pose_to_vector
from vo_ros.geometry.trajectory import Trajectory

NO_MOUNTING = "wheels need the camera's place on the base; give T_base_left in a mounting.yaml, or give it in tf"

_MAX_GAP = to_stamp(0.5)  # between poses; over a longer one the motion is unknown
_OUTLOOK = to_stamp(0.06)  # beyond the last pose, for which its velocity is taken to last
_HISTORY = 10 * NANOSECONDS


class WheelHistory:
    def __init__(self, T_base_left: Array | None = None) -> None:
        self.T_base_left = T_base_left
        self._stamps: list[int] = []
        self._poses: list[Array] = []

    def __len__(self) -> int:
        return len(self._stamps)

    def add(self, stamp: int, pose: Array) -> None:
        """Take the base's 4x4 pose in any fixed frame. One that is a little out of order is skipped."""
        pose = np.array(pose, float)
        if pose.shape != (4, 4) or not np.isfinite(pose).all():
            raise InputError("the wheels' pose is not a finite 4x4 matrix; leave it out where it is unknown")
        elapsed = stamp - self._stamps[-1] if self._stamps else _MAX_GAP
        if -_MAX_GAP <= elapsed <= 0:
            return
        if not 0 < elapsed <= _MAX_GAP:
            self._forget(len(self._stamps))  # the wheels paused or a bag looped, so old and new do not join
        self._stamps.append(stamp)
        self._poses.append(pose)
        if stamp - self._stamps[0] > 2 * _HISTORY:
            self._forget(bisect.bisect(self._stamps, stamp - _HISTORY))

    def reaches(self, stamp: int) -> bool:
        """Whether a pose at or after `stamp` has arrived, so that waiting gains nothing."""
        return bool(self._stamps) and self._stamps[-1] >= stamp

    def step(self, earlier: int, later: int) -> Array | None:
        """The base's T_earlier_later, or None where the poses do not cover both stamps."""
        if len(self._stamps) < 2 or earlier < self._stamps[0] or not self.reaches(later - _OUTLOOK):
            return None
        return invert(self._at(earlier)) @ self._at(later)

    def _at(self, stamp: int) -> Array:
        after = min(max(bisect.bisect_left(self._stamps, stamp), 1), len(self._stamps) - 1)
        (start, end), (first, second) = self._stamps[after - 1 : after + 1], self._poses[after - 1 : after + 1]
        return first @ pose_from_vector(pose_to_vector(invert(first) @ second) * ((stamp - start) / (end - start)))

    def _forget(self, count: int) -> None:
        del self._stamps[:count], self._poses[:count]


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
