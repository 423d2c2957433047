"""The node `keyframe_tracker`: odometry from TailoredBRIEF landmarks at keyframes."""

import functools

from vo_ros.odometry.methods import find_method
from vo_ros.ros.nodes.odometry import OdometryNode
from vo_ros.ros.runtime.stage import run

KeyframeTrackerNode = functools.partial(OdometryNode, "keyframe_tracker", find_method("keyframe"), "landmarks")


def main() -> None:
    run(KeyframeTrackerNode)
