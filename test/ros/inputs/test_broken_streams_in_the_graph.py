"""Streams that freeze, lag, jump in time or show a projector's dots, through the nodes."""

import itertools

import pytest
from support import streams
from support.drives import Drive, gap, of_base, offline_poses
from support.graph import poses_of
from support.recordings import Held
from support.robot import Robot

from vo_ros.ros.messages.common import stamp_of
from vo_ros.ros.nodes.edges import EdgesNode
from vo_ros.ros.nodes.ground_plane import GroundPlaneNode
from vo_ros.ros.nodes.mono import MonoNode
from vo_ros.ros.nodes.pas import PasNode
from vo_ros.ros.nodes.rectify import RectifyNode

pytestmark = pytest.mark.graph
PAS = {"rectify": RectifyNode, "edges": EdgesNode, "pas": PasNode}
MONO = {"rectify": RectifyNode, "mono": MonoNode, "ground_plane": GroundPlaneNode}


def start(graph, nodes, **parameters):
    for make_node in nodes.values():
        graph.start(make_node, max_wait=10.0, **parameters)
    graph.wait_until_ready(*nodes)


def assert_as_offline(robot, recording, method="pas", **settings):
    expected = of_base(offline_poses(recording, method, **settings), recording.rig.T_base_left)
    assert [stamp_of(message) for message in robot.odometry] == [frame.stamp for frame in recording.frames()]
    assert gap(poses_of(robot.odometry), expected) < 1e-3


@pytest.mark.parametrize(("method", "settings"), [("pas", {}), ("mono", {"camera_height": 0.9})])
def test_a_clock_that_is_set_back_costs_no_frame_and_resets_no_node(graph, robot, drive, method, settings):
    stepped, nodes = streams.clock_step(drive, 15, -2), PAS if method == "pas" else MONO
    start(graph, nodes, **settings)
    held, following = (stepped.items.index(frame) for frame in list(stepped.frames())[15:17])
    robot.play(stepped.items[:held])
    for item in stepped.items[held:following]:  # only the next stamp tells that this one is no glitch
        robot.send(item)
    robot.play(stepped.items[following:])
    assert_as_offline(robot, stepped, method, **settings)
    graph.wait_to_hear(list(nodes)[-1], "the clock stepped back by 2.0 s")


def test_frozen_frames_are_said_and_their_variance_is_9999(graph, robot, drive):
    frozen = streams.frozen(drive, range(22, 26))
    start(graph, PAS)
    robot.play(frozen)
    assert_as_offline(robot, frozen)
    assert [index for index, each in enumerate(robot.odometry) if each.pose.covariance[0] > 9998] == [22, 23, 24, 25]
    graph.wait_to_hear("pas", "both images are frozen")


def test_a_late_camera_is_named(graph, robot, drive):
    robot.connect(PasNode, use_imu=False)
    robot.play(streams.late(drive).frames())
    graph.wait_to_hear("pas", "right camera is one frame late.*right_delay=1")


def test_only_the_first_node_shifts_the_pairing(graph, robot, drive):
    start(graph, PAS, use_imu=False, right_delay=1)
    frames = list(streams.late(drive).frames())[:10]
    robot.send(frames[0])
    for completed, frame in itertools.pairwise(frames):
        robot.send(frame)
        robot.wait_for_pose(completed)
    assert_as_offline(robot, Held(drive.rig, robot.frames[1:10]))


def test_the_edges_of_a_projectors_dots_are_not_used(graph):
    dotted = Drive("office", frames=12, projector="on")
    robot = Robot(graph, dotted)
    start(graph, PAS)
    robot.play()
    assert_as_offline(robot, dotted)
    graph.wait_to_hear("pas", "projector")
