"""Writes reference.md from the declarations of the settings. Run it after changing one."""

import importlib
from pathlib import Path

from vo_ros.base.settings import Settings
from vo_ros.cli.common.configuration import RunSettings
from vo_ros.cli.main import COMMANDS
from vo_ros.odometry.methods import METHOD_NAMES, find_method
from vo_ros.odometry.settings import WheelSettings
from vo_ros.ros.launching.arguments import GRAPH_ARGUMENTS, INPUT_TOPICS, Argument
from vo_ros.ros.runtime import settings as node_settings

PAGE = Path(__file__).with_name("reference.md")

INTRODUCTION = """\
# Reference

`python docs/make_reference.py` writes this page from the code.

A setting has one name everywhere: in `--set NAME=VALUE`, in a file for `--config` or `params_file`, as a ROS
parameter, and as a keyword of `vo_ros.Odometry`. An unknown name or a value out of range is refused.
"""

# test/ros/test_package.py holds these two tables against the nodes themselves.
TOPICS = {
    "left/image_raw": ("sensor_msgs/Image", "Any encoding. With `image_transport:=compressed`, `/compressed` is added"),
    "depth/image_raw": (
        "sensor_msgs/Image",
        "With `use_depth`, in place of the right camera: 16UC1 in mm or 32FC1 in m",
    ),
    "right/image_raw": ("sensor_msgs/Image", "The right camera, or the lower one of a vertical rig"),
    "left/camera_info": ("sensor_msgs/CameraInfo", "Needed once; may be latched"),
    "right/camera_info": ("sensor_msgs/CameraInfo", "Its Tx gives the baseline; else tf does"),
    "imu": ("sensor_msgs/Imu", "`angular_velocity` in rad/s, and `linear_acceleration` unless its covariance is -1"),
    "imu_noise": (
        "std_msgs/Float64MultiArray",
        "Optional, latched: noise density and random walk of the gyro, then of the accelerometer",
    ),
    "rect/left/image": ("sensor_msgs/Image", "`mono8`, in the left camera's frame and with its stamp"),
    "rect/depth/image": ("sensor_msgs/Image", "With `use_depth`, in place of the right image: 32FC1 in m"),
    "rect/right/image": ("sensor_msgs/Image", "The same"),
    "rect/left/camera_info": ("sensor_msgs/CameraInfo", "P is the ideal camera, and R its turn from the real one"),
    "rect/right/camera_info": ("sensor_msgs/CameraInfo", "The same"),
    "rect/mask": ("sensor_msgs/Image", "Latched: the parameter `mask`, rectified. A node with a `mask` waits for it"),
    "edges": ("sensor_msgs/PointCloud2", "Fields `x y z u v disparity strength`"),
    "orientation": (
        "geometry_msgs/QuaternionStamped",
        "The gyro's integral, bias included; read while `imu` is absent",
    ),
    "odom": ("nav_msgs/Odometry", "`base_frame` in `odom_frame`, for every frame. The twist is in `base_frame`"),
    "odom_imu": ("nav_msgs/Odometry", "The same at each of the IMU's samples, carried on from the last frame"),
    "set_pose": ("geometry_msgs/PoseWithCovarianceStamped", "Puts `base_frame` there; the odometry goes on from it"),
    "wheels": ("nav_msgs/Odometry", "A recording's wheel odometry. A stereo node takes the topic that `wheels` names"),
    "path": ("nav_msgs/Path", "The route so far, twice a second"),
    "edge_map": ("sensor_msgs/PointCloud2", "The newest 100,000 points, in `odom_frame`"),
    "landmarks": ("sensor_msgs/PointCloud2", "The same"),
    "debug_image": (
        "sensor_msgs/Image",
        "What the last frame was matched on: used in green, moving in red, masked in magenta",
    ),
    "detections": ("vision_msgs/Detection2DArray", "Boxes in the rectified image, with its stamp"),
    "mono/odom": ("nav_msgs/Odometry", "The camera's pose, without a scale"),
    "mono/points": ("sensor_msgs/PointCloud2", "The points in view, in that scale"),
    "ground_plane": ("geometry_msgs/PoseStamped", "A frame on the ground below the camera, with z up"),
    "objects": ("vision_msgs/Detection3DArray", "Cuboids"),
    "objects/markers": ("visualization_msgs/MarkerArray", "The cuboids with their class, number and speed"),
    "objects/image": ("sensor_msgs/Image", "The cuboids in the image and from above"),
    "lanes/markers": ("visualization_msgs/MarkerArray", "A line for each lane marking"),
    "lanes/image": ("sensor_msgs/Image", "The lanes in the image and from above"),
    "initialpose": ("geometry_msgs/PoseWithCovarianceStamped", "Roughly where `base_frame` is in `map_frame`"),
    "map_pose": ("geometry_msgs/PoseWithCovarianceStamped", "`base_frame` in `map_frame`, for each frame with a fix"),
    "map_path": ("nav_msgs/Path", "The route in `map_frame`, corrected at each loop"),
    "map_points": ("sensor_msgs/PointCloud2", "Up to 100,000 of the map's points"),
    "map_loops": ("visualization_msgs/Marker", "A line from each view to the keyframe that it matched"),
    "truth": ("nav_msgs/Path", "The recording's true route of `base_frame`, where it has one"),
    "/clock": ("rosgraph_msgs/Clock", "The stamp of the last frame"),
}
CAMERAS = "left/image_raw left/camera_info right/image_raw right/camera_info"
ONE = "rect/left/image rect/left/camera_info"
PAIR = f"{ONE} rect/right/image rect/right/camera_info"
IMU = "imu imu_noise orientation"
ODOMETRY = "odom odom_imu path debug_image"
NODES = {  # what each takes, and what it gives
    "rectify": (CAMERAS, f"{PAIR} rect/mask"),
    "edges": (PAIR, "edges"),
    "orientation": ("imu", "orientation"),
    "pas": (f"{PAIR} edges {IMU} set_pose", f"{ODOMETRY} edge_map"),
    "keyframe_tracker": (f"{PAIR} {IMU} set_pose", f"{ODOMETRY} landmarks"),
    "mer": (f"{PAIR} {IMU} set_pose", ODOMETRY),
    "mono": (f"{ONE} {IMU} detections", "mono/odom mono/points debug_image"),
    "ground_plane": (f"{ONE} mono/odom mono/points {IMU} detections set_pose", f"{ODOMETRY} landmarks ground_plane"),
    "objects": (f"{ONE} odom ground_plane detections", "objects objects/markers objects/image"),
    "lanes": (f"{ONE} odom ground_plane detections", "lanes/markers lanes/image"),
    "mapper": (f"{PAIR} odom initialpose", "map_pose map_path map_points map_loops"),
    "player": ("", f"{CAMERAS} imu imu_noise wheels truth /clock"),
}
PARAMETERS = {
    "every node that takes images": (node_settings.CameraSettings,),
    "the nodes that take the IMU": (node_settings.GyroSettings,),
    "the stereo nodes that give `odom`, and `player`": (WheelSettings,),
    "the nodes that give `odom`": (node_settings.OutputSettings, node_settings.CompositionSettings),
    "`mapper`, which also reads those above": (node_settings.MapperSettings,),
    "`rectify` and `player`": (node_settings.RigSettings,),
    "`player`": (node_settings.PlayerSettings, node_settings.CalibrationSettings),
}


def reference():
    sections = {f"Settings of the method `{name}`": find_method(name).settings for name in METHOD_NAMES}
    sections["Settings of the command line"] = (RunSettings,)
    listed = {*node_settings.NODE_SETTINGS, *(group for groups in sections.values() for group in groups)}
    for name in COMMANDS:
        module = importlib.import_module(f"vo_ros.cli.{name.replace('-', '_')}")
        if own := [value for value in vars(module).values() if is_group(value) and value not in listed]:
            sections[f"Settings of `{name}`"] = own
    return "\n".join(
        [INTRODUCTION, *(f"## {title}\n\n{table(groups)}" for title, groups in sections.items()), *graph()]
    )


def graph():
    nodes = [(f"`{name}`", *(quoted(topics.split()) for topics in ends)) for name, ends in NODES.items()]
    yield (
        "## Nodes\n\nEvery node reports on `/diagnostics`. Those that take images have the service `~/reset` "
        "(`std_srvs/Empty`).\nThose that give `odom` also send it on tf; with `composed` they take the topics that "
        f"`rectify` takes.\n\n{plain_table(('node', 'takes', 'gives'), nodes)}"
    )
    topics = [(f"`{name}`", *described) for name, described in TOPICS.items()]
    yield f"## Topics\n\n{plain_table(('topic', 'type', 'content'), topics)}"
    yield (
        "## Parameters of the nodes\n\nA node also has the settings of its stage. `ros2 param set` changes these "
        f"while it runs, and is refused for the rest:\n{quoted(node_settings.LIVE)}.\n"
    )
    yield from (f"### Of {owners}\n\n{table(groups)}" for owners, groups in PARAMETERS.items())
    arguments = GRAPH_ARGUMENTS | {name: Argument(topic.raw, "Input topic") for name, topic in INPUT_TOPICS.items()}
    rows = [(f"`{name}`", default and f"`{default}`", meaning) for name, (default, meaning, _) in arguments.items()]
    yield (
        f"## Launch arguments\n\n{plain_table(('argument', 'default', 'meaning'), rows)}\n"
        "Every parameter and every setting of the method is an argument too, and wins over `params_file`.\n"
        "`ros2 launch vo_ros NAME.launch.py --show-args` also lists a file's own arguments and defaults.\n"
    )


def quoted(names):
    return ", ".join(f"`{name}`" for name in names)


def plain_table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)) + "\n"


def is_group(value):
    return isinstance(value, type) and issubclass(value, Settings) and value is not Settings


def table(groups):
    rows = ["| name | default | range | meaning |", "|---|---|---|---|"]
    for group in groups:
        for name, declaration in group.declarations().items():
            default = str(declaration.default).lower() if isinstance(declaration.default, bool) else declaration.default
            allowed = ", ".join(f"`{choice}`" for choice in declaration.choices)
            if declaration.limits:
                allowed = " to ".join(f"{limit:.10g}" for limit in declaration.limits)
            shown = f"`{default}`" if default != "" else ""
            rows.append(f"| `{name}` | {shown} | {f'{allowed} {declaration.unit}'.strip()} | {declaration.meaning} |")
    return "\n".join(rows) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
