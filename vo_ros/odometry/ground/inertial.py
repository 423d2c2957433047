"""The accelerometer as a witness of the scale. It has a say only while the robot's acceleration changes."""

import math
from typing import NamedTuple

import numpy as np

from vo_ros.backend.factors.sensor import Readings
from vo_ros.backend.preintegration import preintegrate
from vo_ros.backend.settings import GRAVITY
from vo_ros.base.arrays import Array
from vo_ros.base.clock import to_seconds, to_stamp

_SPAN, _LEAST_FRAMES = 3.0, 15  # s and frames for each reading
_BIAS_SIGMA, _PLACE_SIGMA = 0.2, 0.003  # m/s^2, and m by which a camera's place may be off
_LEAST_SIGMA, _MOST_SIGMA = 0.02, 0.15  # of the scale
_GRAVITY_TOLERANCE = 0.1  # share; beyond it the readings are in other units, or lack gravity


class ScaleReading(NamedTuple):
    scale: float  # m for each of the map's units
    sigma: float  # relative


class _Fall(NamedTuple):
    """Where the accelerometer puts the IMU, if it began at rest and had no weight."""

    seconds: float
    place: Array  # (3, 4) m in the world, as a column and its derivative by the bias
    velocity: Array  # (3, 4) the same in m/s


class InertialScale:
    def __init__(self) -> None:
        self._last: tuple[int, Array] | None = None  # stamp and pose
        self._falls: list[_Fall] = []
        self._poses: list[Array] = []

    def interrupt(self) -> None:
        self._last, self._falls, self._poses = None, [], []

    def add(self, stamp: int, pose: Array, readings: Readings) -> ScaleReading | None:
        """Take a tracked frame, whose `pose` is in the map's units."""
        last, self._last, mounting = self._last, (stamp, pose), readings.imu.mounting
        if last is None or mounting is None:
            return None
        offset = readings.clock_offset + to_stamp(mounting.time_offset)
        span = readings.imu.span(last[0] + offset, stamp + offset)
        if span is None or not np.isfinite(span.accelerations).all():
            self.interrupt()
            return None
        if not self._falls:
            self._falls, self._poses = [_Fall(0.0, np.zeros((3, 4)), np.zeros((3, 4)))], [last[1]]
        # Within one frame the gyro's bias does not matter, and between frames the camera gives the turn.
        motion, R_world_imu = preintegrate(*span), last[1][:3, :3] @ mounting.R_left_imu
        before, seconds = self._falls[-1], to_seconds(stamp - last[0])
        moved = R_world_imu @ np.column_stack((motion.position, motion.position_by_acceleration))
        gained = R_world_imu @ np.column_stack((motion.velocity, motion.velocity_by_acceleration))
        place = before.place + before.velocity * seconds + moved
        self._falls.append(_Fall(before.seconds + seconds, place, before.velocity + gained))
        self._poses.append(pose)
        if self._falls[-1].seconds < _SPAN or len(self._falls) < _LEAST_FRAMES:
            return None
        falls, self._falls = self._falls, []
        return _fit(falls, np.array(self._poses), np.zeros(3) if mounting.position is None else mounting.position)


def _fit(falls: list[_Fall], poses: Array, lever: Array) -> ScaleReading | None:
    """Compare what is left of both paths without a parabola, which the start, the velocity and gravity could give."""
    seconds, places = np.array([each.seconds for each in falls]), np.array([each.place for each in falls])
    if abs(np.linalg.norm(falls[-1].velocity[:, 0]) / seconds[-1] / GRAVITY - 1) > _GRAVITY_TOLERANCE:
        return None
    places[:, :, 0] -= poses[:, :3, :3] @ lever
    columns = np.concatenate((places, poses[:, :3, 3:]), axis=2).reshape(len(seconds), -1)
    parabolas = np.linalg.qr(np.vander(seconds, 3))[0]
    rest = (columns - parabolas @ (parabolas.T @ columns)).reshape(-1, 5)
    felt, by_bias, seen = rest[:, 0], rest[:, 1:4], rest[:, 4]
    # The errors of neighbouring frames are much the same, so the whole span counts as one measurement.
    prior = np.column_stack((np.zeros(3), np.eye(3) * _PLACE_SIGMA * math.sqrt(len(seconds)) / _BIAS_SIGMA))
    system = np.vstack((np.column_stack((seen, by_bias)), prior))
    solution, misfit, *_ = np.linalg.lstsq(system, np.append(felt, np.zeros(3)), rcond=None)
    if not (misfit.size and solution[0] > 0):
        return None
    signal = solution[0] / math.sqrt(np.linalg.inv(system.T @ system)[0, 0])
    sigma = math.hypot(math.sqrt(misfit[0]) / signal, _LEAST_SIGMA)
    return ScaleReading(float(solution[0]), sigma) if sigma < _MOST_SIGMA else None
