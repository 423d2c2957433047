"""From the back end's motion to an `Estimate`: the camera as calibrated, with no jumps and an honest covariance."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from vo_ros.backend.estimator import Motion
from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds
from vo_ros.base.kernels import kernel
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
_UNKNOWN = UNKNOWN_VARIANCE * np.eye(6)


@dataclass(frozen=True)
class OutputSettings(Settings):
    covariance_scale: float = setting(1.0, "Factor on the covariances that are given out", "", (0.01, 1e4))


class Output:
    def __init__(
        self, R_rect_left: Array, settings: OutputSettings, blends: bool = True, scale_doubt: float = 0.0
    ) -> None:
        self._scale_sigma, self._gaps = math.hypot(_SCALE_SIGMA, scale_doubt), GapDoubt()
        self._T_rect_left, self._scale, self._blends = make_pose(R_rect_left), float(settings.covariance_scale), blends
        self._T_left_rect, self._rect_to_left = make_pose(R_rect_left.T), np.kron(np.eye(2), R_rect_left.T)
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
        pose, to_left, T_left_rect = self._blended(stamp, state, motion), self._rect_to_left, self._T_left_rect
        if (stride := math.dist(position := pose[:3, 3].tolist(), self._milestone)) > _STRIDE:
            self._travel, self._milestone = self._travel + stride, position
        if len(details.get("points", ())):
            details["points"] = transform(T_left_rect @ motion.pose, details["points"])
        if details.get("gravity") is not None:
            details["gravity"] = T_left_rect[:3, :3].dot(details["gravity"])
        if state is State.LOST:
            details["warnings"] = (fault.sentence if fault else LOST, *details.get("warnings", ()))

        T_origin_rect = T_left_rect.dot(pose)
        self._gaps.add(to_seconds(stamp), motion, state is State.TRACKING, after_gap or fault is not None)
        own = motion.covariance + np.outer(self._lag, self._lag) if self._lag_time else motion.covariance
        # A wrong scale cancels on the way back; veering does not.
        veer = _VEER_SIGMA * self._travel
        sideways = math.sqrt((veer * math.hypot(*position) / 2) ** 2 + self._gaps.variance / 3)
        covariance = _widened(np.ascontiguousarray(own), T_origin_rect, sideways, veer, self._scale_sigma, self._scale)
        is_known = state is State.TRACKING or motion.on_wheels
        if is_known and motion.twist_covariance is not None:
            twist_covariance = _widened(
                motion.twist_covariance, T_left_rect, *_mounting_sigmas(motion.twist), 0.0, self._scale
            )
        else:
            twist_covariance = _UNKNOWN.copy()
        return Estimate(
            stamp=stamp,
            state=state,
            pose=T_origin_rect.dot(self._T_rect_left),
            pose_covariance=covariance if is_known else covariance + _UNKNOWN,
            twist=to_left.dot(motion.twist),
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


def _mounting_sigmas(twist: Array) -> tuple[float, float]:
    """What it adds to a twist, in m/s and rad/s."""
    values = twist.tolist()
    speed, turn_rate = math.hypot(*values[:3]), math.hypot(*values[3:])
    return _ASKEW_SIGMA * speed + _LEVER_SIGMA * turn_rate, _ASKEW_SIGMA * turn_rate + _WAVER_SIGMA * speed


@kernel
def _widened(own: Array, pose: Array, linear: float, angular: float, scale_sigma: float, factor: float) -> Array:
    """A 6x6 covariance turned by `pose`, with standard deviations added, and times `factor`.

    `linear` and `angular` are alike in all directions, and `scale_sigma` is a share of the translation of `pose`.
    """
    covariance = np.empty((6, 6))
    for i in range(6):
        for j in range(6):
            total = (linear if i < 3 else angular) ** 2 if i == j else 0.0
            if i < 3 and j < 3:
                total += scale_sigma**2 * pose[i, 3] * pose[j, 3]
            for a in range(3):
                for b in range(3):
                    total += pose[i % 3, a] * own[i // 3 * 3 + a, j // 3 * 3 + b] * pose[j % 3, b]
            covariance[i, j] = factor * total
    return covariance
