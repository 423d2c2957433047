"""The motion since the last frame, from what the back end knew then and the IMU's samples since."""

from typing import NamedTuple

import numpy as np

from vo_ros.backend.factors.gyro import ImuInterval
from vo_ros.backend.preintegration import preintegrate
from vo_ros.backend.state import State
from vo_ros.base.arrays import Array
from vo_ros.geometry.poses import make_pose, rotation_exp
from vo_ros.sensors.cameras import ImuNoise
from vo_ros.sensors.imu import ImuSpan

# How fast a ground robot's twist changes, where no sensor shows it.
_ACCELERATION, _ANGULAR_ACCELERATION = 1.0, 2.0  # m/s^2 and rad/s^2


class Travel(NamedTuple):
    """What an accelerometer's samples start from, in the camera's axes at the frame."""

    velocity: Array  # (3,) m/s, of the IMU
    gravity: Array  # (3,) m/s^2
    lever: Array  # (3,) m from the camera to the IMU


class ImuState(NamedTuple):
    """The IMU at one frame, beside the left camera as calibrated. It is a copy, so any thread may use it."""

    R_left_imu: Array
    gyro_bias: Array
    gyro_scale: Array
    accelerometer_bias: Array
    noise: ImuNoise
    travel: Travel | None  # None without an accelerometer that can be trusted


class Propagated(NamedTuple):
    step: Array  # T_frame_now
    twist: Array  # (6,) m/s and rad/s in the camera's frame now
    twist_variances: Array  # (6,) beyond those at the frame


def imu_state(state: State, imu: ImuInterval, travel: Travel | None, R_rect_left: Array) -> ImuState:
    """`travel` is in the rectified camera's axes, as the back end has it."""
    model, to_left = imu.model, R_rect_left.T
    R_left_imu = to_left @ rotation_exp(state[model.misalignment]) @ R_rect_left @ imu.mounting.R_left_imu
    biases = state[model.gyro_bias].copy(), state[model.gyro_scale].copy(), state[model.accelerometer_bias].copy()
    return ImuState(R_left_imu, *biases, imu.noise, travel and Travel(*(to_left @ each for each in travel)))


def propagate(twist: Array, seconds: float, imu: ImuState | None, span: ImuSpan | None) -> Propagated:
    """Go on for `seconds`, which `span` covers. In what the IMU does not measure, the frame's `twist` lasts."""
    variances = np.repeat([_ACCELERATION * seconds, _ANGULAR_ACCELERATION * seconds], 3) ** 2
    if imu is None or span is None:
        return _on_an_arc(rotation_exp(twist[3:] * seconds), twist, seconds, variances)
    rates = (span.rates * (1 + imu.gyro_scale) - imu.gyro_bias) @ imu.R_left_imu.T
    motion = preintegrate(span.durations, rates, (span.accelerations - imu.accelerometer_bias) @ imu.R_left_imu.T)
    variances[3:] = imu.noise.gyro_density**2 / span.durations.max()
    if imu.travel is None or not np.isfinite(motion.position).all():
        return _on_an_arc(motion.turn, np.concatenate((twist[:3], rates[-1])), seconds, variances)

    velocity, gravity, lever = imu.travel
    position = lever + velocity * seconds + gravity * seconds**2 / 2 + motion.position - motion.turn @ lever
    velocity = motion.turn.T @ (velocity + gravity * seconds + motion.velocity) - np.cross(rates[-1], lever)
    variances[:3] = imu.noise.accelerometer_density**2 * seconds
    return Propagated(make_pose(motion.turn, position), np.concatenate((velocity, rates[-1])), variances)


def _on_an_arc(turn: Array, twist: Array, seconds: float, variances: Array) -> Propagated:
    return Propagated(make_pose(turn, (twist[:3] + turn @ twist[:3]) * seconds / 2), twist, variances)
