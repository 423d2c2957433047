"""The node `orientation`: gyro rates in, their integral out."""

import time
from typing import Any

from geometry_msgs.msg import QuaternionStamped
from sensor_msgs.msg import Imu

from vo_ros.frontend.frames import GyroSample
from vo_ros.frontend.gyro import GyroIntegrator, Orientation
from vo_ros.nodes.health import Health
from vo_ros.nodes.inputs import Need
from vo_ros.nodes.messages import make_quaternion, stamp_of, vector_of
from vo_ros.nodes.settings import GyroSettings
from vo_ros.nodes.stage import StageNode, run

IMU_DEPTH = 1000  # messages: seconds of samples, so that a stall loses none


class OrientationNode(StageNode):
    idle_period = 0.005  # the worker drains the IMU in batches, at a fraction of the executor's cost

    def __init__(self, **options: Any) -> None:
        super().__init__("orientation", **options)
        self._integrator = GyroIntegrator()
        self._publisher = self.publisher(QuaternionStamped, "orientation", depth=IMU_DEPTH)
        if self.declare(GyroSettings).use_imu:
            self.subscribe(Imu, "imu", self._on_imu, Need.WANTED, IMU_DEPTH, polled=True)

    def _on_imu(self, message: Imu) -> None:
        arrival = time.monotonic()
        if orientation := integrate(self._integrator, message, self.health):
            quaternion = make_quaternion(orientation.R_start_imu)
            self._publisher.publish(QuaternionStamped(header=message.header, quaternion=quaternion))
            self.health.processed(arrival)
            self.health.show(state="running")
        else:
            self.health.count("skipped")


def integrate(integrator: GyroIntegrator, message: Imu, health: Health) -> Orientation | None:
    """The orientation at `message`, or None for one that cannot be used."""
    stamp = stamp_of(message)
    # A first covariance of -1 is how a driver says that it has no gyro.
    usable = stamp != 0 and message.angular_velocity_covariance[0] != -1
    if usable and (orientation := integrator.integrate(GyroSample(stamp, vector_of(message.angular_velocity)))):
        return orientation
    health.warn("imu", "skipped IMU messages with no rates, NaN or a stamp that is zero or old; check the IMU's driver")
    return None


def main() -> None:
    run(OrientationNode)
