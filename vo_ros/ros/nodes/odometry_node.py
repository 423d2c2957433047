"""The base of every odometry node: an estimator between a camera and a navigation stack."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from sensor_msgs.msg import Image

from vo_ros.base.settings import Settings, Value
from vo_ros.odometry.estimate import Estimate, Estimator, Hints
from vo_ros.odometry.methods import Method
from vo_ros.ros.inputs.gyro import GyroInput
from vo_ros.ros.messages.common import make_image
from vo_ros.ros.nodes.camera_node import CameraNode, View
from vo_ros.ros.outputs.displays import MapDisplay
from vo_ros.ros.outputs.robot import RobotOutput
from vo_ros.ros.runtime import rehearsal
from vo_ros.ros.runtime.checks import LiveChecks
from vo_ros.ros.runtime.settings import NODE_SETTINGS, CompositionSettings
from vo_ros.scene.settings import SCENE_SETTINGS
from vo_ros.sensors.cameras import RectifiedRig


class OdometryNode(CameraNode):
    """Runs all of `method` on the rectified images, and with `composed` on the sensors' own topics.

    A method that is split over several nodes names the earlier stages' topics in `companions`, and
    overrides `build` and `estimate` for when it is not composed.
    """

    checks_images = True

    def __init__(
        self,
        name: str,
        method: Method,
        map_topic: str | None = None,
        companions: Mapping[str, type] | None = None,
        optional: Mapping[str, type] | None = None,
        uses_gyro: bool = True,
        **options: Any,
    ) -> None:
        super().__init__(name, **options)
        self.method = method
        self.composed = self.declare(CompositionSettings).composed
        self.settings: dict[str, Value] = {}
        for group in method.settings:
            self.settings |= dataclasses.asdict(self.declare(group))
        self.watch(method.stereo, self.composed, None if self.composed else companions, optional)
        self.output = RobotOutput(self)
        self._gyro = GyroInput(self, raw=self.composed) if uses_gyro else None
        self._map = MapDisplay(self, map_topic, self.output.settings.odom_frame) if map_topic else None
        self._debug_image = self.publisher(Image, "debug_image", depth=1)
        self._motion_checks = LiveChecks(self.health)
        groups: tuple[type[Settings], ...] = (*method.settings, *NODE_SETTINGS, *SCENE_SETTINGS)
        for sentence in self.given.strays(groups):
            self.health.warn(sentence, sentence, lasting=True)

    def build(self, rig: RectifiedRig) -> Estimator:
        return self.method.build(rig, self.settings)

    def estimate(self, view: View, hints: Hints) -> Estimate:
        return self.estimator.track(view.frame, hints)

    def warm_up(self) -> None:
        if self.composed:
            rehearsal.rehearse_rectification()
        estimator = self.method.build(rehearsal.RIG, self.settings)
        for frame in rehearsal.rehearsal_frames():
            estimator.track(frame, Hints())
        estimator.debug_image()

    def reset(self) -> None:
        self.output.reset()
        if self._map:
            self._map.clear()

    def prepare(self, view: View) -> None:
        self.T_base_camera = self.output.find_mounting(view)  # None where nothing tells it

    def start(self, rig: RectifiedRig) -> None:
        self.rig, self.estimator = rig, self.build(rig)
        self.output.mounting.new_origin()

    def process_view(self, view: View) -> None:
        hints = Hints(self._gyro.turn(view) if self._gyro else None, self.output.guess(view))
        estimate = self.estimate(view, hints)
        self.output.publish(estimate)
        if self._map:
            self._map.add(estimate.stamp, self.output.mounting.T_odom_origin, estimate.points)
        self._report(estimate, hints)
        if self._debug_image.get_subscription_count() and (picture := self.estimator.debug_image()) is not None:
            self._debug_image.publish(make_image(view.header, picture))

    def poll(self) -> None:
        super().poll()
        self.output.poll()
        if self._map:
            self._map.publish()

    def _report(self, estimate: Estimate, hints: Hints) -> None:
        self.health.show(
            state=estimate.state.value,
            features=estimate.features,
            score=f"{estimate.score:.2f}",
            gyro=hints.gyro_turn is not None,
        )
        for sentence in estimate.warnings:
            self.health.warn(sentence, sentence)
        gyro = self._gyro
        self.defer(
            self._motion_checks.look_at_motion,
            self.calibration.rig,
            estimate,
            gyro.take_samples() if gyro else [],
            R_left_imu=gyro.R_left_imu if gyro else None,
            imu_time_offset=gyro.time_offset if gyro else 0.0,
            # With the camera's own frame as the base, looking along z is as it should be.
            T_base_left=None if self.output.follows_camera else self.T_base_camera,
        )
