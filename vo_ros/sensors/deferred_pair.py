"""A frame whose right image is made when it is first read, and what can be done with any frame without reading it."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

from vo_ros.base.arrays import Array
from vo_ros.sensors.frames import Frame


class DeferredPair(Frame):
    """Between keyframes the right image is seldom read. It keeps `Frame`'s constructor, for `dataclasses.replace`."""

    _resample: Callable[[Array], Array]
    _raw_right: Array

    @classmethod
    def of(cls, stamp: int, left: Array, resample: Callable[[Array], Array], raw_right: Array) -> Frame:
        pair = cls.__new__(cls)
        vars(pair).update(stamp=stamp, left=left, depth=None, _resample=resample, _raw_right=raw_right)
        return pair

    @cached_property
    def right(self) -> Array:  # type: ignore[override]
        return self._resample(self._raw_right)


def has_right(frame: Frame) -> bool:
    return _is_pending(frame) or frame.right is not None


def restamped(frame: Frame, stamp: int) -> Frame:
    return _with(frame, stamp=stamp)


def detached(frame: Frame) -> Frame:
    """A frame that stays as it is when the caller fills its buffers again."""
    if _is_pending(frame):  # its left image was resampled, and so is no buffer of the caller's
        return _with(frame, _raw_right=vars(frame)["_raw_right"].copy())
    images = (None if image is None else image.copy() for image in (frame.right, frame.depth))
    return Frame(frame.stamp, frame.left.copy(), *images)


def _is_pending(frame: Frame) -> bool:
    return "right" not in vars(frame)


def _with(frame: Frame, **fields: Any) -> Frame:
    changed = copy.copy(frame)
    vars(changed).update(fields)
    return changed
