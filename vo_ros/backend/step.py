"""The step from the last frame to the current one: what each sensor says of it, and what they say together."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vo_ros.backend.extrapolation import ExpectedStep
from vo_ros.backend.factors.factor import Factor
from vo_ros.backend.factors.relative_poses import RelativePoses, between, motion_rows, pose_error
from vo_ros.backend.factors.sensor import Interval, MotionReading, MotionSensor
from vo_ros.backend.normal_equations import Linearised, NormalEquations, mahalanobis
from vo_ros.backend.prediction import Region, is_consistent
from vo_ros.backend.window import Window
from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import make_pose, pose_from_vector

_SMALL_TURN = 0.005  # rad
_REACH_SIGMAS = 4.0
_RESTING_SPEED = 0.2  # m/s by which the estimate of a robot at rest may be off
_STILL, _MOVING = 9.0, 25.0  # squared standard deviations of a step: up to which it is a standstill, and from which not


class Sensed(NamedTuple):
    """What the sensors alone make of a step."""

    region: Region
    turn_rate: float  # rad/s
    at_rest: bool
    moves: bool


class Agreement(NamedTuple):
    used: list[MotionSensor]
    surprises: dict[MotionSensor, float]  # squared distances per degree of freedom, of those that were tested


class Step:
    def __init__(
        self, window: Window, interval: Interval, expected: ExpectedStep, readings: dict[MotionSensor, MotionReading]
    ) -> None:
        self._window, self.interval, self.expected, self.readings = window, interval, expected, readings
        self.predicting = list(readings)  # the sensors that have a part in the prediction
        self.is_still = False  # whether they all show a standstill, with no doubt
        self._factors: dict[MotionSensor, Linearised] = {}  # at the window's state

    def measures_travel(self, used: Sequence[MotionSensor]) -> bool:
        return any(self.readings[sensor].measures_travel for sensor in used)

    def sense(self) -> Sensed:
        """Solve the window with the readings, and leave it as it is."""
        window, state, expected, seconds = self._window, self._window.state, self.expected, self.interval.seconds
        turn = next((each.turn for each in self.readings.values() if each.turn is not None), expected.motion[:3, :3])
        window.place(state[window.previous] @ make_pose(turn, expected.motion[:3, 3]))
        equations = window.equations()
        self.predicting = self._agreeing(equations, shows_travel=False, only_slipping=True).used
        for factor in self._extrapolated(self.predicting):
            equations.add(factor.linearise(state))
        solution = equations.solve()

        motion = between(state[window.keyframes[-1]], state[window.current])
        columns, jacobian, _ = motion_rows(state, window.keyframes[-1], window.current, motion)
        pose = window.map.poses[-1] @ motion @ pose_from_vector(jacobian @ solution.step[columns])
        covariance = solution.covariance(columns, jacobian)
        variances, measures_travel = covariance.diagonal().tolist(), self.measures_travel(self.predicting)
        reach = _REACH_SIGMAS * math.sqrt(max(variances[:3])) if measures_travel else expected.reach
        region = Region(pose, reach, math.sqrt(max(variances[3:])), covariance, measures_travel)

        columns, jacobian, step = motion_rows(state, window.previous, window.current)
        step += jacobian @ solution.step[columns]
        stir = mahalanobis(step, solution.covariance(columns, jacobian))
        rests = [each.at_rest for each in map(self.readings.__getitem__, self.predicting) if each.at_rest is not None]
        is_slow = math.hypot(*step[:3].tolist()) < _RESTING_SPEED * seconds
        at_rest = bool(rests) and all(rests) and is_slow and stir <= _MOVING
        self.is_still = at_rest and stir < _STILL
        return Sensed(region, math.hypot(*step[3:].tolist()) / seconds, at_rest, stir > _MOVING)

    def place(self, pose: Array) -> None:
        """Move the current pose. After a small move the factors keep their Jacobians, which saves half their cost."""
        window = self._window
        step = pose_error(window.state[window.current], pose)[1]
        window.place(pose)
        if math.hypot(*step[3:].tolist()) > _SMALL_TURN:
            self._factors.clear()
        moved = np.zeros(len(window.state))
        moved[window.current.columns] = step
        for sensor, each in self._factors.items():
            self._factors[sensor] = each._replace(residual=each.residual + each.jacobian @ moved[each.columns])

    def agreeing_with(self, vision: Factor, shows_travel: bool) -> Agreement:
        return self._agreeing(self._window.equations([vision, *self._extrapolated([])]), shows_travel)

    def absorb(self, used: Sequence[MotionSensor]) -> None:
        for sensor in used:
            self._window.absorb_linearised(self._linearised(sensor))
        for factor in self._extrapolated(used):
            self._window.absorb(factor)

    def _agreeing(self, equations: NormalEquations, shows_travel: bool, only_slipping: bool = False) -> Agreement:
        """Add each reading to `equations` unless they refute it."""
        used, surprises = agreement = Agreement([], {})
        for sensor, reading in self.readings.items():
            if reading.was_refuted and not (shows_travel or self.measures_travel(used)):
                continue  # nothing here could tell whether it still slips
            linearised, distance = self._linearised(sensor), 0.0
            if reading.may_slip or not only_slipping:
                distance = equations.solve().squared_distance(linearised)
                surprises[sensor] = distance / 3
            if is_consistent(distance):
                equations.add(linearised)
                used.append(sensor)
        return agreement

    def _linearised(self, sensor: MotionSensor) -> Linearised:
        if sensor not in self._factors:
            self._factors[sensor] = self.readings[sensor].factor.linearise(self._window.state)
        return self._factors[sensor]

    def _extrapolated(self, used: Sequence[MotionSensor]) -> list[Factor]:
        """The expected step, in what the `used` sensors do not measure. A step far from it widens it."""
        window, expected = self._window, self.expected
        has_travel, has_turn = self.measures_travel(used), any(self.readings[each].turn is not None for each in used)
        if has_travel and has_turn:
            return []
        error = motion_rows(window.state, window.previous, window.current, expected.motion)[2]
        weights = np.maximum(expected.sigmas, np.abs(error)) ** -2
        weights[:3] *= not has_travel
        weights[3:] *= not has_turn
        return [RelativePoses((window.previous, window.current), expected.motion[None], np.diag(weights))]
