"""The node `rectify`: a camera's images in any encoding in, grey and rectified ones out."""

from typing import Any

import numpy as np
from sensor_msgs.msg import Image

from vo_ros.ros.inputs.calibration import rectified_infos
from vo_ros.ros.inputs.camera import CameraInput, PerEpoch, View
from vo_ros.ros.messages.images import make_depth_image, make_image
from vo_ros.ros.outputs.camera_info import InfoPublisher
from vo_ros.ros.runtime.rehearsal import rehearse_rectification
from vo_ros.ros.runtime.settings import RigSettings
from vo_ros.ros.runtime.stage import StageNode, run
from vo_ros.sensors.masks import mask_image


class RectifyNode:
    def __init__(self, **options: Any) -> None:
        self.node = node = StageNode("rectify", **options)
        stereo = node.declare(RigSettings).stereo
        camera = CameraInput(node, self._process, stereo, raw=True, checked=True)
        self._calibration = camera.calibration
        self._infos = PerEpoch(lambda view: rectified_infos(view.rig))
        self._outputs = [
            (
                InfoPublisher(node, f"rect/{side}/camera_info"),
                node.publisher(Image, f"rect/{side}/image", depth=camera.depth),
            )
            for side in ("left", "right")[: 1 + stereo - camera.has_depth]
        ]
        self._depths = node.publisher(Image, "rect/depth/image", depth=camera.depth) if camera.has_depth else None
        self._masks = node.publisher(Image, "rect/mask", latched=True)
        self._sent_mask = PerEpoch(self._send_mask)
        node.warm_ups.append(rehearse_rectification)

    def _process(self, view: View) -> None:
        self._sent_mask.at(view)
        header, infos = view.header, self._infos.at(view)
        pixels = view.frame.left, view.frame.right
        for (info_publisher, image_publisher), info, image in zip(self._outputs, infos, pixels, strict=False):
            info_publisher.publish(info, view.frame.stamp, view.frame_id)
            if image is not None and image_publisher.get_subscription_count():
                image_publisher.publish(make_image(header, image))
        if self._depths and view.frame.depth is not None and self._depths.get_subscription_count():
            self._depths.publish(make_depth_image(header, view.frame.depth))
        if not self._calibration.needs_tf:
            self.node.leave_tf()

    def _send_mask(self, view: View) -> None:
        ignored = view.epoch.rigs.mask.ignored
        image = mask_image(np.zeros(view.frame.left.shape, bool) if ignored is None else ignored)
        self._masks.publish(make_image(view.header, image))


def main() -> None:
    run(RectifyNode)
