"""The last seconds of a sensor's readings, in order of time, and whole across a step of the clock."""

import bisect
from typing import Generic, NamedTuple, TypeVar

from vo_ros.base.clock import NANOSECONDS

_LENGTH = 10 * NANOSECONDS
_OVERLAP = NANOSECONDS  # by which a sensor may be ahead of the frames, or behind

Reading = TypeVar("Reading")


class Stretch(NamedTuple):
    """Readings without a break."""

    stamps: list[int]
    readings: list


class History(Generic[Reading]):
    """A break in the stamps is a pause, a bag that loops or a clock step, and only the images can tell which.

    So what came before the break is set aside for a moment, for the frames that are still to come, and for `join`.
    """

    def __init__(self, max_gap: int, outlook: int) -> None:
        self._max_gap, self._outlook = max_gap, outlook
        self._now, self._before = Stretch([], []), Stretch([], [])
        self._step = 0  # of the clock, which the readings have yet to show

    def __len__(self) -> int:
        return len(self._now.stamps)

    @property
    def newest(self) -> int | None:
        """The last reading's stamp, on the sensor's clock."""
        return self._now.stamps[-1] if self._now.stamps else None

    def reaches(self, stamp: int) -> bool:
        """Whether a reading at or after `stamp` has arrived, so that waiting gains nothing."""
        return bool(self._now.stamps) and self._now.stamps[-1] >= stamp

    def covers(self, earlier: int, later: int) -> bool:
        """Whether the readings go on without a break between two stamps, as far back as they are kept."""
        return self._covering(max(earlier, later - _LENGTH // 2), later) is not None

    def clear(self) -> None:
        self._now, self._before = Stretch([], []), Stretch([], [])

    def join(self, step: int) -> None:
        """The clock has stepped by `step` ns: restamp what came before that, now or when the readings show it."""
        self._step = step
        (old, old_readings), (stamps, readings) = self._before, self._now
        if old and abs(stamps[0] - old[-1] - step) <= self._max_gap:
            count = bisect.bisect_left(old, stamps[0] - step)
            stamps[:0], readings[:0] = [stamp + step for stamp in old[:count]], old_readings[:count]
            self._before, self._step = Stretch([], []), 0

    def _append(self, stamp: int, reading: Reading) -> None:
        stamps, readings = self._now
        if stamps and not 0 < stamp - stamps[-1] <= self._max_gap:
            self._before, self._now = self._now, Stretch([stamp], [reading])
            if self._step:
                self.join(self._step)
                self._step = 0
            return
        stamps.append(stamp)
        readings.append(reading)
        if self._before.stamps and stamp - stamps[0] > 2 * _OVERLAP:
            self._before = Stretch([], [])
        if stamp - stamps[0] > 2 * _LENGTH:
            count = bisect.bisect(stamps, stamp - _LENGTH)
            del stamps[:count], readings[:count]

    def _covering(self, earlier: int, later: int) -> Stretch | None:
        for stretch in (self._now, self._before):
            if len(stretch.stamps) > 1 and stretch.stamps[0] <= earlier and later - self._outlook <= stretch.stamps[-1]:
                return stretch
        return None
