"""The node `orientation`: gyro rates in, their integral out."""

import time
from typing import Any

import numpy as np
from geometry_msgs.msg import QuaternionStamped
from sensor_msgs.msg import Imu

from vo_ros.base.clock import NANOSECONDS
from vo_ros.ros.inputs.subscriptions import Need, Via
from vo_ros.ros.messages.common import Reading, unpack
from vo_ros.ros.runtime.health import Health
from vo_ros.ros.runtime.settings import GyroSettings
from vo_ros.ros.runtime.stage import StageNode, run
from vo_ros.sensors.frames import GyroSample
from vo_ros.sensors.gyro import GyroIntegrator, Orientation

IMU_DEPTH = 1000  # messages: seconds of samples, so that a stall loses none
_RATES_AT = 13  # among the numbers of an Imu: after the orientation and its covariance


class OrientationNode(StageNode):
    idle_period = 0.005  # the worker drains the IMU in batches, at a fraction of the executor's cost

    def __init__(self, **options: Any) -> None:
        super().__init__("orientation", **options)
        self._integrator = GyroIntegrator()
        self._message = QuaternionStamped()  # filled anew for each sample, which is cheaper than making one
        self._publisher = self.publisher(QuaternionStamped, "orientation", depth=IMU_DEPTH)
        if self.declare(GyroSettings).use_imu:
            self.subscribe(Imu, "imu", self._on_imu, Need.WANTED, IMU_DEPTH, Via.BYTES)

    def _on_imu(self, serialised: bytes) -> None:
        arrival, reading = time.monotonic(), read_imu(serialised)
        if orientation := integrate(self._integrator, reading, self.health):
            header = self._message.header
            header.stamp.sec, header.stamp.nanosec = divmod(reading.stamp, NANOSECONDS)
            header.frame_id = reading.frame_id
            quaternion = self._message.quaternion
            quaternion.x, quaternion.y, quaternion.z, quaternion.w = orientation.rotation
            self._publisher.publish(self._message)
            self.health.processed(arrival)
            self.health.show(state="running")
        else:
            self.health.count("skipped")


def read_imu(serialised: bytes) -> Reading:
    """Its numbers are the three rates, and their first covariance."""
    stamp, frame_id, numbers = unpack(serialised, _RATES_AT + 4)
    return Reading(stamp, frame_id, numbers[_RATES_AT:])


def integrate(integrator: GyroIntegrator, reading: Reading, health: Health) -> Orientation | None:
    """The orientation at an IMU's `reading`, or None for one that cannot be used."""
    *rate, covariance = reading.numbers
    # A covariance of -1 is how a driver says that it has no gyro.
    usable = reading.stamp != 0 and covariance != -1
    if usable and (orientation := integrator.integrate(GyroSample(reading.stamp, np.array(rate)))):
        return orientation
    health.warn("imu", "skipped IMU messages with no rates, NaN or a stamp that is zero or old; check the IMU's driver")
    return None


def main() -> None:
    run(OrientationNode)
