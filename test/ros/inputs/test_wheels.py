"""The wheels' way to the estimator, and their faults."""

import numpy as np
import pytest
from support.graph import wait
from support.robot import Robot

from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import pose_from_vector
from vo_ros.geometry.trajectory import Trajectory
from vo_ros.ros.nodes.ground_plane import GroundPlaneNode

pytestmark = pytest.mark.graph


@pytest.fixture
def wheels(drive):
    """Without errors."""
    stamps = drive.simulation.wheels.stamps
    return Trajectory(stamps, drive.simulation.base_poses(stamps))


def assert_true_steps(spy, drive):
    true = np.linalg.inv(drive.truth.poses[:-1]) @ drive.truth.poses[1:]
    assert np.abs(true[:, :3, 3]).max() > 0.02
    assert np.allclose(spy.wheel_steps[2:], true[1:], atol=5e-4)


@pytest.mark.parametrize("child", ["axle", "", "not_in_tf"])
def test_the_steps_are_those_of_the_wheels_frame_or_else_of_the_base(graph, robot, drive, spy, wheels, child):
    T_base_child = pose_from_vector(np.array([0.4, 0.1, -0.2, 0, 0, 1.5]) * (child == "axle"))
    robot.mount("base_link", "axle", T_base_child)
    robot.connect(spy.node, wheels="wheel/odom", max_wait=1.0)
    robot.roll(Trajectory(wheels.stamps, wheels.poses @ T_base_child), child=child)
    robot.play()
    assert_true_steps(spy, drive)
    wait(lambda: graph.values("vo").get("wheels") == "True")


def test_a_frame_waits_for_wheels_that_are_a_little_late(robot, drive, spy, wheels, monkeypatch):
    node = robot.connect(spy.node, wheels="wheel/odom")
    robot.roll(wheels)
    frame, send_wheels = robot.frames[2], robot.send_wheels
    robot.play(drive.items[: drive.items.index(frame)])
    monkeypatch.setattr(robot, "send_wheels", lambda _: None)
    robot.send(frame)
    wait(lambda: node.inputs[2].received == node.inputs[3].received == 3)
    assert len(spy.frames) == 2
    send_wheels(frame.stamp)
    robot.wait_for_pose(frame)
    assert spy.wheel_steps[2] is not None


def test_poses_with_nan_are_skipped(graph, robot, drive, spy, wheels):
    robot.connect(spy.node, wheels="wheel/odom", max_wait=0.05)
    wheels.poses[21, 0, 3] = np.nan
    robot.roll(wheels)
    robot.play()
    graph.wait_to_hear("vo", "wheel odometry with NaN")
    assert np.isfinite(spy.wheel_steps[5:]).all()


def test_wheels_on_another_clock_are_said(graph, robot, drive, spy, wheels):
    robot.connect(spy.node, wheels="wheel/odom", max_wait=0.02)
    robot.roll(Trajectory(wheels.stamps - 10**9, wheels.poses))
    send_wheels = robot.send_wheels
    robot.send_wheels = lambda stamp: send_wheels(stamp - 10**9)
    robot.play()
    assert all(step is None for step in spy.wheel_steps)
    graph.wait_to_hear("vo", "wheels' messages lag behind.*one clock")


def test_wheels_without_the_cameras_place_are_said(graph, drive, spy, wheels):
    robot = Robot(graph, drive, mounts=["imu"])
    robot.connect(spy.node, wheels="wheel/odom", base_frame="", max_wait=0.05)
    robot.roll(wheels)
    robot.play()
    assert all(step is None for step in spy.wheel_steps)
    graph.wait_to_hear("vo", "no transform from the wheels' frame 'base_link'")


@pytest.mark.parametrize(("topic", "sentence"), [("/odom", "own output"), ("run/wheels.tum", "no topic.*source")])
def test_what_cannot_be_the_wheels_topic_is_refused(graph, spy, topic, sentence):
    with pytest.raises(InputError, match=sentence):
        graph.make(spy.node, wheels=topic)


def test_they_can_be_switched_off_and_one_camera_says_that_it_leaves_them(graph, spy):
    mono = graph.make(GroundPlaneNode, wheels="wheel/odom")
    for node in (graph.make(spy.node, wheels="wheel/odom", use_wheels=False), mono):
        assert "/wheel/odom" not in [source.topic for source in node.inputs]
    assert any("does not use wheels" in problem for problem in mono.health.problems())
