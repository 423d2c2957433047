"""`Odometry` as the stage of a node, with the IMU and wheels that feed it, and what the node says of each frame."""

import dataclasses
import math
from collections.abc import Callable, Mapping

from sensor_msgs.msg import Image

from vo_ros.base.arrays import Array
from vo_ros.base.settings import Value
from vo_ros.odometry.estimate import Estimate
from vo_ros.odometry.methods import Method
from vo_ros.odometry.pipeline import Odometry
from vo_ros.ros.inputs.camera import PerEpoch, View
from vo_ros.ros.inputs.imu import ImuInput
from vo_ros.ros.inputs.wheels import WheelInput
from vo_ros.ros.messages.images import make_image
from vo_ros.ros.messages.mono import boxes_of
from vo_ros.ros.outputs.odom_imu import ImuAtFrame
from vo_ros.ros.runtime.checks import LiveChecks
from vo_ros.ros.runtime.health import wording
from vo_ros.ros.runtime.stage import StageNode


class Tracking:
    """`found` gives settings that only the first view can tell."""

    def __init__(
        self, node: StageNode, method: Method, found: Callable[[View], Mapping[str, Value]] = lambda _: {}
    ) -> None:
        self._node, self._method, self._found = node, method, found
        self.settings: dict[str, Value] = {}
        for group in method.settings:
            self.settings |= dataclasses.asdict(node.declare(group))
        self.make_odometry = Odometry
        self.odometry = PerEpoch(self._build)
        self._imu = ImuInput(node)
        self._wheels = WheelInput(node, method.stereo)
        self._newest: Odometry | None = None
        self._learned: dict[str, float] = {}
        self._checks = LiveChecks(node.health)
        self._debug_image = node.publisher(Image, "debug_image", depth=1)
        node.polls.append(node.transforms.sample)

    def track(
        self, view: View, guess: Array | None = None, first_stage: object = None, T_base_left: Array | None = None
    ) -> Estimate:
        odometry, health = self.odometry.at(view), self._node.health
        has_imu = self._imu.wait_for(view, float(self.settings.get("readout_time", 0.0)))
        has_wheels = self._wheels.wait_for(view, T_base_left)
        estimate = odometry.track(view.frame, guess, boxes_of(view.messages.get("detections")), first_stage)
        health.show(state=estimate.state.value, features=estimate.features, score=f"{estimate.score:.2f}", gyro=has_imu)
        self._imu.learn(estimate.calibration.get("imu_time_offset"))
        self._learned = dict.fromkeys(self._learned, math.nan) | estimate.calibration  # what was forgotten shows as nan
        health.show(wheels=has_wheels, **{name: f"{value:.4f}" for name, value in self._learned.items()})
        for sentence in estimate.warnings:
            health.warn(wording(sentence), sentence)
        return estimate

    def imu_at_frame(self) -> ImuAtFrame | None:
        """Of the last frame; None without an IMU."""
        offset, odometry = self._imu.time_offset, self._newest
        return None if offset is None or odometry is None else ImuAtFrame(offset, odometry.estimator.imu_state())

    def draw(self, view: View) -> None:
        """Send the debug image, if anyone looks. It comes after the pose, which should not wait for it."""
        if self._debug_image.get_subscription_count() and (picture := self.odometry.at(view).debug_image()) is not None:
            self._debug_image.publish(make_image(view.header, picture))

    def check(self, view: View, estimate: Estimate, T_base_left: Array | None) -> None:
        """Hold the motion against the gyro and the camera's mounting, on another thread."""
        mounting = self._imu.history.mounting
        self._node.defer(
            self._checks.look_at_motion,
            view.epoch.rigs.given,
            estimate,
            self._imu.take_samples(),
            R_left_imu=mounting.R_left_imu if mounting else None,
            imu_time_offset=mounting.time_offset if mounting else 0.0,
            T_base_left=T_base_left,
        )

    def _build(self, view: View) -> Odometry:
        odometry = self.make_odometry(view.rig, self._method, **{**self.settings, **self._found(view)})
        odometry.given_mask = view.epoch.rigs.mask
        odometry.imu, odometry.wheels, self._newest = self._imu.history, self._wheels.history, odometry
        return odometry
