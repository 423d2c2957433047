"""The node `edges`: a rectified pair in, its matched edges out."""

from typing import Any

from sensor_msgs.msg import PointCloud2

from vo_ros.frontend.edges import EdgeSettings, EdgeStereo
from vo_ros.ros.inputs.camera import CameraInput, PerEpoch, View
from vo_ros.ros.messages.edges import make_edge_cloud
from vo_ros.ros.runtime import rehearsal
from vo_ros.ros.runtime.stage import StageNode, run


class EdgesNode:
    def __init__(self, **options: Any) -> None:
        self.node = node = StageNode("edges", **options)
        settings = node.declare(EdgeSettings)
        camera = CameraInput(node, self._process, stereo=True)
        self._stereo = PerEpoch(lambda view: EdgeStereo(view.rig, settings))
        self._publisher = node.publisher(PointCloud2, "edges", depth=camera.depth)
        node.warm_ups.append(lambda: EdgeStereo(rehearsal.RIG, settings).match(next(rehearsal.rehearsal_frames())))

    def _process(self, view: View) -> None:
        if self._publisher.get_subscription_count():
            edges = self._stereo.at(view).match(view.frame, view.epoch.rigs.mask)
            self._publisher.publish(make_edge_cloud(view.header, edges, view.rig))
            self.node.health.show(features=len(edges))


def main() -> None:
    run(EdgesNode)
