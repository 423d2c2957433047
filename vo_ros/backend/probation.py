"""What vision says between two keyframes enters the window only after the other sensors have agreed for a while.

Vision is far more precise than an accelerometer. Taken frame by frame, it would drag the estimate along with
a trolley that pulls away as gently as the robot does, and no single step would be a surprise.
"""

from typing import NamedTuple

from vo_ros.backend.factors.relative_poses import RelativePoses
from vo_ros.backend.prediction import SUSPECT
from vo_ros.backend.window import Window

_PROBATION = 0.5  # s
_LONGEST_DOUBT = 1.5  # s; a fit that the supervisor has believed for so long is right, and the sensors have drifted


class _Fit(NamedTuple):
    factor: RelativePoses  # from the keyframe to its frame
    surprise: float


class Probation:
    def __init__(self, window: Window) -> None:
        self._window = window
        self._waiting: RelativePoses | None = None  # of an older frame, whose pose the window holds meanwhile
        self._waited = self._doubted = 0.0  # s
        self._last: _Fit | None = None  # of the frame before

    def add(self, factor: RelativePoses, surprise: float, seconds: float) -> list[RelativePoses]:
        """Take the current frame's fit. Returns the factors that this frame's estimate needs beside the window's."""
        last, self._last, self._waited = self._last, _Fit(factor, surprise), self._waited + seconds
        # A surprise that is gone at once means that the last fit followed another motion.
        factors = [factor] if last is None or last.surprise > max(SUSPECT, 2 * surprise) else [last.factor, factor]
        self._doubted = self._doubted + seconds if surprise >= SUSPECT else 0.0
        if self._doubted > _LONGEST_DOUBT:
            self.keep_last(even_if_doubtful=True)
            factors.pop()
        elif self._doubted:
            self._wait_for(None)
        elif self._waiting is None or self._waited >= _PROBATION:
            if self._waiting is not None:
                self._window.absorb(self._waiting)
                factors = [each for each in factors if each is not self._waiting]
            self._wait_for(factor)
        return factors

    def keep_last(self, even_if_doubtful: bool) -> None:
        """Let the last frame's fit enter now, because vision is lost or has overruled the sensors."""
        if self._last is not None and (even_if_doubtful or self._last.surprise < SUSPECT):
            self._window.absorb(self._last.factor)
        self.end()

    def end(self) -> None:
        """Forget the fits that wait, since a keyframe says it all again."""
        self._last, self._doubted = None, 0.0
        self._wait_for(None)

    def _wait_for(self, factor: RelativePoses | None) -> None:
        self._window.hold(None if factor is None else factor.poses[-1])
        self._waiting, self._waited = factor, 0.0
