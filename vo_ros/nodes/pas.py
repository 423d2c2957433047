"""The node `pas`: odometry by Perspective Alignment Search over the edges of the node `edges`."""

from typing import Any

from sensor_msgs.msg import PointCloud2

from vo_ros.nodes.camera_node import View
from vo_ros.nodes.edges import edges_of
from vo_ros.nodes.odometry_node import OdometryNode
from vo_ros.nodes.stage import run
from vo_ros.odometry.estimate import Estimate, Hints
from vo_ros.odometry.pas.method import METHOD, PasEstimator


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
