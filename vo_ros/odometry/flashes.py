"""A projector that lights every second frame: the estimator gets the others, as from a camera of half the rate."""

from dataclasses import replace

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds
from vo_ros.geometry.poses import pose_from_vector
from vo_ros.odometry.estimate import UNKNOWN_VARIANCE, Estimate, Estimator, Hints, State
from vo_ros.sensors.frames import Frame

_UNKNOWN, _NO_MOTION = UNKNOWN_VARIANCE * np.eye(6), np.eye(4)


class FlashFilter:
    def __init__(self) -> None:
        self._last: Estimate | None = None  # that the estimator gave
        self._guess: Array | None = _NO_MOTION  # of the motion since then

    def track(self, estimator: Estimator, frame: Frame, hints: Hints, is_flash: bool) -> Estimate:
        guess = hints.readings.guess
        if guess is not None:
            guess = None if self._guess is None else self._guess @ guess
            hints = replace(hints, readings=replace(hints.readings, guess=guess))
        if is_flash and self._last is not None:
            self._guess = guess
            return _carried_on(self._last, frame.stamp, has_wheels=len(hints.readings.wheels) > 0)
        self._last, self._guess = estimator.track(frame, hints), _NO_MOTION
        return self._last


def _carried_on(last: Estimate, stamp: int, has_wheels: bool) -> Estimate:
    """`last`, gone on at its velocity. As in any frame without a fit, only wheels vouch for that."""
    is_vouched_for = has_wheels or last.state is not State.TRACKING
    return replace(
        last,
        stamp=stamp,
        state=State.LOST if last.state is State.TRACKING else last.state,
        pose=last.pose @ pose_from_vector(last.twist * to_seconds(stamp - last.stamp)),
        pose_covariance=last.pose_covariance + (0.0 if is_vouched_for else _UNKNOWN),
        twist_covariance=last.twist_covariance if is_vouched_for else _UNKNOWN.copy(),
        features=0,
        score=0.0,
        points=last.points[:0],
        milliseconds={},
    )
