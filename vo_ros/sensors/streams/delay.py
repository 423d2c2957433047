"""The remedy for a camera whose images come one frame late: each is paired with the other camera's previous one."""

import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Generic, TypeVar

from vo_ros.sensors.frames import Frame, GyroSample

_INTERVALS = 8  # from which the frame period is taken
_MISSED = 1.5  # periods, after which the last pair is not the previous one

Image = TypeVar("Image")
Item = TypeVar("Item", bound=Frame | GyroSample)


class PairShift(Generic[Image]):
    """`right_delay` is 1 where the right camera is late, -1 where the left one is, and else 0."""

    def __init__(self, right_delay: int) -> None:
        self._delay = right_delay
        self._last: tuple[int, Sequence[Image]] | None = None
        self._intervals: deque[int] = deque(maxlen=_INTERVALS)

    def add(self, stamp: int, images: Sequence[Image]) -> tuple[int, list[Image]] | None:
        """The stamp and the images of the instant that this pair completes, if it does."""
        if not self._delay or len(images) < 2:
            return stamp, list(images)
        last, self._last = self._last, (stamp, images)
        if last is None:
            return None
        self._intervals.append(stamp - last[0])
        if self._intervals[-1] > _MISSED * statistics.median_low(self._intervals) > 0:
            return None
        return last[0], [last[1][0], images[1]] if self._delay > 0 else [images[0], last[1][1]]


def shifted(items: Iterable[Item], right_delay: int) -> Iterator[Item | Frame]:
    """`items` with their frames paired anew."""
    shift: PairShift = PairShift(right_delay)
    for item in items:
        if not isinstance(item, Frame) or item.right is None:
            yield item
        elif pair := shift.add(item.stamp, (item.left, item.right)):
            yield Frame(pair[0], *pair[1])
