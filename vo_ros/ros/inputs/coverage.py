"""Noticing a sensor that sends, and yet does not cover the images' stamps."""

from vo_ros.ros.runtime.health import Health

_PATIENCE = 5  # views in a row that are not covered, while the sensor sends, before that is said


class Coverage:
    """`early` is said where the sensor's stamps are beyond the images', and `late` where they were awaited in vain."""

    def __init__(self, health: Health, key: str, early: str, late: str) -> None:
        self._health, self._key, self._early, self._late = health, key, early, late
        self._misses = self._received = 0

    def note(self, is_covered: bool, in_time: bool, received: int) -> None:
        """Of one view. `received` counts the sensor's messages so far."""
        self._misses = 0 if is_covered else self._misses + (received != self._received)
        self._received = received
        if self._misses >= _PATIENCE:
            self._misses = 0
            self._health.warn(self._key, self._early if in_time else self._late)
