"""The launch files inside a robot's own, and the order in which parameters count."""

import runpy

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from support import ros
from support.graph import wait

from vo_ros.base.settings_files import SettingsFile, settings_yaml
from vo_ros.ros.launching.parameters import LaunchParameters

pytestmark = pytest.mark.graph
PARENT = """
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node, PushRosNamespace, SetParameter

def ours(name, **arguments):
    source = PythonLaunchDescriptionSource(f"{folder}/{{name}}.launch.py")
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())

def generate_launch_description():
    return LaunchDescription([
        SetParameter("use_sim_time", True),
        SetParameter("publish_tf", True),
        SetParameter("queue_size", 5),
        GroupAction([
            PushRosNamespace("robot"),
            ours("husky", namespace="front", params_file="{settings}", max_speed="2", edge_cont="99", lidar="on"),
        ]),
        GroupAction([ours("stereo_mer", namespace="rear", odom_frame="base_link")]),
        ours("stereo_keyframe", window_size="-3"),
        OpaqueFunction(function=lambda context: print("left over:", *sorted(context.launch_configurations), ".")),
        Node(package="vo_ros", executable="orientation", name="own"),
    ])
"""
SETTINGS = """
/**:
  ros__parameters: {max_speed: 3, queue_size: 6}
/robot/front/pas:
  ros__parameters: {composed: true, rectified: false}
/robot/rear/pas:
  ros__parameters: {composed: false}
"""


def parameters_of(graph, node, *names):
    values = graph.call(GetParameters, f"{node}/get_parameters", names=list(names)).values
    return dict(zip(names, map(parameter_value_to_python, values), strict=True))


def test_a_parents_launch_keeps_its_parameters_its_arguments_and_its_life(graph, tmp_path):
    (tmp_path / "settings.yaml").write_text(SETTINGS)
    parent = tmp_path / "robot.launch.py"
    parent.write_text(PARENT.format(folder=ros.ROOT / "launch", settings=tmp_path / "settings.yaml"))
    launch = graph.launch(parent, tmp_path / "log")
    wait(lambda: "mer: setting odom_frame" in launch.output, lambda: launch.output)
    wait(lambda: launch.output.count("process has") == 2, lambda: f"mer and its rectify to end\n{launch.output}")
    reports = [graph.listen(DiagnosticArray, topic) for topic in ("/diagnostics", "/robot/front/diagnostics")]
    wait(lambda: all(len(messages) > 1 for messages in reports), "the others to live on")

    expected = {"use_sim_time": True, "publish_tf": True, "queue_size": 6, "rectified": False, "max_speed": 2.0}
    assert parameters_of(graph, "/robot/front/pas", *expected) == expected
    assert launch.output.count("process started") == len(launch.pids()) == 4, "composed, and nothing respawns"
    assert "setting window_size: -3 is out of range" in launch.output
    assert "left over: global_params window_size ." in launch.output
    assert "edge_cont is not one of ours and has no effect here; did you mean edge_count?" in launch.output
    assert "argument lidar" not in launch.output
    launch.interrupt()
    assert launch.process.returncode == 0


def test_a_flat_file_serves_and_the_compressed_topic_of_a_husky_is_found(graph, tmp_path):
    (tmp_path / "flat.yaml").write_text("composed: true\nuse_sim_time: true\n/**/pas: {max_speed: 3}\n")
    graph.launch("husky", tmp_path / "log", params_file=tmp_path / "flat.yaml", image_transport="compressed")
    expected = {"max_speed": 3.0, "composed": True, "use_sim_time": True, "publish_tf": False}
    wait(lambda: graph.probe.count_subscribers("/a200_0000/sensors/camera_0/left/compressed"), "the subscription")
    wait(
        lambda: (
            graph.probe.count_publishers("/a200_0000/debug_image") and graph.probe.count_publishers("/a200_0000/path")
        )
    )
    assert parameters_of(graph, "/a200_0000/pas", *expected) == expected


def test_a_results_file_repeats_what_its_run_changed_and_leaves_a_robots_defaults(tmp_path):
    run = {"method": "pas", "use_imu": False, "rectified": False}
    (path := tmp_path / "config.yaml").write_text(settings_yaml(run, {"max_wait": 0.5}))
    parameters = LaunchParameters("/", (), SettingsFile(str(path)), {})
    defaults = {"rectified": True, "max_wait": 1.0}
    assert parameters.of("pas", defaults, {}) == [str(path), {"rectified": True, "use_imu": False}]


@pytest.mark.parametrize("name", ["stereo_pas", "mono"])
def test_show_args_gives_the_defaults_that_the_nodes_take(name):
    description = runpy.run_path(str(ros.ROOT / "launch" / f"{name}.launch.py"))["generate_launch_description"]()
    shown = {each.name: each.default_value[0].describe() for each in description.get_launch_arguments()}
    assert shown.items() >= {"base_frame": "'base_link'", "publish_tf": "'true'", "max_wait": "'0.1'"}.items()
    empty = {"namespace", "params_file", "source", "calibration", "guess_frame", "topics", "object_classes"}
    empty |= {"camera", "mask", "wheels", "map", "save_map"}
    assert {name for name, default in shown.items() if default == "''"} <= empty
