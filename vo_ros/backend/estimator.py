"""The back end as the frame loop sees it: `predict`, and then `update` or `coast`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vo_ros.backend.bundle import PoseFit
from vo_ros.backend.extrapolation import ExpectedStep, Extrapolation
from vo_ros.backend.factors.accelerometer import Accelerometer
from vo_ros.backend.factors.factor import Factor
from vo_ros.backend.factors.gyro import Gyro
from vo_ros.backend.factors.relative_poses import NO_MOTION, RelativePoses, between, motion_rows, pose_error
from vo_ros.backend.factors.rolling import Rolling
from vo_ros.backend.factors.sensor import Interval, MotionReading, MotionSensor, Outcome, Readings
from vo_ros.backend.factors.wheels import Wheels
from vo_ros.backend.landmarks import Keyframe
from vo_ros.backend.normal_equations import Linearised, NormalEquations, Solution, mahalanobis
from vo_ros.backend.prediction import Prediction, Region, Surprise, fit_covariance, is_consistent, with_map_errors
from vo_ros.backend.probation import Probation
from vo_ros.backend.propagation import ImuState, imu_state
from vo_ros.backend.settings import ImuSettings, MotionSettings
from vo_ros.backend.unseen import UnseenWay
from vo_ros.backend.window import Window
from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds
from vo_ros.geometry.poses import make_pose, pose_from_vector, pose_to_vector
from vo_ros.sensors.cameras import RectifiedRig

_STANDSTILL = np.eye(6) / 1e-4**2  # information, of m and rad in one step
_NEAR_STANDSTILL = np.diag([5e-4**-2] * 3 + [0.0] * 3)  # the same while vision may yet show the robot setting off
_ADRIFT = 0.5  # m
_SMALL_TURN = 0.005  # rad
_REACH_SIGMAS = 4.0
_CURRENT_POSE = np.eye(6, 12, 6)  # picks it from the columns of a step
_RESTING_SPEED = 0.2  # m/s by which the estimate of a robot at rest may be off
_STILL, _MOVING = 9.0, 25.0  # squared standard deviations of a step: up to which it is a standstill, and from which not


class Motion(NamedTuple):
    """The rectified left camera at one frame. The world is that camera at the first frame."""

    pose: Array  # T_world_camera
    covariance: Array  # 6x6 in the camera's frame
    step: Array  # T_previous_current
    twist: Array  # (6,) m/s and rad/s in the camera's frame
    twist_covariance: Array | None  # 6x6; None where nothing measured it
    on_wheels: bool = False  # whether wheels had a part in the step


AT_THE_ORIGIN = Motion(np.eye(4), np.zeros((6, 6)), np.eye(4), np.zeros(6), None)


class Backend:
    def __init__(self, rig: RectifiedRig, window: Window, motion: MotionSettings, imu: ImuSettings) -> None:
        self._window = window
        self.map = window.map
        self._T_rect_left = make_pose(rig.R_rect_left)
        self._gyro = gyro = Gyro(window, rig.R_rect_left, imu)
        self._extrapolation, self._probation = Extrapolation(motion), Probation(window)
        self._accelerometer = Accelerometer(window, rig.R_rect_left, gyro)
        self._wheels = Wheels(window, rig.R_rect_left, motion.max_speed)
        rolling = Rolling(rig.R_rect_left, self._accelerometer)
        inertial = [gyro, self._accelerometer] if imu.use_accelerometer else [gyro]
        # The most trusted first.
        self._sensors: list[MotionSensor] = [*inertial, self._wheels, rolling]
        self._stamp = self._keyframe_stamp = 0
        self._unseen = UnseenWay()
        self._frame: _Frame | None = None
        self._last_fit: Array | None = None  # T_map_camera, if the last frame had one

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(warning for sensor in self._sensors for warning in sensor.warnings)

    @property
    def calibration(self) -> dict[str, float]:
        return {name: value for sensor in self._sensors for name, value in sensor.calibration().items()}

    @property
    def gravity(self) -> Array | None:
        """(3,) m/s^2 in the world, once an accelerometer has shown it."""
        gravity = self._accelerometer.gravity
        return None if gravity is None else self._window.state[gravity].copy()

    @property
    def pose_in_map(self) -> Array:
        """T_map_camera at the current frame."""
        window = self._window
        if not window.keyframes:
            return np.eye(4)
        return self.map.poses[-1] @ between(window.state[window.keyframes[-1]], window.state[window.current])

    def imu_state(self) -> ImuState | None:
        """After a frame; None if the gyro had no part in it."""
        if self._gyro.last is None or self._gyro.warnings:
            return None
        return imu_state(self._window.state, self._gyro.last, self._accelerometer.travel, self._T_rect_left[:3, :3])

    @property
    def _keyframe_age(self) -> float:
        return to_seconds(self._stamp - self._keyframe_stamp)

    def predict(self, stamp: int, readings: Readings) -> Prediction:
        """Begin a frame. Until there is a map, nothing moves."""
        window, state, start, self._stamp = self._window, self._window.state, self._stamp, stamp
        if not window.keyframes:
            return Prediction(0.0, (Region(np.eye(4), 0.0, 0.0),), np.eye(4))
        elapsed, before, twist = to_seconds(stamp - start), self.pose_in_map, self._extrapolation.twist
        expected = plain = self._extrapolation.advance(elapsed)
        if readings.guess is not None:
            expected = self._extrapolation.guessed(self._T_rect_left @ readings.guess @ self._T_rect_left.T, plain)
        window.advance(state[window.current] @ expected.motion)
        velocity = np.zeros(3) if twist is None else twist[:3]
        offset = readings.clock_offset
        interval = Interval(start + offset, stamp + offset, elapsed, window.previous, window.current, velocity)
        measured = {sensor: reading for sensor in self._sensors if (reading := sensor.measure(interval, readings))}
        self._frame = _Frame(interval, expected, measured, list(measured), {})

        regions = [Region(before @ each.motion, each.reach, each.turn_sigma) for each in (expected, plain)]
        if measured:
            return self._predict_by_sensors(self._frame, regions[-1])
        turn_rate = 0.0 if twist is None else math.hypot(*twist[3:].tolist())
        return Prediction(
            elapsed, tuple(regions[expected is plain :]), self.map.poses[-1], self._keyframe_age, turn_rate
        )

    def twist_around(self, seconds: float, readings: Readings) -> Array:
        """After `predict`: (6,) m/s and rad/s over so many `seconds` around the frame's stamp. Zero where unknown."""
        twist = np.zeros(6) if self._extrapolation.twist is None else self._extrapolation.twist
        rate = self._gyro.rate_around(self._stamp, seconds, readings)
        return twist if rate is None else np.concatenate((twist[:3], rate))

    def update(self, fit: PoseFit, surprise: Surprise, keyframe: Keyframe | None) -> Motion:
        """Take the frame's `fit`, which is believed even where the sensors disagree."""
        window, frame, reference = self._window, self._frame, self._window.keyframes[-1]
        assert frame is not None, "predict comes first"
        motion = between(self.map.poses[-1], fit.pose)
        self._place(frame, window.state[reference] @ motion)
        vision = RelativePoses((reference, window.current), motion[None], *with_map_errors(fit, self.map.poses[-1])[1:])

        used, surprises = frame.predicting, dict.fromkeys(frame.predicting, surprise.travel / 3)
        surprises |= {sensor: surprise.turn / 3 for sensor in used[:1] if not frame.readings[sensor].measures_travel}
        if surprise.misled_by is not None:
            used, surprises = [], {}
        elif surprise.is_open and keyframe is None:
            surprises = {}
        elif not surprise.is_consistent or len(used) < len(frame.readings):
            used, surprises = self._agreeing(frame, window.equations([vision, *self._extrapolated(frame, [])]))
        self._absorb(frame, used)
        if frame.is_still and surprise.is_consistent and surprise.is_degenerate:
            window.absorb(RelativePoses((window.previous, window.current), NO_MOTION, _NEAR_STANDSTILL))
        is_inertial = self._accelerometer in used and frame.measures_travel(used)
        if keyframe is None and is_inertial:
            solution = window.solve(self._probation.add(vision, surprise.total, frame.interval.seconds))
        else:
            if not is_inertial and surprise.misled_by is None:
                self._probation.keep_last(even_if_doubtful=True)
            self._probation.end()
            if keyframe is None or not window.adjusts(keyframe):
                window.absorb(vision)
            solution = window.solve() if keyframe is None else window.add_keyframe(fit.pose, keyframe)

        # After a loss the step holds the coasting's error too, unless sensors have carried the pose.
        is_measured = not self._extrapolation.unseen or frame.measures_travel(used)
        seen = Outcome(False, is_seen=self._last_fit is not None)
        if self._last_fit is not None and self._gyro.has_reading and not surprise.is_contested:
            turn = self._last_fit[:3, :3].T @ fit.pose[:3, :3]
            seen = seen._replace(seen_turn=turn, turn_variance=fit_covariance(vision.information)[3:, 3:].trace())
        self._last_fit, self._extrapolation.unseen = fit.pose if keyframe is None else self.map.poses[-1], 0.0
        result = self._conclude(frame, solution, is_measured, used, surprises, seen)
        if surprise.misled_by is not None:
            result = self._unlearn(result, pose_to_vector(motion) / self._keyframe_age, surprise.misled_by)
        if surprise.doubt:
            self._unseen.doubt(surprise.doubt)
        if not surprise.is_degenerate:
            self._unseen.regain()
        elif not frame.measures_travel(used):
            result = self._slide(result, fit, frame.interval.seconds)
        if keyframe is not None:
            self._keyframe_stamp = self._stamp
            self._unseen.anchor()
        return self._with_unseen(result)

    def coast(self, standing: bool) -> Motion:
        """Go through a frame without a fit: by the sensors, by the last velocity, or `standing` still."""
        window, frame = self._window, self._frame
        if frame is None:
            return AT_THE_ORIGIN
        self._probation.keep_last(even_if_doubtful=False)
        if standing:
            self._extrapolation.halt()
            self._place(frame, window.state[window.previous])
            frame = frame._replace(expected=frame.expected._replace(motion=np.eye(4)))
            if frame.measures_travel(frame.predicting):  # else nothing vouches for it, and the doubt must grow
                window.absorb(RelativePoses((window.previous, window.current), NO_MOTION, _STANDSTILL))
        self._absorb(frame, frame.predicting)
        self._last_fit = None
        self._extrapolation.unseen += frame.interval.seconds
        is_measured = frame.measures_travel(frame.predicting)
        if not (is_measured or standing):
            self._unseen.coast(frame.interval.seconds)
        return self._with_unseen(
            self._conclude(frame, window.solve(), is_measured, frame.predicting, {}, Outcome(False))
        )

    def begin_map(self, keyframe: Keyframe) -> None:
        """After `coast`: leave the old landmarks, and make this frame the first keyframe of new ones."""
        self._last_fit = self.pose_in_map
        solution = self._window.add_keyframe(self._last_fit, keyframe)
        variance = solution.covariance(self._window.current.columns[:3], np.eye(3)).trace()
        if variance > _ADRIFT**2:
            # Nothing can correct it any more, and the least error of linearisation would move it by metres.
            self._window.pin_position()
            self._unseen.miss(math.sqrt(variance))
        self._extrapolation.unseen, self._keyframe_stamp = 0.0, self._stamp
        self._unseen.anchor()

    def _unlearn(self, motion: Motion, twist: Array, missed: float) -> Motion:
        """The frames before followed something that moves. So the step is a correction, and `twist` the velocity."""
        for sensor in self._sensors:
            sensor.forget()
        self._extrapolation.measured(twist, np.zeros(6))
        self._unseen.miss(missed)
        return motion._replace(twist=twist, twist_covariance=None)

    def _slide(self, motion: Motion, fit: PoseFit, seconds: float) -> Motion:
        """Neither the view nor a sensor shows one direction, so the speed along it is a guess."""
        direction = np.linalg.eigh(fit.information[:3, :3])[1][:, 0]
        sigma = self._unseen.slide(motion.pose[:3, :3] @ direction, abs(motion.twist[:3] @ direction), seconds)
        self._extrapolation.fade(direction)
        if motion.twist_covariance is not None:
            motion.twist_covariance[:3, :3] += sigma**2 * np.outer(direction, direction)
        return motion

    def _with_unseen(self, motion: Motion) -> Motion:
        return motion._replace(covariance=self._unseen.added_to(motion.covariance, motion.pose))

    def _predict_by_sensors(self, frame: "_Frame", plain: Region) -> Prediction:
        window, state, expected = self._window, self._window.state, frame.expected
        turn = next((each.turn for each in frame.readings.values() if each.turn is not None), expected.motion[:3, :3])
        window.place(state[window.previous] @ make_pose(turn, expected.motion[:3, 3]))
        equations = window.equations()
        frame.predicting[:] = self._agreeing(frame, equations, only_slipping=True)[0]
        for factor in self._extrapolated(frame, frame.predicting):
            equations.add(factor.linearise(state))
        solution = equations.solve()

        motion = between(state[window.keyframes[-1]], state[window.current])
        columns, jacobian, _ = motion_rows(state, window.keyframes[-1], window.current, motion)
        pose = self.map.poses[-1] @ motion @ pose_from_vector(jacobian @ solution.step[columns])
        covariance = solution.covariance(columns, jacobian)
        variances, measures_travel = covariance.diagonal().tolist(), frame.measures_travel(frame.predicting)
        reach = _REACH_SIGMAS * math.sqrt(max(variances[:3])) if measures_travel else expected.reach
        regions = Region(pose, reach, math.sqrt(max(variances[3:])), covariance, measures_travel), plain

        columns, jacobian, step = motion_rows(state, window.previous, window.current)
        step += jacobian @ solution.step[columns]
        stir = mahalanobis(step, solution.covariance(columns, jacobian))
        rests = [each.at_rest for each in map(frame.readings.__getitem__, frame.predicting) if each.at_rest is not None]
        is_slow = math.hypot(*step[:3].tolist()) < _RESTING_SPEED * frame.interval.seconds
        at_rest, moves = bool(rests) and all(rests) and is_slow and stir <= _MOVING, stir > _MOVING
        self._frame = frame._replace(is_still=at_rest and stir < _STILL)
        is_inertial = measures_travel and self._accelerometer in frame.predicting
        flags = at_rest, moves, is_inertial, is_inertial and self._wheels in frame.predicting
        seconds = frame.interval.seconds
        turn_rate = math.hypot(*step[3:].tolist()) / seconds
        return Prediction(seconds, regions, self.map.poses[-1], self._keyframe_age, turn_rate, *flags)

    def _agreeing(
        self, frame: "_Frame", equations: NormalEquations, only_slipping: bool = False
    ) -> tuple[list[MotionSensor], dict[MotionSensor, float]]:
        """Add each reading to `equations` unless they refute it. Returns those added, and each one's surprise."""
        used: list[MotionSensor] = []
        surprises = {}
        for sensor, reading in frame.readings.items():
            if only_slipping and reading.was_refuted and not frame.measures_travel(used):
                continue  # nothing here could tell whether it still slips
            linearised, distance = self._linearised(frame, sensor), 0.0
            if reading.may_slip or not only_slipping:
                distance = equations.solve().squared_distance(linearised)
                surprises[sensor] = distance / 3
            if is_consistent(distance):
                equations.add(linearised)
                used.append(sensor)
        return used, surprises

    def _linearised(self, frame: "_Frame", sensor: MotionSensor) -> Linearised:
        if sensor not in frame.linearised:
            frame.linearised[sensor] = frame.readings[sensor].factor.linearise(self._window.state)
        return frame.linearised[sensor]

    def _place(self, frame: "_Frame", pose: Array) -> None:
        """Move the current pose. After a small move the factors keep their Jacobians, which saves half their cost."""
        window = self._window
        step = pose_error(window.state[window.current], pose)[1]
        window.place(pose)
        if math.hypot(*step[3:].tolist()) > _SMALL_TURN:
            frame.linearised.clear()
        moved = np.zeros(len(window.state))
        moved[window.current.columns] = step
        for sensor, each in frame.linearised.items():
            frame.linearised[sensor] = each._replace(residual=each.residual + each.jacobian @ moved[each.columns])

    def _extrapolated(self, frame: "_Frame", used: Sequence[MotionSensor]) -> list[Factor]:
        """The expected step, in what the `used` sensors do not measure. A step far from it widens it."""
        window, expected = self._window, frame.expected
        has_travel, has_turn = frame.measures_travel(used), any(frame.readings[each].turn is not None for each in used)
        if has_travel and has_turn:
            return []
        error = motion_rows(window.state, window.previous, window.current, expected.motion)[2]
        weights = np.maximum(expected.sigmas, np.abs(error)) ** -2
        weights[:3] *= not has_travel
        weights[3:] *= not has_turn
        return [RelativePoses((window.previous, window.current), expected.motion[None], np.diag(weights))]

    def _absorb(self, frame: "_Frame", used: Sequence[MotionSensor]) -> None:
        for sensor in used:
            self._window.absorb_linearised(self._linearised(frame, sensor))
        for factor in self._extrapolated(frame, used):
            self._window.absorb(factor)

    def _conclude(
        self,
        frame: "_Frame",
        solution: Solution,
        is_measured: bool,
        used: Sequence[MotionSensor],
        surprises: dict[MotionSensor, float],
        seen: Outcome,
    ) -> Motion:
        window, state, seconds = self._window, self._window.state, frame.interval.seconds
        columns, jacobian, step = motion_rows(state, window.previous, window.current)
        covariance = solution.covariance(columns, np.concatenate((_CURRENT_POSE, jacobian)))
        twist_covariance = covariance[6:, 6:] / seconds**2
        sigmas = np.sqrt(twist_covariance.diagonal())
        seen = seen._replace(speed_sigma=max(sigmas[:3].tolist()), step=step)
        if is_measured:
            self._extrapolation.measured(step / seconds, sigmas)
        else:
            self._extrapolation.coasted()
        for sensor in self._sensors:
            outcome = seen._replace(used=sensor in used, surprise=surprises.get(sensor))
            sensor.conclude(frame.interval, outcome)
        twist, is_recovery = self._extrapolation.twist, not is_measured and self._last_fit is not None
        motion = Motion(
            state[window.current].copy(),
            covariance[:6, :6],
            frame.expected.motion if is_recovery else between(state[window.previous], state[window.current]),
            np.zeros(6) if twist is None else twist,
            twist_covariance if is_measured else None,
            self._wheels in used,
        )
        window.retire()
        return motion


class _Frame(NamedTuple):
    """What `predict` leaves for the rest of the frame."""

    interval: Interval
    expected: ExpectedStep
    readings: dict[MotionSensor, MotionReading]
    predicting: list[MotionSensor]  # those that had a part in the prediction
    linearised: dict[MotionSensor, Linearised]  # their factors, at the window's state
    is_still: bool = False  # whether they all show a standstill

    def measures_travel(self, used: Sequence[MotionSensor]) -> bool:
        return any(self.readings[sensor].measures_travel for sensor in used)
