"""What a gap in the frames may hide. In a corridor the next view fits at the wrong door as well as at the right one."""

import math

from vo_ros.backend.estimator import Motion


class GapDoubt:
    """The first fit after a gap is doubted by as much as it differs from going straight on at the last speed."""

    def __init__(self) -> None:
        self.variance = 0.0  # m^2 in all directions together, of all the gaps so far
        self._last: tuple[float, Motion] | None = None  # the time in s and the motion of the last fit
        self._is_open = False

    def add(self, seconds: float, motion: Motion, has_fit: bool, is_gap: bool) -> None:
        """`is_gap` for a frame that is unusable, or that follows missing ones."""
        self._is_open |= is_gap
        if not has_fit:
            return
        if self._is_open and self._last is not None and not motion.on_wheels:
            then, before = self._last
            expected = before.pose[:3, 3] + before.pose[:3, :3] @ before.twist[:3] * (seconds - then)
            self.variance += math.dist(motion.pose[:3, 3], expected) ** 2
        self._last, self._is_open = (seconds, motion), False
