"""Stereo odometry by Perspective Alignment Search: rectify, edges, orientation and pas."""

from vo_ros.ros.launching.graph import Graph, describe


def generate_launch_description():
    return describe(__file__, Graph("pas", "pas", before=["edges", "orientation"]))
