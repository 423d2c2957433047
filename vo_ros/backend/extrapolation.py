"""The motion to expect where no sensor measures it: the last velocity goes on, and after a while the robot holds."""

import math
from typing import NamedTuple

import numpy as np

from vo_ros.backend.settings import MotionSettings
from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import pose_from_vector

_COAST_TIME = 1.0  # s at the last velocity while nothing measures it
# What is fast cannot stop that soon, so it goes straight on for about as long as gentle braking would take.
_BRAKING, _LONGEST_COAST = 3.0, 4.0  # m/s^2 and s
_FADING_TIME = 8.0  # s in which a speed dies away that the view does not show
_ANGULAR_ACCELERATION = 6.0  # rad/s^2
_MAX_TURN_RATE = 1.5  # rad/s
_MAX_STAMP_ERROR = 0.05  # s; a driver that stamps frames as they arrive makes the intervals uneven
_BURST = 0.3  # an interval shorter than this share of the last one says nothing of the speed
_GUESS_SLIP = 0.3  # share of a guessed step by which it may be wrong
_LEAST_SIGMA = 1e-5  # m and rad; keeps a weight finite when no time has passed


class ExpectedStep(NamedTuple):
    motion: Array  # T_previous_current
    sigmas: Array  # (6,) of this step alone
    reach: float  # m; a bound on the position's error since vision last had a fit
    turn_sigma: float  # rad; the standard deviation of the orientation's error since then


class Extrapolation:
    def __init__(self, settings: MotionSettings) -> None:
        self._settings = settings
        self.twist: Array | None = None  # (6,) m/s and rad/s in the camera's frame; None while it is unknown
        self._twist_sigmas = np.zeros(6)
        self._elapsed = self._last_elapsed = 0.0  # s
        self.unseen = 0.0  # s since vision last had a fit or began a map
        self._coasted = 0.0  # s since anything measured the velocity

    def advance(self, elapsed: float) -> ExpectedStep:
        """Begin a frame, `elapsed` seconds after the last."""
        self._elapsed, self._last_elapsed, span = elapsed, self._elapsed, self.unseen + elapsed
        reach, turn_sigma = self._settings.max_speed * span, _MAX_TURN_RATE * span / 3
        if self.twist is None:
            return self._expected(np.eye(4), reach, turn_sigma, 0.0)
        doubt, twist = min(abs(elapsed - self._last_elapsed), _MAX_STAMP_ERROR), self.twist.tolist()
        return self._expected(
            pose_from_vector(self.twist * ([min(elapsed, self._coast_time())] * 3 + [min(elapsed, _COAST_TIME)] * 3)),
            min(reach, self._settings.max_acceleration * span**2) + math.hypot(*twist[:3]) * doubt,
            min(turn_sigma, _ANGULAR_ACCELERATION * span**2 / 3) + math.hypot(*twist[3:]) * doubt,
            self._twist_sigmas * elapsed,
        )

    def guessed(self, motion: Array, plain: ExpectedStep) -> ExpectedStep:
        """The same step, by a guess from outside."""
        slip = _GUESS_SLIP * math.hypot(*motion[:3, 3].tolist())
        reach = min(plain.reach, slip + self._settings.max_acceleration * (self.unseen + self._elapsed) ** 2)
        return self._expected(motion, reach, plain.turn_sigma, 0.0)

    def measured(self, twist: Array, sigmas: Array) -> None:
        if self.twist is None or self._elapsed > _BURST * self._last_elapsed:
            self.twist, self._twist_sigmas = twist, sigmas
        self._coasted = 0.0

    def coasted(self) -> None:
        self._coasted += self._elapsed
        if self.twist is not None and self._coasted >= _COAST_TIME:
            self.twist = np.append(self.twist[:3], np.zeros(3)) if self._coasted < self._coast_time() else None

    def fade(self, direction: Array) -> None:
        """Nothing shows the speed along this direction, and the robot must not go on so for ever."""
        if self.twist is not None:
            loss = (self.twist[:3] @ direction) * -math.expm1(-self._elapsed / _FADING_TIME)
            self.twist = self.twist - np.append(loss * direction, np.zeros(3))

    def halt(self) -> None:
        """The robot stands, so the noise in its velocity is not to go on."""
        if self.twist is not None:
            self.twist = np.zeros(6)

    def _coast_time(self) -> float:
        speed = 0.0 if self.twist is None else math.hypot(*self.twist[:3].tolist())
        return min(max(speed / _BRAKING, _COAST_TIME), _LONGEST_COAST)

    def _expected(self, motion: Array, reach: float, turn_sigma: float, doubt: Array | float) -> ExpectedStep:
        # However long the robot is lost, one step cannot be off by more than it can go.
        travel = min(reach, self._settings.max_speed * max(self._elapsed, _MAX_STAMP_ERROR)) / 3
        turn = min(turn_sigma, _MAX_TURN_RATE * max(self._elapsed, _MAX_STAMP_ERROR))
        return ExpectedStep(motion, np.array([travel] * 3 + [turn] * 3) + doubt + _LEAST_SIGMA, reach, turn_sigma)
