"""The nodes `mono` and `ground_plane`, and their launch file."""

import dataclasses

import numpy as np
import pytest
from support.detections import detection
from support.drives import Drive, gap, of_base, offline_poses
from support.graph import poses_of, wait
from support.robot import Robot

# isort: split
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from std_srvs.srv import Empty
from vision_msgs import msg as vision

from vo_ros.geometry.planes import GroundPlane
from vo_ros.geometry.poses import make_pose, rotation_exp
from vo_ros.ros.messages.common import make_header
from vo_ros.ros.messages.mono import boxes_of, make_plane, plane_of
from vo_ros.ros.nodes.ground_plane import GroundPlaneNode
from vo_ros.ros.nodes.mono import MonoNode
from vo_ros.ros.nodes.rectify import RectifyNode
from vo_ros.sensors.boxes import Box

pytestmark = pytest.mark.graph

HEIGHT, PITCH = 0.45, 8.0


@pytest.fixture(scope="module")
def yard():
    return Drive("husky", frames=20, rate=10.0)


def one_camera(graph, recording, mounts):
    robot = Robot(graph, recording, mounts=mounts)
    robot.wait_for_listeners = lambda: wait(lambda: graph.probe.count_subscribers("left/image_raw"), "a subscriber")
    return robot


def way(poses):
    return np.linalg.norm(poses[-1, :3, 3] - poses[0, :3, 3])


def test_the_launch_file_gives_the_offline_trajectory(graph, yard, tmp_path):
    expected = of_base(offline_poses(yard, "mono", camera_height=HEIGHT), yard.rig.T_base_left)
    odometry, planes = graph.listen(Odometry, "odom"), graph.listen(PoseStamped, "ground_plane")
    folder = yard.write(tmp_path / "yard")
    launch = graph.replay("mono", tmp_path / "log", folder, camera_height=HEIGHT)
    wait(lambda: len(odometry) == yard.length or launch.process.poll() is not None, lambda: launch.output)
    launch.interrupt()

    assert way(expected) == pytest.approx(way(yard.truth.poses), rel=0.05)
    assert gap(poses_of(odometry), expected) < 1e-3
    assert set(launch.pids()) == {"player", "rectify", "orientation", "mono", "ground_plane"}
    assert "Traceback" not in launch.output
    plane = plane_of(planes[-1])
    assert plane.height == pytest.approx(HEIGHT, rel=0.03)
    assert np.degrees(np.arcsin(plane.normal[2])) == pytest.approx(PITCH, abs=1.0)


def test_without_a_height_it_asks_and_starts_once_tf_tells_the_footprint(graph, yard):
    robot = one_camera(graph, yard.without_gyro(), mounts=())
    robot.mount("base_link", "left", make_pose(yard.rig.T_base_left[:3, :3]))
    robot.connect(GroundPlaneNode, use_imu=False, max_wait=2.0)
    wait(lambda: robot.send(robot.frames[0]) or graph.said("ground_plane", "set camera_height"), "the request")
    assert not robot.odometry

    robot.mount("base_footprint", "base_link", make_pose(translation=np.array([0.0, 0.0, HEIGHT])))
    stamps = iter(range(robot.frames[0].stamp + 1, robot.frames[1].stamp))
    wait(lambda: robot.send(dataclasses.replace(robot.frames[0], stamp=next(stamps))) or robot.odometry, "a pose")
    robot.play(robot.frames[1:])
    assert way(poses_of(robot.odometry)) == pytest.approx(way(yard.truth.poses), rel=0.05)


def test_the_footprints_tf_may_come_after_the_bases(graph, yard):
    robot = one_camera(graph, yard.without_gyro(), mounts=("base",))
    robot.connect(GroundPlaneNode, use_imu=False)
    graph.wait_until_ready("ground_plane")
    with robot.mounting_late("base_footprint", "base_link", make_pose(translation=np.array([0.0, 0.0, 0.25]))):
        robot.play(robot.frames[:1])
    assert wait(lambda: graph.values("ground_plane").get("camera_height")) == f"{HEIGHT + 0.25:.3f}"


def test_odom_stays_continuous_when_the_first_node_alone_is_reset(graph, yard):
    robot = one_camera(graph, yard.without_gyro(), mounts=("base",))
    for node in (RectifyNode, MonoNode, GroundPlaneNode):
        graph.start(node, stereo=False, use_imu=False, max_wait=10.0)
    graph.wait_until_ready("rectify", "mono", "ground_plane")
    robot.wait_for_listeners()
    robot.play(robot.frames[:6])
    graph.call(Empty, "mono/reset")
    robot.play(robot.frames[6:])

    graph.wait_to_hear("ground_plane", "no base_footprint")
    ahead = np.diff(poses_of(robot.odometry)[:, 0, 3])
    assert ahead.min() > -0.03
    assert ahead[-1] == pytest.approx(0.08, rel=0.05)


def test_detections_become_boxes_under_their_likeliest_class():
    car, broken = Box("car", 10.0, 20.0, 110.0, 80.0, 0.75, 7), Box("car", np.nan, 0.0, 1.0, 1.0)
    message = vision.Detection2DArray(detections=[detection(car, "7"), detection(broken), detection(car)])
    assert boxes_of(message) == (car, dataclasses.replace(car, track=None))


def test_the_plane_is_sent_as_a_frame_with_z_up():
    plane = GroundPlane.pitched(0.2, 1.3).moved(make_pose(rotation_exp(np.array([0.0, 0.1, 0.05]))))
    back = plane_of(make_plane(make_header(1, "left"), plane))
    assert (*back.normal, back.height) == pytest.approx((*plane.normal, plane.height))
