"""The back end as the frame loop sees it: `predict`, and then `update` or `coast`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vo_ros.backend.bundle import PoseFit
from vo_ros.backend.extrapolation import Extrapolation
from vo_ros.backend.factors.accelerometer import Accelerometer
from vo_ros.backend.factors.gyro import Gyro
from vo_ros.backend.factors.relative_poses import NO_MOTION, RelativePoses, between, motion_rows
from vo_ros.backend.factors.rolling import Rolling
from vo_ros.backend.factors.sensor import Interval, MotionSensor, Outcome, Readings
from vo_ros.backend.factors.wheels import Wheels
from vo_ros.backend.landmarks import Keyframe
from vo_ros.backend.normal_equations import Solution
from vo_ros.backend.prediction import Prediction, Region, Surprise, with_map_errors
from vo_ros.backend.probation import Probation
from vo_ros.backend.propagation import ImuState, imu_state
from vo_ros.backend.settings import ImuSettings, MotionSettings
from vo_ros.backend.step import Agreement, Step
from vo_ros.backend.unseen import UnseenWay
from vo_ros.backend.window import Window
from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds
from vo_ros.geometry.poses import make_pose, pose_to_vector
from vo_ros.sensors.cameras import RectifiedRig

_STANDSTILL = np.eye(6) / 1e-4**2  # information, of m and rad in one step
_NEAR_STANDSTILL = np.diag([5e-4**-2] * 3 + [0.0] * 3)  # the same while vision may yet show the robot setting off
_ADRIFT = 0.5  # m; a position that is less certain at a new map is cut loose from the rest
_CURRENT_POSE = np.eye(6, 12, 6)  # picks it from the columns of a step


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
        self._rest_stamp: int | None = None  # when the sensors last looked like a standstill
        self._unseen = UnseenWay()
        self._step: Step | None = None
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
        self._step = step = Step(window, interval, expected, measured)

        steps = (plain,) if measured or expected is plain else (expected, plain)
        regions = [Region(before.dot(each.motion), each.reach, each.turn_sigma) for each in steps]
        keyframe = self.map.poses[-1], self._keyframe_age
        if not measured:
            turn_rate = 0.0 if twist is None else math.hypot(*twist[3:].tolist())
            return Prediction(elapsed, tuple(regions), *keyframe, turn_rate)
        region, turn_rate, at_rest, moves = step.sense()
        is_inertial = self._is_inertial(step, step.predicting)
        flags = at_rest, moves, is_inertial, is_inertial and self._wheels in step.predicting
        self._rest_stamp = stamp if at_rest else self._rest_stamp
        since_rest = math.inf if self._rest_stamp is None else to_seconds(stamp - self._rest_stamp)
        return Prediction(elapsed, (region, regions[-1]), *keyframe, turn_rate, *flags, since_rest)

    def twist_around(self, seconds: float, readings: Readings) -> Array:
        """After `predict`: (6,) m/s and rad/s over so many `seconds` around the frame's stamp. Zero where unknown."""
        twist = np.zeros(6) if self._extrapolation.twist is None else self._extrapolation.twist
        rate = self._gyro.rate_around(self._stamp, seconds, readings)
        return twist if rate is None else np.concatenate((twist[:3], rate))

    def update(self, fit: PoseFit, surprise: Surprise, keyframe: Keyframe | None) -> Motion:
        """Take the frame's `fit`, which is believed even where the sensors disagree."""
        window, step, reference = self._window, self._step, self._window.keyframes[-1]
        assert step is not None, "predict comes first"
        motion = between(self.map.poses[-1], fit.pose)
        step.place(window.state[reference] @ motion)
        information, slope, covariance, _ = with_map_errors(*fit, self.map.poses[-1])
        vision = RelativePoses((reference, window.current), motion[None], information, slope)
        agreement = _believed(step, vision, surprise, can_wait=keyframe is None)
        step.absorb(agreement.used)
        if step.is_still and surprise.is_consistent and surprise.is_degenerate:
            window.absorb(RelativePoses((window.previous, window.current), NO_MOTION, _NEAR_STANDSTILL))

        is_inertial, has_travel = self._is_inertial(step, agreement.used), step.measures_travel(agreement.used)
        if keyframe is None and is_inertial:
            solution = window.solve(self._probation.add(vision, surprise.total, step.interval.seconds))
        else:
            if not is_inertial and surprise.misled_by is None:
                self._probation.keep_last(even_if_doubtful=True)
            self._probation.end()
            if keyframe is None or not window.adjusts(keyframe):
                window.absorb(vision)
            solution = window.solve() if keyframe is None else window.add_keyframe(fit.pose, keyframe)

        # After a loss the step holds the coasting's error too, unless sensors have carried the pose.
        is_measured, seen = has_travel or not self._extrapolation.unseen, self._seen(fit, covariance, surprise)
        self._last_fit, self._extrapolation.unseen = fit.pose if keyframe is None else self.map.poses[-1], 0.0
        result = self._conclude(step, solution, is_measured, agreement, seen)
        if surprise.misled_by is not None:
            result = self._unlearn(result, pose_to_vector(motion) / self._keyframe_age, surprise.misled_by)
        if surprise.doubt:
            self._unseen.doubt(surprise.doubt)
        if not surprise.is_degenerate:
            self._unseen.regain()
        elif not has_travel:
            result = self._slide(result, fit, step.interval.seconds)
        if keyframe is not None:
            self._keyframe_stamp = self._stamp
            self._unseen.anchor()
        return self._with_unseen(result)

    def coast(self, standing: bool, after_veto: bool = False) -> Motion:
        """Go through a frame without a fit: by the sensors, by the last velocity, or `standing` still.

        With `after_veto` the fits that wait are dropped, since they may have followed the thing that was refused.
        """
        window, step = self._window, self._step
        if step is None:
            return AT_THE_ORIGIN
        if after_veto:
            self._probation.end()
        else:
            self._probation.keep_last(even_if_doubtful=False)
        is_measured = step.measures_travel(step.predicting)
        if standing:
            self._extrapolation.halt()
            step.place(window.state[window.previous])
            step.expected = step.expected._replace(motion=np.eye(4))
            if is_measured:  # else nothing vouches for it, and the doubt must grow
                window.absorb(RelativePoses((window.previous, window.current), NO_MOTION, _STANDSTILL))
        elif not is_measured:
            self._unseen.coast(step.interval.seconds)
        step.absorb(step.predicting)
        self._last_fit = None
        self._extrapolation.unseen += step.interval.seconds
        agreement = Agreement(step.predicting, {})
        return self._with_unseen(self._conclude(step, window.solve(), is_measured, agreement, Outcome(False)))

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

    def _is_inertial(self, step: Step, used: Sequence[MotionSensor]) -> bool:
        return self._accelerometer in used and step.measures_travel(used)

    def _seen(self, fit: PoseFit, covariance: Array, surprise: Surprise) -> Outcome:
        """What vision has to tell every sensor of this step."""
        if self._last_fit is None or not self._gyro.has_reading or surprise.is_contested:
            return Outcome(False, is_seen=self._last_fit is not None)
        turn, variance = between(self._last_fit, fit.pose)[:3, :3], sum(covariance.diagonal().tolist()[3:])
        return Outcome(False, is_seen=True, seen_turn=turn, turn_variance=variance)

    def _conclude(
        self, step: Step, solution: Solution, is_measured: bool, agreement: Agreement, seen: Outcome
    ) -> Motion:
        window, state, seconds = self._window, self._window.state, step.interval.seconds
        columns, jacobian, vector = motion_rows(state, window.previous, window.current)
        covariance = solution.covariance(columns, np.concatenate((_CURRENT_POSE, jacobian)))
        twist_covariance = covariance[6:, 6:] / seconds**2
        sigmas = np.sqrt(twist_covariance.diagonal())
        seen = seen._replace(speed_sigma=max(sigmas[:3].tolist()), step=vector)
        if is_measured:
            self._extrapolation.measured(vector / seconds, sigmas)
        else:
            self._extrapolation.coasted()
        for sensor in self._sensors:
            sensor.conclude(
                step.interval, Outcome(sensor in agreement.used, agreement.surprises.get(sensor), *seen[2:])
            )
        twist, is_recovery = self._extrapolation.twist, not is_measured and self._last_fit is not None
        motion = Motion(
            state[window.current].copy(),
            covariance[:6, :6],
            step.expected.motion if is_recovery else between(state[window.previous], state[window.current]),
            np.zeros(6) if twist is None else twist,
            twist_covariance if is_measured else None,
            self._wheels in agreement.used,
        )
        window.retire()
        return motion


def _believed(step: Step, vision: RelativePoses, surprise: Surprise, can_wait: bool) -> Agreement:
    """The sensors whose readings enter the window beside `vision`."""
    used = step.predicting
    if surprise.misled_by is not None:
        return Agreement([], {})
    if surprise.is_open and can_wait:
        return Agreement(used, {})
    if not surprise.is_consistent or len(used) < len(step.readings):
        return step.agreeing_with(vision, shows_travel=not surprise.is_degenerate)
    turning = {sensor: surprise.turn / 3 for sensor in used[:1] if not step.readings[sensor].measures_travel}
    return Agreement(used, dict.fromkeys(used, surprise.travel / 3) | turning)
