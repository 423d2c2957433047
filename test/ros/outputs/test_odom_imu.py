"""The pose at the IMU's rate."""

import types

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from support.drives import gap
from support.graph import poses_of, wait

from vo_ros.geometry.poses import invert
from vo_ros.ros.messages.common import stamp_of
from vo_ros.ros.nodes.pas import PasNode
from vo_ros.sensors.frames import Frame, GyroSample

pytestmark = pytest.mark.graph


def subscribe(graph):
    """Its messages, and the subscription. The node then reads the IMU a second time."""
    messages = []
    subscription = graph.probe.create_subscription(Odometry, "odom_imu", messages.append, 1000)
    wait(lambda: graph.probe.count_subscribers("imu") == 2 and graph.probe.count_publishers("odom_imu"))
    return messages, subscription


def test_each_sample_gives_the_bases_pose_and_nothing_is_read_without_a_subscriber(graph, robot, drive):
    robot.connect(PasNode)
    graph.wait_until_ready("pas")
    assert graph.probe.count_subscribers("imu") == 1
    messages, subscription = subscribe(graph)
    for item in drive:
        if item in robot.frames[2:]:  # no faster than the samples are answered, as in real time
            wait(lambda item=item: messages and stamp_of(messages[-1]) > item.stamp)
        robot.play([item])
    wait(lambda: messages and stamp_of(messages[-1]) > robot.frames[-1].stamp + 50_000_000)

    late = [message for message in messages if stamp_of(message) > robot.frames[10].stamp]
    stamps = np.array([stamp_of(message) for message in late])
    assert np.abs(np.diff(stamps) - 5_000_000).max() < 4_000_000
    true = invert(drive.simulation.base_truth.poses[0]) @ drive.simulation.base_poses(stamps)
    assert gap(poses_of(late), true) < 0.01
    assert (late[-1].header.frame_id, late[-1].child_frame_id) == ("odom", "base_link")

    graph.probe.destroy_subscription(subscription)
    wait(lambda: graph.probe.count_subscribers("imu") == 1, "the node to leave the IMU")


def test_it_goes_on_while_a_frame_is_in_work_and_stops_a_second_after_the_last(graph, robot, drive, spy, monkeypatch):
    estimator = types.SimpleNamespace(imu_state=lambda: None)
    monkeypatch.setattr("support.robot._SpyOdometry.estimator", estimator, raising=False)
    spy.details = {"twist": np.array([0, 0, 1.0, 0, 0, 0])}
    robot.connect(spy.node)
    messages, _ = subscribe(graph)
    last, stuck = robot.frames[2:4]
    robot.play(drive.items[: drive.items.index(stuck)])
    spy.may_run.clear()
    robot.send(stuck)
    wait(lambda: len(spy.frames) == 4)
    rest = [item for item in drive.items[drive.items.index(stuck) :] if not isinstance(item, Frame)]
    for sample in rest:
        robot.send(GyroSample(sample.stamp, sample.rate))
        if sample.stamp <= last.stamp + 10**9:
            wait(lambda sample=sample: messages and stamp_of(messages[-1]) == sample.stamp, period=0.001)
    spy.may_run.set()
    robot.wait_for_pose(stuck)
    assert rest[-1].stamp > stuck.stamp + 10**9 >= stamp_of(messages[-1])
    at_the_end = next(message for message in messages if stamp_of(message) > last.stamp + 995_000_000)
    assert gap(poses_of([at_the_end]), poses_of(robot.odometry[2:3])) == pytest.approx(1.0, abs=0.01)
