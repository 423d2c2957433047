"""`Odometry` as the stage of a node, with the IMU that feeds it and what the node says of each frame."""

import dataclasses
from collections.abc import Callable, Mapping

from sensor_msgs.msg import Image

from vo_ros.base.arrays import Array
from vo_ros.base.settings import Value
from vo_ros.odometry.estimate import Estimate
from vo_ros.odometry.methods import Method
from vo_ros.odometry.pipeline import Odometry
from vo_ros.ros.inputs.camera import PerEpoch, View
from vo_ros.ros.inputs.imu import ImuInput
from vo_ros.ros.messages.images import make_image
from vo_ros.ros.messages.mono import boxes_of
from vo_ros.ros.runtime.checks import LiveChecks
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
        self._checks = LiveChecks(node.health)
        self._debug_image = node.publisher(Image, "debug_image", depth=1)
        node.polls.append(node.transforms.sample)

    def track(self, view: View, guess: Array | None = None, first_stage: object = None) -> Estimate:
        odometry, health = self.odometry.at(view), self._node.health
        has_imu = self._imu.wait_for(view)
        estimate = odometry.track(view.frame, guess, boxes_of(view.messages.get("detections")), first_stage)
        health.show(state=estimate.state.value, features=estimate.features, score=f"{estimate.score:.2f}", gyro=has_imu)
        for sentence in estimate.warnings:
            health.warn(sentence, sentence)
        return estimate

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
        odometry.imu = self._imu.history
        odometry.given_mask = view.epoch.rigs.mask
        return odometry
