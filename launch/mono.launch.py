"""Monocular odometry in metres: rectify, orientation, mono and ground_plane; objects and lanes if asked."""

from vo_ros.ros.launching.arguments import Argument
from vo_ros.ros.launching.graph import Graph, describe

GRAPH = Graph(
    "mono",
    "ground_plane",
    before=["orientation", "mono"],
    after={"objects": "Place the boxes on `detections` in 3D", "lanes": "Find lane markings"},
    stereo=False,
    extra_arguments={
        "camera_height": Argument(
            "", "Metres from the ground to the camera; without it, height and pitch come from tf", "0.0"
        ),
        "camera_pitch": Argument("", "Degrees by which the camera looks down; it need not be exact", "0.0"),
        "object_classes": Argument("", "The detector's own classes, such as 2=car,forklift=2.5x1.2x2.1"),
    },
    extra_topics={"detections": "Boxes of objects in the rectified image; optional"},
)


def generate_launch_description():
    return describe(__file__, GRAPH)
