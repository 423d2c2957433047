"""The node `mer`: frame-to-frame stereo odometry in the style of the Mars rovers."""

import functools

from vo_ros.odometry.methods import find_method
from vo_ros.ros.nodes.odometry import OdometryNode
from vo_ros.ros.runtime.stage import run

MerNode = functools.partial(OdometryNode, "mer", find_method("mer"))


def main() -> None:
    run(MerNode)
