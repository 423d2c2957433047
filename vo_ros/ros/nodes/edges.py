"""The node `edges`: a rectified pair in, its matched edges out."""

from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2

from vo_ros.base.errors import InputError
from vo_ros.frontend.edges import Edges, EdgeSettings, EdgeStereo
from vo_ros.ros.messages.common import XYZ, make_cloud, table_of
from vo_ros.ros.nodes.camera_node import CameraNode, View
from vo_ros.ros.runtime import rehearsal
from vo_ros.ros.runtime.stage import run
from vo_ros.sensors.cameras import RectifiedRig

# The point is for viewers. `pas` reads the measurement itself, so that it gets what the command line gets.
_MEASUREMENT = ("u", "v", "disparity", "strength")


class EdgesNode(CameraNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("edges", **options)
        self._settings = self.declare(EdgeSettings)
        self._publisher = self.publisher(PointCloud2, "edges", depth=self.depth)
        self.watch(stereo=True)

    def warm_up(self) -> None:
        EdgeStereo(rehearsal.RIG, self._settings).match(next(rehearsal.rehearsal_frames()))

    def start(self, rig: RectifiedRig) -> None:
        self._rig, self._stereo = rig, EdgeStereo(rig, self._settings)

    def process_view(self, view: View) -> None:
        if not self._publisher.get_subscription_count():
            return
        edges = self._stereo.match(view.frame)
        points = self._rig.triangulate(edges.pixels, edges.disparities) @ self._rig.R_rect_left
        table = np.column_stack((points, edges.pixels, edges.disparities, edges.strengths))
        self._publisher.publish(make_cloud(view.header, table, (*XYZ, *_MEASUREMENT)))
        self.health.show(features=len(edges))


def edges_of(cloud: PointCloud2, stamp: int, rig: RectifiedRig) -> Edges:
    table = table_of(cloud, _MEASUREMENT)
    pixels, disparities, strengths = table[:, :2].copy(), table[:, 2].copy(), table[:, 3].copy()
    # Kernels index images with these numbers, unchecked.
    inside = ((pixels >= 0) & (pixels <= (rig.width - 1, rig.height - 1))).all()
    if not (inside and ((disparities > 0) & (disparities <= rig.width + 1)).all() and np.isfinite(strengths).all()):
        raise InputError("the edges do not fit the rectified images; give both nodes the same camera")
    return Edges(stamp, pixels, disparities, strengths)


def main() -> None:
    run(EdgesNode)
