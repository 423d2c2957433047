"""From the back end's motion to an `Estimate`: the camera as calibrated, with no jumps and an honest covariance."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from vo_ros.backend.estimator import Motion
from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds
from vo_ros.base.settings import Settings, setting
from vo_ros.geometry.poses import invert, make_pose, pose_from_vector, pose_to_vector, transform
from vo_ros.odometry.estimate import UNKNOWN_VARIANCE, Estimate, State
from vo_ros.odometry.gaps import GapDoubt
from vo_ros.sensors.streams.faults import Fault

LOST = "tracking is lost; check that the cameras are uncovered and see a lit scene with some structure"

BLEND_TIME = 1.0  # s over which the output takes in what a recovery corrects, so that it does not jump
_SETTLING_FRAMES = 4  # after a loss, in which vision still corrects what the sensors did meanwhile
# No fit sees what a calibration gets wrong, and such errors add up rather than average out.
_SCALE_SIGMA = 0.0025  # share of the way
_VEER_SIGMA, _WAVER_SIGMA = 1.5e-4, 2.5e-4  # rad per metre: over a drive, and from moment to moment
# A twist is used along the robot's axes, so the errors of the camera's mounting add to it.
_ASKEW_SIGMA, _LEVER_SIGMA = 0.012, 0.02  # rad and m
_STRIDE = 0.02  # m; the least step that counts as travel
_IDENTITY = np.eye(6)
_UNKNOWN = UNKNOWN_VARIANCE * _IDENTITY


@dataclass(frozen=True)
class OutputSettings(Settings):
    covariance_scale: float = setting(1.0, "Factor on the covariances that are given out", "", (0.01, 1e4))


class Output:
    def __init__(
        self, R_rect_left: Array, settings: OutputSettings, blends: bool = True, scale_doubt: float = 0.0
    ) -> None:
        self._scale_sigma, self._gaps = math.hypot(_SCALE_SIGMA, scale_doubt), GapDoubt()
        self._T_rect_left, self._scale, self._blends = make_pose(R_rect_left), settings.covariance_scale, blends
        self._rect_to_left = np.kron(np.eye(2), R_rect_left.T)
        self._pose, self._stamp = np.eye(4), 0  # the last that the back end gave
        self._unsettled = 0  # frames
        self._lag = np.zeros(6)  # from the back end's pose to the one given out, in the camera's frame
        self._lag_time = 0.0  # s until that is gone
        self._travel = 0.0  # m of path, without the jitter of standing
        self._milestone = [0.0] * 3  # where it was last added to

    def restart(self) -> None:
        """Take the next pose as it is, with no blend from the last."""
        self._unsettled, self._lag, self._lag_time = 0, np.zeros(6), 0.0

    def give(
        self,
        stamp: int,
        state: State,
        motion: Motion,
        fault: Fault | None = None,
        after_gap: bool = False,
        **details: Any,
    ) -> Estimate:
        """`details` are more fields of `Estimate`: `points` in the camera's frame and `gravity` in the world."""
        pose, to_left, T_left_rect = self._blended(stamp, state, motion), self._rect_to_left, self._T_rect_left.T
        if (stride := math.dist(position := pose[:3, 3].tolist(), self._milestone)) > _STRIDE:
            self._travel, self._milestone = self._travel + stride, position
        if len(details.get("points", ())):
            details["points"] = transform(T_left_rect @ motion.pose, details["points"])
        if details.get("gravity") is not None:
            details["gravity"] = T_left_rect[:3, :3] @ details["gravity"]
        if state is State.LOST:
            details["warnings"] = (fault.sentence if fault else LOST, *details.get("warnings", ()))

        to_origin = np.zeros((6, 6))
        to_origin[:3, :3] = to_origin[3:, 3:] = T_left_rect[:3, :3] @ pose[:3, :3]
        own = motion.covariance + np.outer(self._lag, self._lag) if self._lag_time else motion.covariance
        covariance = to_origin @ own @ to_origin.T + _calibration_error(
            T_left_rect[:3, :3] @ pose[:3, 3], self._travel, self._scale_sigma
        )
        self._gaps.add(to_seconds(stamp), motion, state is State.TRACKING, after_gap or fault is not None)
        if self._gaps.variance:
            covariance += _isotropic(math.sqrt(self._gaps.variance / 3), 0.0)
        is_known, twist_covariance = state is State.TRACKING or motion.on_wheels, _UNKNOWN.copy()
        if is_known and motion.twist_covariance is not None:
            measured = to_left @ motion.twist_covariance @ to_left.T
            twist_covariance = self._scale * (measured + _mounting_error(motion.twist))
        return Estimate(
            stamp=stamp,
            state=state,
            pose=T_left_rect @ pose @ self._T_rect_left,
            pose_covariance=self._scale * covariance + (0.0 if is_known else _UNKNOWN),
            twist=to_left @ motion.twist,
            twist_covariance=twist_covariance,
            **details,
        )

    def _blended(self, stamp: int, state: State, motion: Motion) -> Array:
        """The pose to give out. What is corrected after a loss is spread over the next second."""
        if self._lag_time:
            remaining = max(self._lag_time - to_seconds(stamp - self._stamp), 0.0)
            self._lag, self._lag_time = self._lag * (remaining / self._lag_time), remaining
        if self._unsettled and self._blends:
            expected = self._pose @ motion.step @ pose_from_vector(self._lag)
            self._lag, self._lag_time = pose_to_vector(invert(motion.pose) @ expected), BLEND_TIME
        self._unsettled = max(self._unsettled - 1, 0)
        if state is State.LOST:
            self._unsettled = 1 if motion.twist_covariance is None else _SETTLING_FRAMES
        self._pose, self._stamp = motion.pose, stamp
        return motion.pose @ pose_from_vector(self._lag) if self._lag_time else motion.pose


def _calibration_error(position: Array, travel: float, scale_sigma: float) -> Array:
    """The 6x6 covariance that it adds to a pose. A wrong scale cancels on the way back; veering does not."""
    turn_sigma = _VEER_SIGMA * travel
    covariance = _isotropic(turn_sigma * math.hypot(*position.tolist()) / 2, turn_sigma)
    covariance[:3, :3] += scale_sigma**2 * position[:, None] * position
    return covariance


def _mounting_error(twist: Array) -> Array:
    """The 6x6 covariance that it adds to a twist."""
    values = twist.tolist()
    speed, turn_rate = math.hypot(*values[:3]), math.hypot(*values[3:])
    return _isotropic(_ASKEW_SIGMA * speed + _LEVER_SIGMA * turn_rate, _ASKEW_SIGMA * turn_rate + _WAVER_SIGMA * speed)


def _isotropic(position_sigma: float, turn_sigma: float) -> Array:
    """A 6x6 covariance."""
    return _IDENTITY * ([position_sigma**2] * 3 + [turn_sigma**2] * 3)
