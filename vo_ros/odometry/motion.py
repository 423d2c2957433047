"""The motion model that every estimator shares: prediction, coasting while lost, and the output."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds
from vo_ros.base.settings import Settings, setting
from vo_ros.geometry.poses import (
    invert,
    make_pose,
    orthonormalised,
    pose_from_vector,
    pose_to_vector,
    skew,
    transform,
)
from vo_ros.odometry.estimate import Estimate, Hints, State
from vo_ros.odometry.gyro_model import DISAGREEMENT, GyroModel

UNKNOWN_VARIANCE = 9999.0  # the value by which ROS odometry sources say "do not use this"
PATIENCE = 3.0  # s for which a standing robot waits for its view to clear, rather than begin a map of what blocks it
LOST = "tracking is lost; check that the cameras are uncovered and see a lit scene with some structure"

_COAST_TIME = 1.0  # s at the last velocity while lost; then the pose holds
_BLEND_TIME = 1.0  # s over which the output takes in what a recovery corrects, so that it does not jump
_ANGULAR_ACCELERATION = 6.0  # rad/s^2
_MAX_TURN_RATE = 1.5  # rad/s
_MAX_STAMP_ERROR = 0.05  # s; a driver that stamps frames as they arrive makes the intervals uneven
_BURST = 0.3  # an interval shorter than this share of the last one says nothing of the speed
_LEAST_SIGMA = 1e-6  # m and rad; keeps a prior finite when no time has passed
_GUESS_SLIP = 0.3  # share of a guessed step by which wheels may be wrong
# No fit sees what a calibration gets wrong, and such errors add up rather than average out.
_SCALE_SIGMA = 0.005  # share of each step and each turn
_VEER_SIGMA = 1e-4  # rad per metre
_STRIDE = 0.02  # m; the least step that counts as travel
_IDENTITY = np.eye(6)


@dataclass(frozen=True)
class MotionSettings(Settings):
    max_speed: float = setting(40.0, "Fastest motion to look for while the speed is unknown", "m/s", (0.01, 100.0))
    max_acceleration: float = setting(10.0, "Fastest change of speed between frames", "m/s^2", (0.01, 200.0))


@dataclass(frozen=True, eq=False)
class Prediction:
    """Where the rectified left camera should be now, and how far from there it may be."""

    pose: Array  # T_world_camera
    reach: float  # m; a bound on the position's error
    turn_sigma: float  # rad; the standard deviation of the orientation's error
    from_gyro: bool = False

    @property
    def sigmas(self) -> Array:
        """(6,) standard deviations of the pose, for a prior."""
        return np.array([self.reach / 3 + _LEAST_SIGMA] * 3 + [self.turn_sigma + _LEAST_SIGMA] * 3)


class MotionModel:
    """Call `predict` once a frame, then one of `tracked`, `lost` and `initialising`.

    Estimators work with the rectified left camera, in a world that is this camera at the first
    frame. Hints and estimates are those of the camera as calibrated; this class converts.
    """

    def __init__(self, settings: MotionSettings, R_rect_left: Array) -> None:
        self._settings = settings
        self._T_rect_left = make_pose(R_rect_left)
        self._rect_to_left = np.kron(np.eye(2), R_rect_left.T)
        self._gyro = GyroModel()
        self.pose = np.eye(4)  # T_world_camera at the last frame
        self.elapsed = 0.0  # s from that frame to the one being predicted
        self._last_elapsed = 0.0
        self._covariance = np.zeros((6, 6))
        self._travel = 0.0  # m of path, without the jitter of standing
        self._milestone = [0.0] * 3  # where it was last added to
        self._velocity: Array | None = None  # (6,) in the camera's frame
        self._unseen = 0.0  # s for which the pose has not been measured
        self._coasted = 0.0  # s of lost frames in a row; unlike `_unseen`, a new map does not end it
        self._lag = np.zeros(6)  # from the pose to the one given out, in the camera's frame
        self._lag_time = 0.0  # s until that is gone
        self._stamp: int | None = None
        self._gyro_turn: Array | None = None
        self._predictions: list[Prediction] = []

    def predict(self, stamp: int, hints: Hints) -> list[Prediction]:
        """Where to look for the camera, the likeliest place first. The last one uses no hint."""
        self._last_elapsed = self.elapsed
        self.elapsed = 0.0 if self._stamp is None else to_seconds(stamp - self._stamp)
        self._stamp = stamp
        if self._lag_time:
            remaining = max(self._lag_time - self.elapsed, 0.0)
            self._lag, self._lag_time = self._lag * (remaining / self._lag_time), remaining
        plain = self._extrapolated()
        step, reach, turn_sigma = invert(self.pose) @ plain.pose, plain.reach, plain.turn_sigma
        if hints.guess is not None:
            step = self._T_rect_left @ hints.guess @ self._T_rect_left.T
            slip = _GUESS_SLIP * float(np.linalg.norm(step[:3, 3]))
            reach = min(reach, slip + self._settings.max_acceleration * (self._unseen + self.elapsed) ** 2)

        R_rect_left = self._T_rect_left[:3, :3]
        self._gyro_turn = None if hints.gyro_turn is None else R_rect_left @ hints.gyro_turn @ R_rect_left.T
        from_gyro = False
        if self._gyro_turn is not None and not self._gyro.disagrees:
            step = make_pose(self._gyro.corrected(self._gyro_turn, self.elapsed), step[:3, 3])
            turn_sigma, from_gyro = self._gyro.sigma(self._unseen + self.elapsed), True

        hinted = [Prediction(self.pose @ step, reach, turn_sigma, from_gyro)]
        self._predictions = [*hinted, plain] if from_gyro or hints.guess is not None else [plain]
        return self._predictions

    def tracked(self, pose: Array, step_covariance: Array, **details: Any) -> Estimate:
        """Give out a measured `pose`. `details` are further fields of `Estimate`, with `points` in the world.

        `step_covariance` is that of the motion since the last frame, in the camera's frame.
        """
        pose = orthonormalised(pose)
        step = invert(self.pose) @ pose
        # After a loss the step holds the coasting's error too, so it says nothing of speed or bias.
        measured = self.elapsed > 0 and self._unseen == 0
        if measured and (self._velocity is None or self.elapsed > _BURST * self._last_elapsed):
            self._velocity = pose_to_vector(step) / self.elapsed
            if self._gyro_turn is not None:
                self._gyro.learn(self._gyro_turn, step[:3, :3], self.elapsed)
        elif self._unseen:
            coasted = self._predictions[0].pose @ pose_from_vector(self._lag)
            self._lag, self._lag_time = pose_to_vector(invert(pose) @ coasted), _BLEND_TIME
        self._unseen = self._coasted = 0.0
        self._advance(pose, step_covariance)
        return self._estimate(State.TRACKING, step_covariance / self.elapsed**2 if measured else None, details)

    def lost(self, hold: bool = False, **details: Any) -> Estimate:
        """Give out a pose that coasts on the prediction, and then holds. With `hold` it does so at once."""
        if hold:
            self._predictions = [dataclasses.replace(self._predictions[-1], pose=self.pose)]
        prediction = self._predictions[0]
        # While the pose holds, only a gyro or wheels move it, and a standing robot gathers no error.
        reach = min(prediction.reach, self._settings.max_speed * self.elapsed)
        self._advance(orthonormalised(prediction.pose), _isotropic(reach / math.sqrt(3), prediction.turn_sigma))
        self._unseen += self.elapsed
        self._coasted += self.elapsed
        if self._coasted >= _COAST_TIME:
            self._velocity = None
        details["warnings"] = (LOST, *details.get("warnings", ()))
        return self._estimate(State.LOST, None, details)

    def initialising(self, **details: Any) -> Estimate:
        """Give out the pose unchanged, because there is nothing to measure against yet."""
        return self._estimate(State.INITIALISING, None, details)

    def halt(self) -> None:
        """Note that the robot stands, so that the noise in its velocity is not extrapolated."""
        if self._velocity is not None:
            self._velocity = np.zeros(6)

    def restarted(self) -> None:
        """Note that a new map begins at the current pose, so the next step is a measured one."""
        self._unseen = 0.0

    def _speeds(self) -> tuple[float, float]:
        """In m/s and rad/s; zero while they are unknown."""
        velocity = [0.0] * 6 if self._velocity is None else self._velocity.tolist()
        return math.hypot(*velocity[:3]), math.hypot(*velocity[3:])

    def _extrapolated(self) -> Prediction:
        span = self._unseen + self.elapsed
        reach, turn_sigma = self._settings.max_speed * span, _MAX_TURN_RATE * span / 3
        if self._velocity is None:
            return Prediction(self.pose, reach, turn_sigma)
        doubt = min(abs(self.elapsed - self._last_elapsed), _MAX_STAMP_ERROR)
        speed, turn_rate = self._speeds()
        return Prediction(
            self.pose @ pose_from_vector(self._velocity * min(self.elapsed, _COAST_TIME)),
            min(reach, self._settings.max_acceleration * span**2) + speed * doubt,
            min(turn_sigma, _ANGULAR_ACCELERATION * span**2 / 3) + turn_rate * doubt,
        )

    def _advance(self, pose: Array, step_covariance: Array) -> None:
        # An old error in heading swings the new step sideways.
        carry = _IDENTITY.copy()
        carry[:3, 3:] = skew(self.pose[:3, 3] - pose[:3, 3])
        to_world = np.zeros((6, 6))
        to_world[:3, :3] = to_world[3:, 3:] = pose[:3, :3]
        self._covariance = carry @ self._covariance @ carry.T + to_world @ step_covariance @ to_world.T
        self.pose = pose
        if (stride := math.dist(pose[:3, 3].tolist(), self._milestone)) > _STRIDE:
            self._travel, self._milestone = self._travel + stride, pose[:3, 3].tolist()

    def _estimate(self, state: State, twist_covariance: Array | None, details: dict[str, Any]) -> Estimate:
        to_left, T_left_rect = self._rect_to_left, self._T_rect_left.T
        unknown = UNKNOWN_VARIANCE * _IDENTITY
        if "points" in details:
            details["points"] = transform(T_left_rect, details["points"])
        if self._gyro_turn is not None and self._gyro.disagrees:
            details["warnings"] = (*details.get("warnings", ()), DISAGREEMENT)
        assert self._stamp is not None, "predict comes first"
        pose = self.pose @ pose_from_vector(self._lag) if self._lag_time else self.pose
        covariance = self._covariance + _isotropic(_SCALE_SIGMA * self._travel, _VEER_SIGMA * self._travel)
        if twist_covariance is not None:
            twist_covariance = twist_covariance + _isotropic(*(_SCALE_SIGMA * speed for speed in self._speeds()))
        return Estimate(
            stamp=self._stamp,
            state=state,
            pose=T_left_rect @ pose @ self._T_rect_left,
            pose_covariance=to_left @ covariance @ to_left.T + (0.0 if state is State.TRACKING else unknown),
            twist=np.zeros(6) if self._velocity is None else to_left @ self._velocity,
            twist_covariance=unknown if twist_covariance is None else to_left @ twist_covariance @ to_left.T,
            **details,
        )


def _isotropic(position_sigma: float, turn_sigma: float) -> Array:
    """A 6x6 covariance."""
    return _IDENTITY * ([position_sigma**2] * 3 + [turn_sigma**2] * 3)
