"""The gyro's way to the estimator, and its faults."""

import dataclasses
import functools
import time

import numpy as np
import pytest
from geometry_msgs.msg import QuaternionStamped
from support.drives import Drive, gap, of_base
from support.graph import poses_of, wait
from support.robot import Robot, Spy

from vo_ros.geometry.poses import invert, make_pose, rotation_angle, rotation_exp
from vo_ros.ros.inputs import calibration
from vo_ros.ros.messages.common import rotation_of
from vo_ros.ros.nodes.orientation import OrientationNode
from vo_ros.ros.nodes.pas import PasNode
from vo_ros.ros.nodes.rectify import RectifyNode
from vo_ros.sensors.cameras import ImuNoise
from vo_ros.sensors.frames import Frame, GyroSample, ImuSample

pytestmark = pytest.mark.graph


def turns(spy):
    """R_previous_current of the camera at each frame but the first, by the gyro; None where there was none."""
    for mounting, span in zip(spy.mountings[1:], spy.spans[1:], strict=True):
        steps = span and map(rotation_exp, span.durations[:, None] * span.rates @ mounting.R_left_imu.T)
        yield span and functools.reduce(np.matmul, steps)


def turn_errors(spy):
    """Between each of the gyro's turns and the truth, in radians; NaN where there was none."""
    poses = [spy.truth[frame.stamp] for frame in spy.frames]
    return np.array(
        [
            np.nan if turn is None else rotation_angle(turn.T @ (invert(before) @ now)[:3, :3])
            for before, now, turn in zip(poses, poses[1:], turns(spy), strict=False)
        ]
    )


def with_gyro(drive, change):
    """The drive's items with `change` applied to each gyro sample; None leaves it out."""
    items = (item if isinstance(item, Frame) else change(item) for item in drive)
    return [item for item in items if item]


@pytest.fixture(scope="module")
def turning():
    return Drive("office", frames=20, speed=4.0, gyro_bias=0.0)


def test_rates_are_integrated_though_the_orientation_field_is_empty(graph, robot):
    orientations = graph.listen(QuaternionStamped, "orientation")
    graph.start(OrientationNode)
    graph.wait_until_ready("orientation")
    for step in range(101):
        robot.send(GyroSample((step + 1) * 10_000_000, np.array([0.0, 0.0, 0.5])))
    wait(lambda: len(orientations) == 101)
    assert np.allclose(rotation_of(orientations[-1].quaternion), rotation_exp(np.array([0.0, 0.0, 0.5])))
    assert orientations[-1].header.frame_id == "imu"


def test_the_turn_comes_through_tf_and_the_time_offset(graph, turning):
    robot, spy = Robot(graph, turning), Spy(turning)
    robot.connect(spy.node, imu_time_offset=0.25)
    robot.play(with_gyro(turning, lambda sample: GyroSample(sample.stamp + 250_000_000, sample.rate)))
    assert max(map(rotation_angle, turns(spy))) > 5e-3
    assert turn_errors(spy).max() < 3e-4


@pytest.mark.parametrize("has_accelerometer", [True, False])
def test_a_split_node_reads_the_imu_itself_and_lets_the_orientation_rest(graph, drive, spy, has_accelerometer):
    robot, position, up = Robot(graph, drive, mounts=["base"]), np.array([0.1, 0.2, -0.3]), np.array([0.0, 0.1, 9.8])
    robot.mount("left", "imu", make_pose(drive.rig.R_left_imu, position))
    orientation = graph.start(OrientationNode)
    for make_node in (RectifyNode, spy.node):
        graph.start(make_node, max_wait=10.0)
    graph.wait_until_ready("rectify", "orientation", "vo")
    wait(lambda: not graph.probe.count_subscribers("orientation") and orientation.idle_period > 0.05, "it to rest")
    kind = functools.partial(ImuSample, acceleration=up) if has_accelerometer else GyroSample
    robot.play(with_gyro(drive, lambda sample: kind(sample.stamp, sample.rate)))

    assert all(spy.has_imu[1:])
    assert np.allclose(spy.mountings[-1].position, position)
    assert np.allclose(spy.spans[-1].accelerations, up if has_accelerometer else np.nan, equal_nan=True)


def test_a_calibration_file_gives_the_imus_position_and_noise(graph, drive, drive_folder, spy, monkeypatch):
    rig = dataclasses.replace(drive.rig, imu_position=np.ones(3), imu_noise=ImuNoise(1e-3, 1e-5, 1e-2, 1e-4))
    monkeypatch.setattr(calibration, "read_calibration", lambda *_, **__: rig)
    robot = Robot(graph, drive, mounts=[])
    robot.connect(spy.node, calibration=str(drive_folder), imu_time_offset=-0.01)
    robot.play(drive.items[: drive.items.index(robot.frames[1]) + 1])
    assert spy.mountings[-1][1:] == (rig.imu_position, -0.01, rig.imu_noise)


def test_a_frame_waits_for_an_imu_that_is_a_little_late(robot, drive, spy):
    node = robot.connect(spy.node)
    third = drive.items.index(robot.frames[2])
    late = next(index for index, item in enumerate(drive.items) if item.stamp >= robot.frames[2].stamp)
    robot.play(drive.items[:late])
    robot.send(robot.frames[2])
    wait(lambda: node.inputs[2].received == node.inputs[3].received == 3)
    assert len(spy.frames) == 2
    robot.play(drive.items[late:third])
    robot.wait_for_pose(robot.frames[2])
    assert spy.has_imu[2]


def test_a_frame_waits_for_the_samples_up_to_the_learned_time_offset(robot, drive, spy):
    spy.details = {"calibration": {"imu_time_offset": 0.04}}
    node = robot.connect(spy.node)
    frame = robot.frames[2]
    late = next(index for index, item in enumerate(drive.items) if item.stamp > frame.stamp + 30_000_000)
    robot.play(drive.items[:late])
    robot.send(frame)
    wait(lambda: node.inputs[2].received == node.inputs[3].received == 3)
    time.sleep(0.2)
    assert len(spy.frames) == 2
    robot.play(drive.items[late : drive.items.index(frame)])
    robot.wait_for_pose(frame)


def test_vision_goes_on_while_the_imu_stops_and_takes_it_back(graph, robot, drive, spy):
    robot.connect(spy.node, max_wait=0.5)
    stop, back = (drive.items.index(robot.frames[index]) + 1 for index in (4, 14))
    robot.play([*drive.items[:stop], *robot.frames[5:15]])
    graph.wait_to_hear("vo", "/imu.*messages have stopped")
    robot.play(drive.items[back:])
    used = spy.has_imu
    assert all(used[1:5] + used[16:])
    assert not any(used[6:15])


@pytest.mark.parametrize(("shift", "remedy"), [(-5, "lag behind.*max_wait"), (3600, "one clock")])
def test_an_imu_on_another_clock_is_said(graph, robot, drive, spy, shift, remedy):
    robot.connect(spy.node, max_wait=0.02)
    robot.play(with_gyro(drive, lambda sample: GyroSample(sample.stamp + shift * 10**9, sample.rate)))
    assert not any(spy.has_imu)
    graph.wait_to_hear("vo", remedy)


def test_samples_with_nan_are_skipped(graph, robot, drive, spy):
    robot.connect(spy.node)
    spoiled = {frame.stamp - 30_000_000 for frame in robot.frames}
    robot.play(with_gyro(drive, lambda s: GyroSample(s.stamp, s.rate * np.nan) if s.stamp in spoiled else s))
    assert turn_errors(spy).max() < 1e-3
    graph.wait_to_hear("vo", "NaN")


def test_the_imus_tf_may_come_after_the_bases(graph, drive, spy):
    robot = Robot(graph, drive, mounts=["base"])
    node = robot.connect(spy.node)
    with robot.mounting_late("left", "imu", make_pose(drive.rig.R_left_imu)):
        robot.play()
    assert all(spy.has_imu[1:])
    assert not any("no transform" in problem for problem in node.health.problems())


def test_an_imu_without_tf_is_said_and_used_once_tf_comes(graph, drive, spy):
    robot = Robot(graph, drive, mounts=["base"])
    node = robot.connect(spy.node, max_wait=2.0)
    middle = drive.items.index(robot.frames[4]) + 1
    robot.play(drive.items[:middle])
    graph.wait_to_hear("vo", "no transform from the IMU's frame 'imu' to the camera's 'left'")
    robot.mount_for(node, "left", "imu", make_pose(drive.rig.R_left_imu))
    robot.play(drive.items[middle:])
    assert not spy.has_imu[4]
    assert spy.has_imu[-1]


@pytest.mark.parametrize(
    ("spoil", "sentence"),
    [
        (lambda sample: GyroSample(sample.stamp, np.degrees(sample.rate)), "degrees a second"),
        (lambda sample: GyroSample(sample.stamp + 40_000_000, sample.rate), "set imu_time_offset to 0.0(39|40)"),
    ],
    ids=["degrees", "late"],
)
def test_the_fault_of_a_gyro_is_named_through_the_orientation_node(graph, spoil, sentence):
    drive = Drive("office", frames=35, rate=10.0, size=(64, 48), speed=4.0)
    robot, spy = Robot(graph, drive, imu="elsewhere"), Spy(drive)
    graph.start(OrientationNode, remap=["imu:=elsewhere"])
    graph.start(RectifyNode, max_wait=10.0)
    graph.start(spy.node, max_wait=10.0)
    graph.wait_until_ready("rectify", "orientation", "vo")
    robot.play(with_gyro(drive, spoil))
    graph.wait_to_hear("vo", sentence)


def test_a_restart_of_the_orientation_node_gives_no_false_turn(graph, turning):
    robot, spy = Robot(graph, turning, imu="elsewhere"), Spy(turning)
    graph.start(RectifyNode, max_wait=10.0)
    node = graph.start(spy.node, max_wait=10.0)
    source = next(each for each in node.inputs if each.topic == "/orientation")
    middle = turning.items.index(robot.frames[12]) + 1
    for items in (turning.items[:middle], turning.items[middle:]):
        orientation = graph.start(OrientationNode, remap=["imu:=elsewhere"])
        robot.wait_for_listeners()
        received = source.received
        robot.send(items[0])
        wait(lambda received=received: source.received > received)  # no frame waits for a sensor that has sent nothing
        robot.play(items[1:])
        graph.stop(orientation)
    errors = turn_errors(spy)
    assert np.isnan(errors[12])
    assert errors[13:].max() < 3e-4


def test_a_robot_without_an_imu_can_say_so(robot, spy):
    node = robot.connect(spy.node, use_imu=False)
    robot.play()
    assert not any(spy.has_imu)
    assert "/imu" not in [source.topic for source in node.inputs]


@pytest.mark.parametrize(
    "spoil", [np.degrees, np.negative, lambda rate: np.roll(rate, 1)], ids=["degrees", "mirrored", "mounting"]
)
def test_a_wrong_gyro_is_said_and_vision_goes_on(graph, turning, spoil):
    robot = Robot(graph, turning)
    robot.connect(PasNode)
    odometry = robot.play(with_gyro(turning, lambda sample: GyroSample(sample.stamp, spoil(sample.rate))))
    graph.wait_to_hear("pas", "gyro disagrees with vision")
    assert gap(poses_of(odometry), of_base(turning.truth.poses, turning.rig.T_base_left)) < 0.1
