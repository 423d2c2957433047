"""What the package says of itself, against what its code does."""

import ast
import configparser
import importlib
import subprocess
import sys
from xml.etree import ElementTree

import pytest
import yaml
from std_msgs.msg import Header
from support import ros

from docs.make_reference import NODES, TOPICS

pytestmark = pytest.mark.graph
PLUMBING = {"/diagnostics", "/parameter_events", "/tf", "/tf_static"}
ROSDEP_KEYS = {"cv2": "python3-opencv", "tf2_ros": "tf2_ros_py"}


def message_class(name):
    package, kind = name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), kind)


def test_every_node_is_an_executable():
    setup = configparser.ConfigParser(interpolation=None)
    setup.read(ros.ROOT / "setup.cfg")
    scripts = setup["options.entry_points"]["console_scripts"].strip().splitlines()
    assert set(scripts) >= {f"{name} = vo_ros.ros.nodes.{name}:main" for name in NODES}


def test_package_xml_declares_what_the_nodes_import():
    declared = {each.text for each in ElementTree.parse(ros.ROOT / "package.xml").iter("exec_depend")}
    imported = set()
    for path in (ros.ROOT / "vo_ros" / "ros").rglob("*.py"):
        for statement in ast.walk(ast.parse(path.read_text())):
            if isinstance(statement, ast.ImportFrom | ast.Import):
                imported.add((getattr(statement, "module", None) or statement.names[0].name).partition(".")[0])
    foreign = imported - {"vo_ros", "numba", *sys.stdlib_module_names}  # numba has no package in Ubuntu
    assert {"rclpy", "numpy"} <= foreign
    assert [name for name in foreign if not {ROSDEP_KEYS.get(name, name), f"python3-{name}"} & declared] == []


def test_the_tests_check_the_fields_of_messages():
    with pytest.raises((AssertionError, TypeError)):
        Header(frame_id=3)


def test_each_rviz_file_gives_its_window_a_size():
    for path in (ros.ROOT / "rviz").iterdir():
        assert yaml.safe_load(path.read_text())["Window Geometry"].keys() >= {"Width", "Height"}


def test_the_network_profile_is_the_same_in_the_spelling_of_fast_dds_3():
    old, new = (ElementTree.canonicalize(from_file=ros.ROOT / "config" / f"fastdds{n}_network.xml") for n in ("", 3))
    assert old != new == old.replace("heartbeatPeriod", "heartbeat_period")


def test_no_node_but_the_player_loads_an_offline_library_and_none_needs_vision_msgs_to_load():
    imports = "import sys; sys.modules['vision_msgs'] = None; " + "; ".join(
        f"import vo_ros.ros.nodes.{name}" for name in NODES if name != "player"
    )
    program = f"{imports}; import sys; print(*{{'rosbags', 'matplotlib', 'click', 'tqdm', 'dask'}} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", program], env=ros.child_environment(0), capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, ""), done.stderr


@pytest.mark.parametrize("name", NODES)
def test_the_reference_lists_each_nodes_topics(graph, drive_folder, name):
    module = importlib.import_module(f"vo_ros.ros.nodes.{name}")
    node = graph.make(getattr(module, f"{name.title().replace('_', '')}Node"), source=str(drive_folder))

    for listed, ends in zip(NODES[name], (node.subscriptions, node.publishers), strict=True):
        kinds = {end.topic_name: end.msg_type for end in ends}
        expected = {f"/{topic.lstrip('/')}": message_class(TOPICS[topic][0]) for topic in listed.split()}
        assert {topic: kind for topic, kind in kinds.items() if topic not in PLUMBING} == expected
