"""Stereo odometry by Perspective Alignment Search: rectify, edges, orientation and pas."""

from vo_ros.ros.runtime.launching import Graph, describe


def generate_launch_description():
    return describe(__file__, Graph("pas", before=["edges", "orientation"]))
