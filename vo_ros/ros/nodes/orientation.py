"""The node `orientation`: gyro rates in, their integral out."""

import time
from typing import Any

from geometry_msgs.msg import QuaternionStamped
from sensor_msgs.msg import Imu

from vo_ros.base.clock import NANOSECONDS
from vo_ros.ros.inputs.subscriptions import Need, Via
from vo_ros.ros.messages.serialised import IMU_DEPTH, UNUSABLE_IMU, read_imu
from vo_ros.ros.runtime.settings import GyroSettings
from vo_ros.ros.runtime.stage import IDLE_PERIOD, StageNode, run
from vo_ros.sensors.gyro import GyroIntegrator

_BATCH_PERIOD = 0.005  # s; the worker drains the IMU in batches, at a fraction of the executor's cost


class OrientationNode:
    def __init__(self, **options: Any) -> None:
        self.node = node = StageNode("orientation", **options)
        self._integrator = GyroIntegrator()
        self._message = QuaternionStamped()  # filled anew for each sample, which is cheaper than making one
        self._publisher = node.publisher(QuaternionStamped, "orientation", depth=IMU_DEPTH)
        if node.declare(GyroSettings).use_imu:
            node.subscribe(Imu, "imu", self._on_imu, Need.WANTED, IMU_DEPTH, Via.BYTES)
            node.polls.append(self._set_pace)

    def _set_pace(self) -> None:
        """Waking and publishing are most of the cost, so both wait for a subscriber."""
        self.node.idle_period = _BATCH_PERIOD if self._publisher.get_subscription_count() else IDLE_PERIOD

    def _on_imu(self, serialised: bytes) -> None:
        arrival, health = time.monotonic(), self.node.health
        frame_id, sample = read_imu(serialised)
        if not (sample and (orientation := self._integrator.integrate(sample))):
            health.warn("imu", UNUSABLE_IMU)
            health.count("skipped")
            return
        if self._publisher.get_subscription_count():
            header, quaternion = self._message.header, self._message.quaternion
            header.stamp.sec, header.stamp.nanosec = divmod(sample.stamp, NANOSECONDS)
            header.frame_id = frame_id
            quaternion.x, quaternion.y, quaternion.z, quaternion.w = orientation.rotation
            self._publisher.publish(self._message)
        health.processed(arrival)
        health.show(state="running")


def main() -> None:
    run(OrientationNode)
