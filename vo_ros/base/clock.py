"""Stamps, which are integer nanoseconds everywhere so that none is ever rounded, and timing."""

import time

NANOSECONDS = 1_000_000_000


def to_seconds(stamp: int) -> float:
    return stamp / NANOSECONDS


def to_stamp(seconds: float) -> int:
    return round(seconds * NANOSECONDS)


class Stopwatch:
    """Splits the wall time since its creation into named laps. Those in `always` are reported even at zero."""

    def __init__(self, always: tuple[str, ...] = ()) -> None:
        self._always = always
        self.restart()

    def restart(self) -> None:
        self.milliseconds = dict.fromkeys(self._always, 0.0)
        self._last = time.perf_counter()

    def lap(self, name: str) -> None:
        now = time.perf_counter()
        self.milliseconds[name] = self.milliseconds.get(name, 0.0) + 1e3 * (now - self._last)
        self._last = now
