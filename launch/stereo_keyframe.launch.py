"""Stereo odometry from TailoredBRIEF keyframes: rectify, orientation and keyframe_tracker."""

from vo_ros.ros.launching.graph import Graph, describe


def generate_launch_description():
    return describe(__file__, Graph("keyframe", "keyframe_tracker", before=["orientation"]))
