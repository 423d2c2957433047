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

_WIDTH = 400  # px; images are halved until they are about as narrow
_POINTS = 32
_CORNER_QUALITY, _CORNER_SPACING = 0.01, 8  # of the strongest corner, and px
_ON_ROW = 0.3  # px of the small image
_LEAST_POINTS = 10  # on their row, in the true pairing
_SOUND = 0.7  # share of the followed points that are on their row
_LEAD = 1.7  # times as many as the given pairing has
_FIRST_PAUSE, _PAUSE_GROWTH, _LONGEST_PAUSE = 4, 4, 64  # frames between looks
_VOTES = 2  # looks in a row that must agree


class Agreement(NamedTuple):
    on_row: int
    matched: int

    @property
    def is_sound(self) -> bool:
        return self.on_row >= max(_LEAST_POINTS, _SOUND * self.matched)

    def beats(self, other: "Agreement") -> bool:
        return self.is_sound and self.on_row >= _LEAD * other.on_row


def agreement(offsets: Array, tolerance: float) -> Agreement:
    """How well matches with these row `offsets` agree, whatever offset they all share."""
    if not len(offsets):
        return Agreement(0, 0)
    return Agreement(int(np.sum(np.abs(offsets - np.median(offsets)) < tolerance)), len(offsets))


def better_delay(given: Agreement, right_late: Agreement, left_late: Agreement) -> int:
    """By how many frames the right camera is late: 1, -1, or 0 where no other pairing is plainly better."""
    return int(right_late.beats(max(given, left_late))) - int(left_late.beats(max(given, right_late)))


class Lateness:
    """Looks at rectified frames: soon after the start, then ever more rarely, and often while something is wrong."""

    def __init__(self) -> None:
        self._delay = self._vote = self._votes = 0
        self._wait, self._pause = 1, _FIRST_PAUSE
        self._last: tuple[Array, Array] | None = None

    def look(self, frame: Frame) -> Fault | None:
        self._wait -= 1
        if frame.right is not None and self._wait <= 0:
            last, self._last = self._last, (_small(frame.left), _small(frame.right))
            if last is not None:
                self._judge(last, self._last)
        return late(self._delay) if self._delay else None

    def _judge(self, last: tuple[Array, Array], now: tuple[Array, Array]) -> None:
        given, vote = _followed(*now), 0
        if self._delay or not given.is_sound:
            right_late, left_late = _followed(last[0], now[1]), _followed(now[0], last[1])
            vote = better_delay(given, right_late, left_late)
            # A standing rig agrees in every pairing, so only a moving one takes the verdict back.
            if not vote and not given.beats(right_late if self._delay > 0 else left_late):
                vote = self._delay
        self._vote, self._votes = vote, self._votes + 1 if vote == self._vote else 1
        if self._votes >= _VOTES:
            self._delay, self._pause = vote, _FIRST_PAUSE if vote else self._pause
        if vote == self._delay:
            self._wait, self._last = self._pause, None
            self._pause = min(self._pause * _PAUSE_GROWTH, _LONGEST_PAUSE)


def _small(image: Array) -> Array:
    while image.shape[1] > _WIDTH * 2**0.5:
        image = cv2.pyrDown(image)
    return levelled(image)


def _followed(left: Array, right: Array) -> Agreement:
    corners = cv2.goodFeaturesToTrack(cv2.pyrDown(left), _POINTS, _CORNER_QUALITY, _CORNER_SPACING)
    if corners is None:
        return Agreement(0, 0)
    pixels = 2 * corners.reshape(-1, 2)
    there, is_found = follow(left, right, pixels)
    return agreement((there - pixels)[is_found, 1], _ON_ROW)
