"""The node `pas`: odometry by Perspective Alignment Search over the edges of the node `edges`."""

import functools

from sensor_msgs.msg import PointCloud2

from vo_ros.odometry.methods import find_method
from vo_ros.ros.messages.edges import edges_of
from vo_ros.ros.nodes.odometry import FirstStage, OdometryNode
from vo_ros.ros.runtime.stage import run

_EDGES = FirstStage({"edges": PointCloud2}, lambda view: edges_of(view.messages["edges"], view.frame.stamp, view.rig))
PasNode = functools.partial(OdometryNode, "pas", find_method("pas"), "edge_map", _EDGES)


def main() -> None:
    run(PasNode)
