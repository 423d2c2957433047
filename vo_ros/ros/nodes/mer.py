"""The node `mer`: frame-to-frame stereo odometry in the style of the Mars rovers."""

from typing import Any

from vo_ros.odometry.methods import find_method
from vo_ros.ros.nodes.odometry_node import OdometryNode
from vo_ros.ros.runtime.stage import run


class MerNode(OdometryNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("mer", find_method("mer"), uses_gyro=False, **options)


def main() -> None:
    run(MerNode)
