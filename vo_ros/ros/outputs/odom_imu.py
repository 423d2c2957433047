"""The topic `odom_imu`: the last frame's pose, carried on to each of the IMU's samples."""

import copy
import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from vo_ros.backend.propagation import ImuState, propagate
from vo_ros.base.clock import to_seconds, to_stamp
from vo_ros.geometry.poses import adjoint, make_pose
from vo_ros.odometry.estimate import Estimate
from vo_ros.odometry.odom_frame import OdomFrame
from vo_ros.ros.inputs.subscriptions import Input, Need, Via
from vo_ros.ros.messages.common import make_odometry
from vo_ros.ros.messages.serialised import read_imu
from vo_ros.ros.runtime.stage import StageNode
from vo_ros.sensors.imu import ImuHistory

_HORIZON = to_stamp(1.0)  # after the last frame; a controller must notice when the cameras have stopped
_BUSY_PERIOD, _IDLE_PERIOD = 0.002, 0.2  # s between looks at the IMU, with and without a subscriber
_SETBACK = to_stamp(0.2)  # by which a new time offset may set the stamps back; more is a bag that loops
_DEPTH = 100  # messages


class ImuAtFrame(NamedTuple):
    time_offset: float  # s from the cameras' clock to the IMU's
    state: ImuState | None  # None where the estimator does not use the IMU, or does not trust it


class _Start(NamedTuple):
    estimate: Estimate
    imu: ImuAtFrame
    odom: OdomFrame
    base_frame: str


class OdomImu:
    """It has its own thread, so that no sample waits for a frame, and reads the IMU only while someone subscribes."""

    def __init__(self, node: StageNode, odom_frame: str, imu_at_frame: Callable[[], ImuAtFrame | None]) -> None:
        self._node, self._odom_frame, self._imu_at_frame = node, odom_frame, imu_at_frame
        self._publisher = node.publisher(Odometry, "odom_imu", depth=_DEPTH)
        self._source: Input | None = None
        self._is_wanted = False
        self._history = ImuHistory()
        self._start: _Start | None = None  # the worker replaces it whole
        self._sent = 0  # the last message's stamp
        node.ticks.append(self._follow_subscribers)
        node.repeat(self._poll, lambda: _BUSY_PERIOD if self._is_wanted else _IDLE_PERIOD)

    def start_from(self, estimate: Estimate, odom: OdomFrame, base_frame: str) -> None:
        """Take a frame's estimate, once `odom` has."""
        imu = self._imu_at_frame() if self._is_wanted else None
        self._start = imu and _Start(estimate, imu, copy.copy(odom), base_frame)

    def _follow_subscribers(self) -> None:
        self._is_wanted = bool(self._publisher.get_subscription_count())
        if self._source is None and self._is_wanted:
            self._source = Input(self._node, Imu, "imu", self._on_imu, Need.OPTIONAL, _DEPTH, Via.BYTES)
        if self._source is not None:
            self._source.listen(self._is_wanted)
            self._source.follow_publishers()

    def _poll(self) -> None:
        if self._source is not None:
            self._source.drain()

    def _on_imu(self, serialised: bytes) -> None:
        sample, start = read_imu(serialised)[1], self._start
        if not (sample and self._history.add(sample) and start):
            return
        estimate, offset = start.estimate, to_stamp(start.imu.time_offset)
        stamp = sample.stamp - offset
        if not 0 < stamp - estimate.stamp <= _HORIZON or 0 <= self._sent - stamp < _SETBACK:
            return
        seconds, span = to_seconds(stamp - estimate.stamp), self._history.span(estimate.stamp + offset, sample.stamp)
        step, twist, variances = propagate(estimate.twist, seconds, start.imu.state, span)
        twist_covariance = estimate.twist_covariance + np.diag(variances)
        spread = seconds * adjoint(make_pose(estimate.pose[:3, :3]))
        now = dataclasses.replace(
            estimate,
            stamp=stamp,
            pose=estimate.pose @ step,
            pose_covariance=estimate.pose_covariance + spread @ twist_covariance @ spread.T,
            twist=twist,
            twist_covariance=twist_covariance,
        )
        self._publisher.publish(make_odometry(start.odom.preview(now), self._odom_frame, start.base_frame))
        self._sent = stamp
