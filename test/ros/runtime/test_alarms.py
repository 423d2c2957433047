"""A node says what is wrong, and nothing else."""

import sys
import threading

import numba
import pytest
from sensor_msgs.msg import Image
from support.graph import wait

from vo_ros.base.errors import InputError
from vo_ros.ros.inputs import subscriptions
from vo_ros.ros.nodes.edges import EdgesNode
from vo_ros.ros.nodes.ground_plane import GroundPlaneNode
from vo_ros.ros.nodes.lanes import LanesNode
from vo_ros.ros.nodes.mono import MonoNode
from vo_ros.ros.nodes.objects import ObjectsNode
from vo_ros.ros.nodes.orientation import OrientationNode
from vo_ros.ros.nodes.player import PlayerNode
from vo_ros.ros.nodes.rectify import RectifyNode
from vo_ros.ros.runtime import compiling

pytestmark = pytest.mark.graph


def wait_for_reports(graph, name, count=2):
    known = len(graph.statuses(name))
    wait(lambda: len(graph.statuses(name)) >= known + count)


def test_compiling_is_said_while_numba_compiles_and_not_for_a_slow_start(graph, monkeypatch):
    monkeypatch.setattr(compiling, "_NOTICEABLE", 0.0)
    may_compile, may_end = threading.Event(), threading.Event()

    def slow_node(**options):
        made = OrientationNode(**options)
        made.node.created -= 3600.0
        made.node.warm_ups += [may_compile.wait, numba.njit(lambda: 1), may_end.wait]
        return made

    node = graph.start(slow_node, use_imu=False)
    wait_for_reports(graph, "orientation", 1)
    assert not node.health.problems()
    may_compile.set()
    graph.wait_to_hear("orientation", "compiling")
    may_end.set()
    wait(lambda: not node.health.problems())


def test_no_input_is_missed_while_the_player_starts(graph, monkeypatch):
    monkeypatch.setattr(subscriptions, "_SILENCE", 0.1)
    graph.start(OrientationNode, source="bag")
    graph.start(RectifyNode)
    graph.wait_to_hear("rectify", "there is no publisher")
    wait_for_reports(graph, "orientation", 1)
    assert not graph.said("orientation", "silent")


def test_the_node_before_may_leave_first_at_ctrl_c(graph):
    rectify, edges = graph.start(RectifyNode), graph.start(EdgesNode)
    graph.wait_to_hear("edges", "the node before this one")
    alone = []  # what it held before each look at its inputs, once the publisher had gone
    edges.ticks.append(lambda: edges.count_publishers("rect/left/image") or alone.append(edges.health.problems()))
    graph.stop(rectify)
    wait(lambda: len(alone) > 1)
    assert not any("no publisher" in problem for problem in alone[1])
    graph.wait_to_hear("edges", "there is no publisher")


def test_a_frame_that_ctrl_c_leaves_without_a_pose_is_no_fault(graph, drive_folder):
    images = graph.listen(Image, "left/image_raw")
    player = graph.start(PlayerNode, source=str(drive_folder), lockstep=True)
    wait(lambda: images)
    graph.stop(player)
    assert not player.health.problems()


def test_only_objects_need_vision_msgs(graph, monkeypatch):
    monkeypatch.setitem(sys.modules, "vision_msgs.msg", None)
    for make_node in (MonoNode, GroundPlaneNode, LanesNode):
        assert "/detections" not in [source.topic for source in graph.make(make_node).inputs]
    with pytest.raises(InputError, match="vision_msgs; install it"):
        graph.make(ObjectsNode)
