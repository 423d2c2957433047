"""Stereo odometry in the style of the Mars rovers: rectify and mer."""

from vo_ros.ros.launching.graph import Graph, describe


def generate_launch_description():
    return describe(__file__, Graph("mer", "mer"))
