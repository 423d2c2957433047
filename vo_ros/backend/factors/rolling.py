"""A robot that rolls does not go sideways. While vision is lost, that keeps the accelerometer's drift in check.

It is assumed only of a robot that vision has seen to behave so, which leaves out drones and mecanum wheels.
"""

import math
from dataclasses import dataclass

import numpy as np

from vo_ros.backend.factors.accelerometer import Accelerometer
from vo_ros.backend.factors.sensor import Interval, MotionReading, MotionSensor, Outcome, Readings
from vo_ros.backend.factors.wheels import base_twist, base_twist_rows, extent
from vo_ros.backend.normal_equations import Linearised
from vo_ros.backend.state import State
from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import make_pose
from vo_ros.geometry.transforms import R_BODY_OPTICAL

# The sideways error of a step.
_PER_SECOND, _PER_METRE = 0.02, 0.03
_PER_RADIAN, _PER_RADIAN_UNMOUNTED = 0.05, 0.5  # m; the second where the camera's place on the base is unknown
_PROVING_WAY = 1.0  # m without a sidestep
_PENALTY = 10.0  # m more after one
_SIDESTEP = 3.0  # standard deviations
_LOOKS_AHEAD = make_pose(R_BODY_OPTICAL)  # T_base_camera
_SIDEWAYS = slice(1, 2)


@dataclass(frozen=True, eq=False)
class RollingFactor:
    interval: Interval
    T_base_camera: Array
    per_radian: float

    def linearise(self, state: State) -> Linearised:
        columns, jacobian, twist = base_twist_rows(state, self.interval, self.T_base_camera)
        return Linearised(columns, jacobian[_SIDEWAYS], twist[_SIDEWAYS], np.array([[self.sigma(twist) ** -2]]))

    def sigma(self, twist: Array) -> float:
        distance, angle = extent(twist)
        return _PER_SECOND * self.interval.seconds + _PER_METRE * distance + self.per_radian * angle


class Rolling(MotionSensor):
    def __init__(self, R_rect_left: Array, accelerometer: Accelerometer) -> None:
        self._T_left_rect, self._accelerometer = make_pose(R_rect_left.T), accelerometer
        self._factor: RollingFactor | None = None  # of this interval
        self._proven_way = 0.0  # m; below zero after a sidestep
        self._is_blind = False

    def measure(self, interval: Interval, readings: Readings) -> MotionReading | None:
        mounting, self._factor = readings.wheels.T_base_left, None
        if not self._accelerometer.is_running:
            return None
        if mounting is None:
            self._factor = RollingFactor(interval, _LOOKS_AHEAD.dot(self._T_left_rect), _PER_RADIAN_UNMOUNTED)
        else:
            self._factor = RollingFactor(interval, mounting.dot(self._T_left_rect), _PER_RADIAN)
        return (
            MotionReading(self._factor, may_slip=True) if self._is_blind and self._proven_way > _PROVING_WAY else None
        )

    def conclude(self, interval: Interval, outcome: Outcome) -> None:
        self._is_blind = not outcome.is_seen
        if self._factor is not None and not self._is_blind:
            _, twist = base_twist(outcome.step, self._factor.T_base_camera)
            self._proven_way += math.hypot(*twist[:3].tolist())
            if abs(twist[_SIDEWAYS].item()) > _SIDESTEP * self._factor.sigma(twist):
                self._proven_way = -_PENALTY
