"""The node `rectify`: a camera's images in any encoding in, grey and rectified ones out."""

from typing import Any

from sensor_msgs.msg import CameraInfo, Image

from vo_ros.ros.inputs.calibration import rectified_infos
from vo_ros.ros.messages.common import make_image
from vo_ros.ros.nodes.camera_node import CameraNode, View
from vo_ros.ros.runtime.rehearsal import rehearse_rectification
from vo_ros.ros.runtime.settings import RigSettings
from vo_ros.ros.runtime.stage import run
from vo_ros.sensors.cameras import RectifiedRig


class RectifyNode(CameraNode):
    checks_images = True

    def __init__(self, **options: Any) -> None:
        super().__init__("rectify", **options)
        stereo = self.declare(RigSettings).stereo
        self._outputs = [
            (
                self.publisher(CameraInfo, f"rect/{side}/camera_info", latched=True),
                self.publisher(Image, f"rect/{side}/image", depth=self.depth),
            )
            for side in ("left", "right")[: 1 + stereo]
        ]
        self.watch(stereo, raw=True)

    def warm_up(self) -> None:
        rehearse_rectification()

    def start(self, rig: RectifiedRig) -> None:
        self._infos = rectified_infos(rig)

    def process_view(self, view: View) -> None:
        header = view.header
        pixels = view.frame.left, view.frame.right
        for (info_publisher, image_publisher), info, image in zip(self._outputs, self._infos, pixels, strict=False):
            info.header = header
            info_publisher.publish(info)
            if image is not None and image_publisher.get_subscription_count():
                image_publisher.publish(make_image(header, image))


def main() -> None:
    run(RectifyNode)
