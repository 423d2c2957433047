"""The node `pas`: odometry by Perspective Alignment Search over the edges of the node `edges`."""

from typing import Any

from sensor_msgs.msg import PointCloud2

from vo_ros.odometry.estimate import Estimate, Hints
from vo_ros.odometry.pas.method import METHOD, PasEstimator
from vo_ros.ros.nodes.camera_node import View
from vo_ros.ros.nodes.edges import edges_of
from vo_ros.ros.nodes.odometry_node import OdometryNode
from vo_ros.ros.runtime.stage import run


class PasNode(OdometryNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("pas", METHOD, map_topic="edge_map", companions={"edges": PointCloud2}, **options)

    def estimate(self, view: View, hints: Hints) -> Estimate:
        if self.composed:
            return super().estimate(view, hints)
        assert isinstance(self.estimator, PasEstimator)
        edges = edges_of(view.messages["edges"], view.frame.stamp, self.rig)
        return self.estimator.odometry.align(view.frame, edges, hints)


def main() -> None:
    run(PasNode)
