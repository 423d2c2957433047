"""Which stamps are in order. Imports no ROS."""

import enum

from vo_ros.base.clock import to_stamp

_STUMBLE = to_stamp(0.5)  # a stamp further back than this may be the start of a bag that loops
_LEAP = to_stamp(24 * 3600.0)  # no pause is as long as this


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
