"""The arguments that the launch files share. Imports no ROS."""

from typing import NamedTuple

from vo_ros.ros.runtime.settings import NODE_SETTINGS

BAD_INPUT = 2  # the exit code of a node that refuses its parameters


class Argument(NamedTuple):
    default: str
    meaning: str


class InputTopic(NamedTuple):
    raw: str  # as the first stage names it, and the argument's default
    rectified: str  # as the later stages name it


INPUT_TOPICS = {
    "left_image": InputTopic("left/image_raw", "rect/left/image"),
    "left_camera_info": InputTopic("left/camera_info", "rect/left/camera_info"),
    "right_image": InputTopic("right/image_raw", "rect/right/image"),
    "right_camera_info": InputTopic("right/camera_info", "rect/right/camera_info"),
    "imu": InputTopic("imu", "imu"),
}

GRAPH_ARGUMENTS = {
    "namespace": Argument("", "Namespace of every node"),
    "use_sim_time": Argument("false", "Follow /clock; odometry needs only the messages' stamps, and works either way"),
    "params_file": Argument("", "Settings file as for `vo-ros run --config`, or the name of one in `config/`"),
    "rviz": Argument("false", "Open RViz"),
    "source": Argument("", "A bag or data set to play into the graph"),
    "rectified": Argument("false", "The camera's images are rectified already"),
    "composed": Argument("false", "Run the stages in one process, which costs less"),
}

_DECLARATIONS = {name: declared for group in NODE_SETTINGS for name, declared in group.declarations().items()}
_SET_BY_THE_GRAPH = ("stereo", "wait_for", *GRAPH_ARGUMENTS)

# Each sets the parameter of its name on every node, over the settings file. Empty leaves it alone.
PARAMETER_ARGUMENTS = {
    name: Argument("", declared.meaning) for name, declared in _DECLARATIONS.items() if name not in _SET_BY_THE_GRAPH
}
