"""The node `keyframe_tracker`: odometry from TailoredBRIEF landmarks at keyframes."""

from typing import Any

from vo_ros.odometry.methods import find_method
from vo_ros.ros.nodes.odometry_node import OdometryNode
from vo_ros.ros.runtime.stage import run


class KeyframeTrackerNode(OdometryNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("keyframe_tracker", find_method("keyframe"), map_topic="landmarks", **options)


def main() -> None:
    run(KeyframeTrackerNode)
