"""A stamp that jumps: a step of the clock where the image continues the last ones, and else a gap or a restart."""

import itertools
import statistics
from collections import deque

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds, to_stamp
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.streams.thumbnails import dissimilarity, thumbnail

STUMBLE = to_stamp(0.5)  # a stamp that is less far back belongs to a frame that came out of order
_PAUSE, _PAUSE_FRAMES = to_stamp(1.0), 4  # a shorter time without frames is an everyday drop
_KEPT, _LEAST_KEPT = 5, 3  # frames
_CHANGE_FACTOR = 2.0  # on the largest recent change; a frame that is two frames on changes about this much more
_LEAST_CHANGE = 1e-3  # of one less the correlation; exposure control does as much
_UNRELATED = 0.5  # the same


class Continuity:
    def __init__(self) -> None:
        self._stamps: deque[int] = deque(maxlen=_KEPT)
        self._thumbnails: deque[Array] = deque(maxlen=_KEPT)

    def add(self, frame: Frame) -> None:
        self._stamps.append(frame.stamp)
        self._thumbnails.append(thumbnail(frame.left))

    def jump(self, stamp: int) -> int:
        """By how many ns `stamp` misses the one that was due. 0 for as little as every stream shows."""
        if len(self._stamps) < _LEAST_KEPT or -STUMBLE <= (elapsed := stamp - self._stamps[-1]) <= _PAUSE:
            return 0
        period = statistics.median_low(abs(later - earlier) for earlier, later in itertools.pairwise(self._stamps))
        return 0 if stamp == 0 or 0 < elapsed <= _PAUSE_FRAMES * period else int(elapsed - period)

    def clock_step(self, frame: Frame) -> int:
        """By how many ns the clock has been set since the last frame; 0 if it has not."""
        if not (jump := self.jump(frame.stamp)):
            return 0
        thumbnails = [*self._thumbnails, thumbnail(frame.left)]
        # A frozen or a blank image continues nothing.
        if len({each.shape for each in thumbnails}) > 1 or np.array_equal(thumbnails[-2], thumbnails[-1]):
            return 0
        *usual, change = itertools.starmap(dissimilarity, itertools.pairwise(thumbnails))
        return jump if change < min(_CHANGE_FACTOR * max(usual) + _LEAST_CHANGE, _UNRELATED) else 0


def clock_sentence(step: int) -> str:
    return (
        f"the clock stepped {'forward' if step > 0 else 'back'} by {abs(to_seconds(step)):.1f} s while the images "
        "went on, so the pose carries on; set the clock before the drivers start, or let it slew"
    )


def gap_sentence(jump: int) -> str:
    return (
        f"frames are missing for {to_seconds(jump):.1f} s, and the covariance grows by what that gap may hide; "
        "check the camera's cable, the network and the processor's load"
    )
