"""The topic `edges`."""

import numpy as np
from std_msgs.msg import Header

from vo_ros.base.errors import InputError
from vo_ros.frontend.edges import Edges
from vo_ros.ros.messages.clouds import XYZ, Cloud, make_cloud, table_of
from vo_ros.sensors.cameras import RectifiedRig

# The point is for viewers. `pas` reads the measurement itself, so that it gets what the command line gets.
_MEASUREMENT = ("u", "v", "disparity", "strength")


def make_edge_cloud(header: Header, edges: Edges, rig: RectifiedRig) -> bytes:
    points = rig.triangulate(edges.pixels, edges.disparities) @ rig.R_rect_left
    table = np.column_stack((points, edges.pixels, edges.disparities, edges.strengths))
    return make_cloud(header, table, (*XYZ, *_MEASUREMENT))


def edges_of(cloud: Cloud, stamp: int, rig: RectifiedRig) -> Edges:
    table = table_of(cloud, _MEASUREMENT)
    pixels, disparities, strengths = table[:, :2].copy(), table[:, 2].copy(), table[:, 3].copy()
    # Kernels index images with these numbers, unchecked.
    inside = ((pixels >= 0) & (pixels <= (rig.width - 1, rig.height - 1))).all()
    if not (inside and ((disparities > 0) & (disparities <= rig.width + 1)).all() and np.isfinite(strengths).all()):
        raise InputError("the edges do not fit the rectified images; give both nodes the same camera")
    return Edges(stamp, pixels, disparities, strengths)
