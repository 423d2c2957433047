"""The last seconds, tracked once more by a new estimator that has the suspect masked."""

import dataclasses
import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from vo_ros.backend.factors.sensor import Readings
from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_stamp
from vo_ros.geometry.poses import invert
from vo_ros.odometry.body.watch import Suspect
from vo_ros.odometry.estimate import Estimate, Estimator, Hints, State
from vo_ros.odometry.rivals import WHOLE_SCORE
from vo_ros.sensors.deferred_pair import detached
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.masks import Mask

_MOST_KEPT, _MOST_KEPT_STANDING = 24, 4
_OLDEST = to_stamp(8.0)  # the IMU's and the wheels' histories reach farther back
_FRAMES_AT_ONCE = 6  # bounds the delay of one frame
_MOST_LOST = 0.25  # share of the frames
_CREEPING, _SETTING_OFF = 0.15, 2.0  # m/s that may pass for rest, and m/s^2 by which a robot leaves it


class Kept(NamedTuple):
    frame: Frame
    estimate: Estimate  # as it was given out
    since_rest: float  # s, by the sensors


class KeptFrames:
    """The newest frames, and ever fewer of the older ones, so that a slow robot's start is among them too."""

    def __init__(self) -> None:
        self.items: list[Kept] = []

    def add(self, frame: Frame, estimate: Estimate, since_rest: float) -> Kept:
        items = self.items = [each for each in self.items if frame.stamp - each.frame.stamp < _OLDEST]
        items.append(Kept(detached(frame), estimate, since_rest))
        self.thin(_MOST_KEPT)
        return items[-1]

    def thin(self, count: int = _MOST_KEPT_STANDING) -> None:
        items = self.items
        while len(items) > count:
            ages = [items[-1].frame.stamp - each.frame.stamp for each in items]
            del items[min(range(1, len(items) - 1), key=lambda k: (ages[k - 1] - ages[k + 1]) / ages[k - 1])]


class Trial:
    def __init__(self, estimator: Estimator, suspect: Suspect, mask: Mask, kept: Iterable[Kept]) -> None:
        self.estimator, self.suspect, self._mask = estimator, suspect, mask
        self.waiting = deque(kept)
        self.start = self.waiting[0].estimate  # where the new estimator's origin is
        self.stamp = self.waiting[-1].frame.stamp  # at which the trial began
        self.estimates: list[Estimate] = []
        self._outran_sensors = False

    def catches_up(self, readings: Readings) -> bool:
        """Track a few of the waiting frames. True once none is left."""
        hints = Hints(dataclasses.replace(readings, guess=None), mask=self._mask)  # a guess holds for one frame only
        for _ in range(min(_FRAMES_AT_ONCE, len(self.waiting))):
            kept = self.waiting.popleft()
            self.estimates.append(estimate := self.estimator.track(kept.frame, hints))
            self._outran_sensors |= math.hypot(*estimate.twist[:3]) > _CREEPING + _SETTING_OFF * kept.since_rest
        return not self.waiting

    @property
    def is_sound(self) -> bool:
        """Whether it has followed the world.

        A scene that was lost and found anew may be something that has come to hide it. And where the suspect is
        someone who waits before a standing robot, the largest motion that is left is a passer-by's.
        """
        if self._outran_sensors and not self.is_clear:
            return False
        states = [each.state for each in self.estimates]
        return states[-1] is State.TRACKING and states.count(State.LOST) <= _MOST_LOST * len(states)

    @property
    def is_clear(self) -> bool:
        """Whether one motion explained all that the mask has left, in every frame."""
        return min(each.score for each in self.estimates) >= WHOLE_SCORE

    def motion(self, start: int, end: int) -> Array:
        """The camera's motion between the first frames at or after two stamps."""
        first, last = (next(each.pose for each in self.estimates if each.stamp >= stamp) for stamp in (start, end))
        return invert(first) @ last
