"""One frame, as the keyframe tracker sees it. Nothing is computed until it is asked for."""

from functools import cached_property

from vo_ros.base.arrays import Array
from vo_ros.base.clock import Stopwatch
from vo_ros.frontend import brief
from vo_ros.frontend.keypoints import KeypointFinder, Keypoints
from vo_ros.odometry.estimate import Hints
from vo_ros.sensors.frames import Frame


class View:
    def __init__(self, frame: Frame, hints: Hints, finder: KeypointFinder, watch: Stopwatch) -> None:
        self._frame, self._finder, self._watch = frame, finder, watch
        self.left, self.mask, self.had_dots = frame.left, hints.mask, hints.had_dots

    @property
    def right(self) -> Array:
        assert self._frame.right is not None, "keyframes need both images"
        return self._frame.right

    @cached_property
    def keypoints(self) -> Keypoints:
        keypoints = self._finder.candidates(self.left, self.mask, self.had_dots)
        self._watch.lap("detect")
        return keypoints

    @cached_property
    def smoothed(self) -> Array:
        """The left image, for BRIEF."""
        return brief.smooth(self.left)

    @cached_property
    def descriptors(self) -> Array:
        """(n, 4) uint64, of the keypoints."""
        pixels = self.keypoints.pixels
        descriptors = brief.describe(self.smoothed, pixels)
        self._watch.lap("describe")
        return descriptors
