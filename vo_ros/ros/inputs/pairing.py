"""Which messages belong to one instant, and which instants are in order. Imports no ROS."""

import enum
import itertools
import statistics
from collections import deque
from collections.abc import Sequence
from typing import Any

from vo_ros.base.clock import to_stamp

_BACKLOG = 30  # messages of each topic that may wait for their partners
_PACE_STAMPS = 8  # from which the frame period is taken
_STUMBLE = to_stamp(0.5)  # a stamp further back than this may be the start of a bag that loops
_LEAP = to_stamp(24 * 3600.0)  # no pause is as long as this


class Pairer:
    """Gathers one message of each topic by stamp. The first topic's stamp is the set's.

    Unlike message_filters it forgets by order of arrival, not by stamp, so that it goes on when a bag
    loops, and it can tell how far apart the stamps are that it fails to pair.
    """

    def __init__(self, topics: Sequence[str], tolerance: int) -> None:
        self.unpaired = 0  # sets that never became complete, since the first that did
        self.tolerance = self._most_tolerance = tolerance
        self._first_stamps: deque[int] = deque(maxlen=_PACE_STAMPS)
        self._waiting: dict[str, deque[tuple[int, Any]]] = {topic: deque(maxlen=_BACKLOG) for topic in topics}
        self._first = topics[0]
        self._has_paired = False

    def add(self, topic: str, stamp: int, message: Any) -> tuple[int, dict[str, Any]] | None:
        """The set that `message` completes, with its stamp."""
        self._waiting[topic].append((stamp, message))
        if topic == self._first:
            self._follow_pace(stamp)
        first = self._waiting[self._first]
        if not all(self._waiting.values()):
            return None
        lead = stamp if topic == self._first else first[self._nearest(self._first, stamp)][0]
        places = {name: self._nearest(name, lead) for name in self._waiting}
        if any(abs(self._waiting[name][place][0] - lead) > self.tolerance for name, place in places.items()):
            return None
        self.unpaired += max(places.values()) if self._has_paired else 0
        self._has_paired = True
        messages = {}
        for name, place in places.items():
            for _ in range(place + 1):
                messages[name] = self._waiting[name].popleft()[1]
        return lead, messages

    def skew(self, least_waiting: int = 3) -> tuple[str, int] | None:
        """A topic whose messages pile up beside the first's and match none, and how near they come."""
        first = self._waiting[self._first]
        for topic, waiting in self._waiting.items():
            if min(len(first), len(waiting)) >= least_waiting:
                gap = min(abs(stamp - lead) for stamp, _ in waiting for lead, _ in first)
                if gap > self.tolerance:
                    return topic, gap
        return None

    def _follow_pace(self, stamp: int) -> None:
        """Beyond half a period, a message would pair with a neighbouring frame's, and so would all after it."""
        self._first_stamps.append(stamp)
        if steps := [later - earlier for earlier, later in itertools.pairwise(self._first_stamps) if later > earlier]:
            self.tolerance = min(self._most_tolerance, statistics.median_high(steps) // 2)

    def _nearest(self, topic: str, stamp: int) -> int:
        waiting = self._waiting[topic]
        return min(range(len(waiting)), key=lambda place: abs(waiting[place][0] - stamp))


class Order(enum.Enum):
    NEXT = enum.auto()
    ZERO = enum.auto()
    STALE = enum.auto()  # a repeat, or a little behind
    WILD = enum.auto()  # far behind or very far ahead: a glitch, unless the next one follows it
    RESTART = enum.auto()  # it follows a wild one that was behind, so time has started again with that one
    RETURN = enum.auto()  # the same, but behind the last stamp only, which was a glitch that passed for a pause
    LEAP = enum.auto()  # it follows a wild one that was ahead, so the clock has been set


class Timeline:
    """Judges each stamp against those before. It takes two to restart, so one wild stamp resets nothing."""

    def __init__(self) -> None:
        self._last: int | None = None
        self._last_but_one: int | None = None
        self._wild: int | None = None

    def judge(self, stamp: int) -> Order:
        last, wild, self._wild = self._last, self._wild, None
        if stamp == 0:
            return Order.ZERO
        if last is None or 0 < stamp - last < _LEAP:
            order = Order.NEXT
        elif wild is not None and 0 < stamp - wild < _LEAP and stamp != last:
            back = Order.RETURN if wild > (self._last_but_one or last) else Order.RESTART
            order = Order.LEAP if wild > last else back
        elif 0 <= last - stamp <= _STUMBLE:
            return Order.STALE
        else:
            self._wild = stamp
            return Order.WILD
        self._last_but_one, self._last = last, stamp
        return order
