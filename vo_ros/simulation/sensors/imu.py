"""A consumer gyro and accelerometer on a moving body."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import default_rng

from vo_ros.base.arrays import Array
from vo_ros.base.clock import NANOSECONDS, to_seconds, to_stamp
from vo_ros.geometry.poses import make_pose, rotation_exp, rotation_log
from vo_ros.sensors.frames import ImuSample
from vo_ros.simulation.options import Options
from vo_ros.simulation.world import Stream

GRAVITY = np.array([0.0, 0.0, -9.81])  # m/s^2 in the world

_PERIOD = NANOSECONDS // 200
_BATCH = 200  # samples made at once
_HUM = (20.0, 80.0)  # Hz; so fast that it moves the cameras by micrometres, which the truth can leave out
_TONES = 4  # of that hum, on each axis
_HUM_SHARES = np.array([0.5, 0.5, 1.0])
_FULL_HUM = 1.0  # m/s, from which it grows no more


class Imu:
    """It sits at `position` in the base's frame, and has the base's axes but for the skew."""

    def __init__(self, position: Array, seed: int, options: Options) -> None:
        self._seed, self._options = seed, options
        self.gyro_bias = options.gyro_bias * default_rng((seed, Stream.GYRO_BIAS)).choice([-1.0, 1.0], 3)
        rng = default_rng((seed, Stream.IMU_PART))
        signs, axis = rng.choice([-1.0, 1.0], (3, 3)), rng.normal(size=3)
        self.accelerometer_bias = options.accelerometer_bias * signs[0]
        self._gyro_scales = 1 + options.gyro_scale_error * signs[1]
        self._accelerometer_scales = 1 + options.accelerometer_scale_error * signs[2]
        skew = math.radians(options.imu_skew) * axis / np.linalg.norm(axis)
        self.T_base_imu = make_pose(rotation_exp(skew), position)
        self._tones, self._phases = rng.uniform(*_HUM, (3, _TONES)), rng.uniform(0, 2 * math.pi, (3, _TONES))

    def samples(self, base_poses: Callable[[Array], Array], first: int) -> Iterator[ImuSample]:
        """For ever, from the stamp `first` on. Each is the mean over the time around its instant."""
        options, period = self._options, to_seconds(_PERIOD)
        gyro_rng, rng = (default_rng((self._seed, stream)) for stream in (Stream.GYRO, Stream.IMU_NOISE))
        walks = math.sqrt(period) * np.array([options.gyro_bias_walk, options.accelerometer_bias_walk])
        drift = np.zeros((1, 2, 3))  # of the two biases, in each sample
        stamps = first + _PERIOD * np.arange(-1, _BATCH + 1)  # with one more at each end, for the differences
        while True:
            instants = stamps - to_stamp(options.imu_delay)
            rates = _rates(base_poses(instants[1:] - _PERIOD // 2) @ self.T_base_imu, period)
            poses = base_poses(instants) @ self.T_base_imu
            forces = _specific_forces(poses, period) + self._hum(poses, (instants[1:-1] - first) / NANOSECONDS, period)
            drift = drift[-1] + np.cumsum(walks[:, None] * rng.normal(size=(_BATCH, 2, 3)), axis=0)
            gyro_errors = gyro_rng.normal(self.gyro_bias, options.gyro_noise, rates.shape) + drift[:, 0]
            errors = rng.normal(self.accelerometer_bias, options.accelerometer_noise, forces.shape) + drift[:, 1]
            measured = rates * self._gyro_scales + gyro_errors, forces * self._accelerometer_scales + errors
            yield from map(ImuSample, stamps[1:-1].tolist(), *measured)
            stamps = stamps + _PERIOD * _BATCH

    def _hum(self, poses: Array, seconds: Array, period: float) -> Array:
        """What motors and tyres add. A robot that stands is quiet."""
        speeds = np.linalg.norm(poses[2:, :3, 3] - poses[:-2, :3, 3], axis=1) / (2 * period)
        hum = np.sin(2 * math.pi * self._tones * seconds[:, None, None] + self._phases).sum(axis=2)
        strengths = self._options.vibration * math.sqrt(2 / _TONES) * np.minimum(speeds / _FULL_HUM, 1.0)
        return strengths[:, None] * _HUM_SHARES * hum


def _rates(poses: Array, period: float) -> Array:
    """Between each pose and the next."""
    rotations = poses[:, :3, :3]
    return np.array([rotation_log(turn) for turn in rotations[:-1].transpose(0, 2, 1) @ rotations[1:]]) / period


def _specific_forces(poses: Array, period: float) -> Array:
    """At each pose but the outer two. Second differences add up to the true positions, even over a kink in a ramp."""
    accelerations = np.diff(poses[:, :3, 3], 2, axis=0) / period**2
    return np.einsum("nji,nj->ni", poses[1:-1, :3, :3], accelerations - GRAVITY)
