"""The Kalman filter that fuses the cues."""

import math

import numpy as np

from vo_ros.base.arrays import Array
from vo_ros.geometry.planes import GroundPlane
from vo_ros.geometry.poses import rotation_angle

_START_TILT_SIGMAS = (0.1, 0.3)  # rad, of roll and pitch
_UNKNOWN = 4.0  # variance of the log of a height that is a guess
# Random walks, per root of camera heights travelled, of radians turned and of seconds.
_TILT_BY_TRAVEL, _TILT_BY_TURN, _TILT_BY_TIME = 0.008, 0.03, 0.002
_SCALE_BY_TRAVEL, _SCALE_BY_TURN = 0.004, 0.04
_FULL_WEIGHT_SIGMAS = 2.0  # a reading farther off counts ever less


class GroundFilter:
    """The state is the normal of the ground ahead, in the camera's frame, and the log of the camera's height.

    The height is in the odometry's own units, so it changes only as those drift. The covariance is
    over the normal's tilt to the right and ahead, and that log.
    """

    def __init__(self, normal: Array) -> None:
        self.plane = GroundPlane(normal, 1.0)
        self.covariance = np.diag([*np.square(_START_TILT_SIGMAS), _UNKNOWN])

    @property
    def height_sigma(self) -> float:
        """Relative."""
        return math.sqrt(self.covariance[2, 2])

    def forget_height(self) -> None:
        self.covariance[2, :] = self.covariance[:, 2] = 0.0
        self.covariance[2, 2] = _UNKNOWN

    def set_height(self, height: float, variance: float) -> None:
        self.forget_height()
        self.plane, self.covariance[2, 2] = GroundPlane(self.plane.normal, height), variance

    def predict(self, R_new_old: Array, travel: float, elapsed: float) -> None:
        """The ground stays where it is while the camera turns, and travels `travel` of its heights."""
        self.plane = GroundPlane(R_new_old @ self.plane.normal, self.plane.height)
        turn = rotation_angle(R_new_old)
        tilt = _TILT_BY_TRAVEL**2 * travel + _TILT_BY_TURN**2 * turn + _TILT_BY_TIME**2 * elapsed
        self.covariance += np.diag([tilt, tilt, _SCALE_BY_TRAVEL**2 * travel + _SCALE_BY_TURN**2 * turn])

    def update(self, value: float, direction: Array | None, variance: float) -> float:
        """Take in a reading, and return by how many standard deviations it surprised."""
        right, normal, ahead = self.plane.axes
        if direction is None:
            row, innovation = np.array([0.0, 0.0, 1.0]), value - math.log(self.plane.height)
        else:
            row, innovation = np.array([right @ direction, ahead @ direction, 0.0]), value - normal @ direction
        shared = self.covariance @ row
        spread = row @ shared + variance
        surprise = abs(innovation) / math.sqrt(spread)
        gain = shared / (spread * max(1.0, surprise / _FULL_WEIGHT_SIGMAS) ** 2)
        self.covariance -= np.outer(gain, shared)
        roll, pitch, growth = gain * innovation
        normal = normal + roll * right + pitch * ahead
        self.plane = GroundPlane(normal / np.linalg.norm(normal), self.plane.height * math.exp(growth))
        return float(surprise)
