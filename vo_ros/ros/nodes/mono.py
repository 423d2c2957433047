"""The node `mono`: one camera's motion and points, without a scale."""

from typing import Any

from nav_msgs.msg import Odometry
from sensor_msgs.msg import Image, PointCloud2

from vo_ros.odometry.estimate import Hints
from vo_ros.odometry.ground.unscaled import POINT_FIELDS
from vo_ros.odometry.mono.odometry import MonoOdometry, warm_up
from vo_ros.odometry.mono.settings import MonoSettings
from vo_ros.ros.inputs.gyro import GyroInput
from vo_ros.ros.messages.common import make_cloud, make_image, make_odometry
from vo_ros.ros.messages.mono import DETECTIONS, boxes_of
from vo_ros.ros.nodes.camera_node import CameraNode, View
from vo_ros.ros.runtime import rehearsal
from vo_ros.ros.runtime.stage import run
from vo_ros.sensors.cameras import RectifiedRig

_ORIGIN_FRAME = "mono_origin"  # not in tf, whose distances are metres


class MonoNode(CameraNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("mono", **options)
        self._settings = self.declare(MonoSettings)
        self.watch(stereo=False, optional=DETECTIONS)
        self._gyro = GyroInput(self)
        self.transforms.sample()
        self._poses = self.publisher(Odometry, "mono/odom", depth=self.depth)
        self._points = self.publisher(PointCloud2, "mono/points", depth=self.depth)
        self._debug_image = self.publisher(Image, "debug_image", depth=1)

    def warm_up(self) -> None:
        warm_up(rehearsal.RIG, rehearsal.rehearsal_frames())

    def start(self, rig: RectifiedRig) -> None:
        self._odometry = MonoOdometry(rig, self._settings)

    def process_view(self, view: View) -> None:
        hints = Hints(self._gyro.turn(view), boxes=boxes_of(view.messages.get("detections")))
        estimate = self._odometry.track(view.frame, hints)
        self._poses.publish(make_odometry(estimate, _ORIGIN_FRAME, view.frame_id))
        self._points.publish(make_cloud(view.header, self._odometry.points, POINT_FIELDS))
        self.health.show(state=estimate.state.value, features=estimate.features, score=f"{estimate.score:.2f}")
        for sentence in estimate.warnings:
            self.health.warn(sentence, sentence)
        if self._debug_image.get_subscription_count() and (picture := self._odometry.debug_image()) is not None:
            self._debug_image.publish(make_image(view.header, picture))


def main() -> None:
    run(MonoNode)
