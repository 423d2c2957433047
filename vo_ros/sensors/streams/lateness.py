"""A camera whose images come one frame late under fresh stamps.

Between two images of one instant the rows agree, or are off by what the calibration gets wrong, which never changes.
Between two instants they are off by the rig's motion too. So the pairing whose rows agree is the true one.
"""

from typing import NamedTuple

import cv2
import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.sensors.frames import Frame
from vo_ros.sensors.streams.faults import Fault, late
from vo_ros.sensors.streams.matches import follow, levelled
from vo_ros.sensors.streams.thumbnails import has_changed, thumbnail

_WIDTH = 400  # px; images are halved until they are about as narrow
_POINTS = 48
_CORNER_QUALITY, _CORNER_SPACING = 0.01, 4  # of the strongest corner, and px
_ON_ROW = (0.04, 0.3)  # px of the small image: the least and the most that count as noise
_NOISE_FACTOR = 2.0  # on the median error of the best pairing
_LEAST_POINTS = 6  # on their row, in the true pairing
_SOUND = 0.5  # share of the followed points that are on their row
_LEAD = 1.7  # times as many as any other pairing has
_FIRST_PAUSE, _LONGEST_PAUSE = 2, 64  # frames between looks that tell nothing
_CLEARED_PAUSE = 256  # frames after a look that found the pairing right
_STILL_PAUSE = 4  # frames until it is asked again whether the view has changed
_VOTES = 3  # looks in a row that must agree


class SmallPair(NamedTuple):
    left: Array
    right: Array
    corners: Array  # (n, 2) px in the left image

    @classmethod
    def of(cls, rectified: Frame) -> "SmallPair":
        assert rectified.right is not None
        left = _small(rectified.left)
        corners = cv2.goodFeaturesToTrack(cv2.pyrDown(left), _POINTS, _CORNER_QUALITY, _CORNER_SPACING)
        pixels = np.empty((0, 2), np.float32) if corners is None else 2 * corners.reshape(-1, 2)
        return cls(left, _small(rectified.right), pixels)


def right_delay(last: SmallPair, now: SmallPair) -> int | None:
    """By how many frames the right camera is late: 1, 0 or -1. None where no pairing stands out, as at a standstill."""
    errors = {0: _row_errors(now, now), 1: _row_errors(last, now), -1: _row_errors(now, last)}
    if not (medians := [np.median(each) for each in errors.values() if len(each) >= _LEAST_POINTS]):
        return None
    tolerance = np.clip(_NOISE_FACTOR * min(medians), *_ON_ROW)
    *_, (second, _), (most, delay) = sorted((int(np.sum(each < tolerance)), delay) for delay, each in errors.items())
    if most < max(_LEAST_POINTS, _SOUND * len(errors[delay]), _LEAD * second):
        return None
    # Whoever walks past a standing rig is matched more easily across two frames, but leaves the rows as they are.
    if delay and len(moved := _row_errors(last, now._replace(right=now.left))) and np.median(moved) < tolerance:
        return None
    return delay


class Lateness:
    """Looks at two rectified frames in a row: at the start, and then ever more rarely while the view changes."""

    def __init__(self) -> None:
        self._delay = self._votes = 0
        self._vote: int | None = None
        self._wait, self._pause = 0, _FIRST_PAUSE
        self._last: SmallPair | None = None
        self._view: Array | None = None  # at the last look

    def look(self, frame: Frame, is_frozen: bool = False) -> Fault | None:
        self._wait -= 1
        if self._wait <= 0 and frame.right is not None:
            view = thumbnail(frame.left)
            if self._last is None and self._view is not None and not has_changed(self._view, view):
                self._wait = _STILL_PAUSE
            else:
                last, self._last, self._view = self._last, SmallPair.of(frame), view
                if last is not None and not is_frozen:
                    self._count(right_delay(last, self._last))
        return late(self._delay) if self._delay else None

    def _count(self, vote: int | None) -> None:
        self._vote, self._votes = vote, self._votes + 1 if vote == self._vote else 1
        if vote is not None and vote != self._delay:
            if self._votes < _VOTES:
                return  # the next frame is to tell
            self._delay = vote
        if self._delay:
            self._pause = _FIRST_PAUSE  # no frame is tracked meanwhile, so there is time
        self._wait, self._last = _CLEARED_PAUSE if vote == 0 else self._pause, None
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)


def _small(image: Array) -> Array:
    while image.shape[1] > _WIDTH * 2**0.5:
        image = cv2.pyrDown(image)
    return levelled(image)


def _row_errors(of_left: SmallPair, of_right: SmallPair) -> Array:
    """Of the corners that can be followed from one camera to the other, less the offset that they share."""
    there, is_found = follow(of_left.left, of_right.right, of_left.corners)
    offsets = (there - of_left.corners)[is_found, 1]
    return np.abs(offsets - np.median(offsets)) if len(offsets) else offsets
