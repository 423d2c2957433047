"""Monocular odometry in metres: rectify, orientation, mono and ground_plane."""

from vo_ros.nodes.launch_arguments import Argument
from vo_ros.nodes.launching import Graph, describe

GRAPH = Graph(
    "ground_plane",
    before=["orientation", "mono"],
    rviz="mono.rviz",
    stereo=False,
    extra_arguments={
        "camera_height": Argument(
            "", "Metres from the ground to the camera; without it, height and pitch come from tf"
        ),
        "camera_pitch": Argument("", "Degrees by which the camera looks down; it need not be exact"),
    },
    extra_topics={"detections": "Boxes of objects in the rectified image; optional"},
)


def generate_launch_description():
    return describe(__file__, GRAPH)
