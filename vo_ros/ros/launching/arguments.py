"""The arguments that the launch files share. Imports no ROS."""

from typing import NamedTuple

from vo_ros.base.settings import Declaration
from vo_ros.ros.launching.cameras import CAMERAS
from vo_ros.ros.runtime.settings import NODE_SETTINGS

BAD_INPUT = 2  # the exit code of a node that refuses its parameters


class Argument(NamedTuple):
    default: str
    meaning: str
    implied: str = ""  # what the nodes take where the default is empty


class InputTopic(NamedTuple):
    raw: str  # as the first stage names it, and the argument's default
    rectified: str  # as the later stages name it


INPUT_TOPICS = {
    "left_image": InputTopic("left/image_raw", "rect/left/image"),
    "left_camera_info": InputTopic("left/camera_info", "rect/left/camera_info"),
    "right_image": InputTopic("right/image_raw", "rect/right/image"),
    "right_camera_info": InputTopic("right/camera_info", "rect/right/camera_info"),
    "depth_image": InputTopic("depth/image_raw", "rect/depth/image"),
    "imu": InputTopic("imu", "imu"),
}

GRAPH_ARGUMENTS = {
    "namespace": Argument("", "Namespace of every node"),
    "use_sim_time": Argument("false", "Follow /clock; odometry needs only the messages' stamps, and works either way"),
    "params_file": Argument("", "A file as for `vo-ros run --config`, or a preset. Any setting is an argument too"),
    "camera": Argument("", f"Take the topics of this camera's driver: {', '.join(CAMERAS)}"),
    "rviz": Argument("false", "Open RViz"),
    "source": Argument("", "A bag or data set to play into the graph"),
    "rectified": Argument("false", "The camera's images are rectified already"),
    "composed": Argument("false", "Run the stages in one process, which costs less"),
}

# The parameters that an argument of the same name sets on every node.
DECLARATIONS = {
    name: declared
    for group in NODE_SETTINGS
    for name, declared in group.declarations().items()
    if name not in ("stereo", "wait_for", "source")  # the graph sets these
} | {"use_sim_time": Declaration(False, "")}

PARAMETER_ARGUMENTS = {
    name: Argument("", declared.meaning, str(declared.default).lower())
    for name, declared in DECLARATIONS.items()
    if name not in GRAPH_ARGUMENTS
}
