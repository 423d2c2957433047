"""The way that may have been missed, where the window's own covariance cannot know of it."""

import numpy as np

from vo_ros.base.arrays import Array

_SPEED_SHARE, _LEAST_SPEED = 0.5, 0.2  # of the last speed, and m/s, by which a speed that nothing shows may be off
_COASTING_SPEED = 0.3  # m/s; the same where the direction is unknown too


class UnseenWay:
    def __init__(self) -> None:
        self._variance = 0.0  # m^2 in all directions together
        # (3,) m in the world, along directions that the view did not show: up to the newest keyframe, and since
        self._slide, self._recent_slide = np.zeros(3), np.zeros(3)
        self._coasted = 0.0  # m, since the keyframe
        self._doubted = 0.0  # m
        self._is_empty = True

    def miss(self, distance: float) -> None:
        """Something that moves was followed, or the map was lost."""
        self._variance, self._is_empty = self._variance + distance**2, False

    def doubt(self, distance: float) -> None:
        """A step may have been off by so much, and in the same way as the other doubtful ones."""
        self._doubted, self._is_empty = self._doubted + distance, False

    def slide(self, direction: Array, speed: float, seconds: float) -> float:
        """A step along a `direction` that nothing measured. Returns the standard deviation of the speed there.

        The errors of such steps add up, since the speed that is assumed stays wrong.
        """
        sigma = _SPEED_SHARE * speed + _LEAST_SPEED
        sign = 1 if direction @ (self._slide + self._recent_slide) >= 0 else -1
        self._recent_slide, self._is_empty = self._recent_slide + sign * sigma * seconds * direction, False
        return sigma

    def coast(self, seconds: float) -> None:
        """A step that nothing measured at all."""
        self._coasted, self._is_empty = self._coasted + _COASTING_SPEED * seconds, False

    def regain(self) -> None:
        """A fit has shown all directions again, as far back as the keyframe."""
        self._recent_slide[:] = self._coasted = 0.0

    def anchor(self) -> None:
        """There is a new keyframe."""
        if not self._is_empty:
            self._slide, self._recent_slide = self._slide + self._recent_slide, np.zeros(3)
            self._variance, self._coasted = self._variance + self._coasted**2, 0.0

    def added_to(self, covariance: Array, pose: Array) -> Array:
        """`covariance` is 6x6, in the frame of the camera at `pose`."""
        if self._is_empty:
            return covariance
        slide, widened = (self._slide + self._recent_slide) @ pose[:3, :3], covariance.copy()
        variance = self._variance + self._coasted**2 + self._doubted**2
        widened[:3, :3] += np.outer(slide, slide) + variance / 3 * np.eye(3)
        return widened
