"""What a navigation stack gets: odom, tf and path for the base frame."""

import dataclasses
import time

import numpy as np
import pytest
from nav_msgs.msg import Path
from rclpy.parameter import Parameter
from sensor_msgs.msg import Image, PointCloud2
from std_srvs.srv import Empty
from support.drives import gap, of_base
from support.graph import poses_of, wait
from support.robot import Robot
from tf2_ros import TransformBroadcaster

from vo_ros.geometry.poses import invert, make_pose, pose_from_vector, pose_to_vector, rotation_exp, transform
from vo_ros.odometry.estimate import Estimate, State
from vo_ros.odometry.odom_frame import OdomFrame
from vo_ros.ros.inputs.transforms import Transforms
from vo_ros.ros.messages.clouds import table_of
from vo_ros.ros.messages.common import make_transform, pose_of, vector_of
from vo_ros.ros.nodes.pas import PasNode
from vo_ros.sensors.frames import Frame

pytestmark = pytest.mark.graph


@pytest.fixture
def true_poses(drive):
    return of_base(drive.truth.poses, drive.rig.T_base_left)


def wait_for_tf(transforms, parent, child, stamp):
    wait(lambda: transforms.lookup(parent, child, stamp) is not None, f"tf from {parent} to {child}")
    return transforms.lookup(parent, child, stamp)


def test_odom_and_tf_are_the_bases(graph, robot, spy, true_poses):
    transforms = Transforms(graph.probe)
    node = robot.connect(spy.node)
    odometry = robot.play()
    assert np.allclose(poses_of(odometry), true_poses, atol=1e-9)
    assert (odometry[-1].header.frame_id, odometry[-1].child_frame_id) == ("odom", "base_link")
    assert np.allclose(wait_for_tf(transforms, "odom", "base_link", robot.frames[-1].stamp), true_poses[-1])
    assert not any(" tf" in problem or "tf " in problem for problem in node.health.problems())


def test_the_twist_is_in_the_child_frame(robot, drive, true_poses):
    robot.connect(PasNode)
    twists = [message.twist.twist for message in robot.play()]
    measured = np.array([[*vector_of(twist.linear), *vector_of(twist.angular)] for twist in twists])
    true = np.array([pose_to_vector(step) for step in np.linalg.inv(true_poses[:-1]) @ true_poses[1:]]) * drive.rate
    assert true[:, 0].mean() > 0.2, "the robot drives forward"
    assert np.abs((measured[1:] - true).mean(axis=0)).max() < 0.03


def test_covariances_are_those_of_sampled_errors():
    rng = np.random.default_rng(0)
    T_base_camera, pose = (pose_from_vector(rng.normal(size=6)) for _ in range(2))
    root = 1e-3 * rng.normal(size=(6, 6))
    estimate = Estimate(1, State.TRACKING, pose, root @ root.T, np.zeros(6), root @ root.T)
    mounting = OdomFrame()
    mounting.mount(T_base_camera)
    of_the_base = mounting.to_base(estimate)

    pose_errors, twist_errors = [], []
    for error in root.T:
        wrong = make_pose(rotation_exp(error[3:]) @ pose[:3, :3], pose[:3, 3] + error[:3])
        seen = T_base_camera @ wrong @ invert(T_base_camera)
        turn = pose_to_vector(make_pose(seen[:3, :3] @ of_the_base.pose[:3, :3].T))[3:]
        pose_errors.append([*(seen - of_the_base.pose)[:3, 3], *turn])
        twist_errors.append(pose_to_vector(T_base_camera @ pose_from_vector(error) @ invert(T_base_camera)))
    for errors, covariance in (
        (pose_errors, of_the_base.pose_covariance),
        (twist_errors, of_the_base.twist_covariance),
    ):
        assert np.allclose(np.transpose(errors) @ errors, covariance, atol=0.01 * covariance.max())


def test_a_covered_lens_gives_valid_poses_that_nobody_should_trust(graph, robot, drive):
    robot.connect(PasNode)
    dark = np.zeros_like(robot.frames[0].left)
    odometry = robot.play(Frame(item.stamp, dark, dark) if item in robot.frames[10:15] else item for item in drive)
    steps = np.linalg.norm(np.diff(poses_of(odometry)[:, :3, 3], axis=0), axis=1)
    assert steps.max() < 2 * np.median(steps)
    assert min(message.twist.covariance[0] for message in odometry[10:15]) > 1e3
    assert min(message.pose.covariance[0] for message in odometry[10:15]) > 1e3
    assert max(odometry[-1].twist.covariance[0], odometry[-1].pose.covariance[0]) < 1.0
    graph.wait_to_hear("pas", "tracking is lost")


def test_diagnostics_tell_rate_latency_drops_features_and_state(graph, robot, spy):
    spy.details = {"state": State.LOST, "features": 123}
    robot.connect(spy.node)
    robot.play()
    wait(lambda: graph.values("vo").get("processed") == "30")
    assert graph.values("vo").items() >= {"state": "lost", "features": "123", "dropped": "0"}.items()

    def has_measured(status):
        values = {entry.key: entry.value for entry in status.values}
        return float(values.get("rate_hz", 0)) > 0 and float(values["latency_ms"]) > 0

    wait(lambda: any(map(has_measured, graph.statuses("vo"))), "a rate and a latency")


def test_without_a_mounting_it_says_so_and_takes_one_later_with_no_jump(graph, drive, spy):
    robot = Robot(graph, drive, mounts=[])
    node = robot.connect(spy.node, max_wait=0.1)
    robot.play(robot.frames[:10])
    graph.wait_to_hear("vo", "no transform from 'base_link' to the camera's frame 'left'")
    T_base_left = make_pose(translation=np.array([2.0, 1.0, 0.0])) @ drive.rig.T_base_left
    robot.mount_for(node, "base_link", "left", T_base_left)
    robot.play(robot.frames[10:])

    poses, true = poses_of(robot.odometry), of_base(drive.truth.poses, T_base_left)
    assert np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1).max() < 0.15
    assert np.allclose(invert(poses[-2]) @ poses[-1], invert(true[-2]) @ true[-1])


def test_frame_ids_may_have_a_leading_slash(graph, drive, spy, true_poses):
    robot = Robot(graph, drive, mounts=["imu"])
    robot.prefix = "/"
    robot.mount("/base_link", "/left", drive.rig.T_base_left)
    robot.connect(spy.node, base_frame="/base_link", odom_frame="/odom")
    odometry = robot.play()
    assert np.allclose(poses_of(odometry), true_poses)
    assert (odometry[-1].header.frame_id, odometry[-1].child_frame_id) == ("odom", "base_link")
    assert spy.has_imu[-1]


def test_a_camera_that_pans_does_not_turn_the_base_and_leaves_the_bases_imu_out(graph, drive, spy, true_poses):
    robot, joint = Robot(graph, drive, mounts=[]), TransformBroadcaster(graph.probe)
    robot.mount("base_link", "imu", np.eye(4))
    pan = np.array([0.0, 0.0, 0.0, 0.0, 0.5, 0.0])  # rad/s about the camera's y
    spy.details = {"twist": pan}
    node = robot.connect(spy.node)
    for index, frame in enumerate(robot.frames):
        T_base_left = drive.rig.T_base_left @ pose_from_vector(pan * index / drive.rate)
        spy.truth[frame.stamp] = true_poses[index] @ T_base_left
        joint.sendTransform(make_transform(frame.stamp, "base_link", "left", T_base_left))
    wait(lambda: node.transforms.rival_parent("left"), "the joint")
    odometry = robot.play()

    assert np.allclose(poses_of(odometry), true_poses, atol=1e-6)
    assert np.allclose(vector_of(odometry[-1].twist.twist.angular), 0.0, atol=1e-3)
    assert not any(spy.has_imu)
    graph.wait_to_hear("vo", "the camera moves against the IMU")


def test_a_joint_that_comes_after_its_image_is_waited_for_and_one_that_stops_is_said(graph, drive, spy, true_poses):
    robot, joint = Robot(graph, drive, mounts=[]), TransformBroadcaster(graph.probe)
    mountings = [drive.rig.T_base_left @ pose_from_vector(np.eye(6)[4] * 0.05 * index) for index in range(8)]
    node = robot.connect(spy.node, use_imu=False)
    for index, (frame, T_base_left) in enumerate(zip(robot.frames, mountings, strict=False)):
        spy.truth[frame.stamp] = true_poses[index] @ T_base_left
        if index:
            robot.send(frame)
            time.sleep(0.1)
        joint.sendTransform(make_transform(frame.stamp, "base_link", "left", T_base_left))
        if not index:
            wait(lambda: node.transforms.rival_parent("left"), "the joint")
            robot.send(frame)
        robot.wait_for_pose(frame)

    # The first turn of a link that seemed rigid is seen only once its transform has come.
    assert np.allclose(poses_of(robot.odometry)[2:], true_poses[2:8], atol=1e-6)
    assert not graph.said("vo", "tf lacks it")
    node.set_parameters([Parameter("max_wait", value=0.0)])
    robot.play(robot.frames[8:10])
    graph.wait_to_hear("vo", "moves, but tf lacks it at the image's stamp")


def test_an_empty_base_frame_gives_the_cameras_own_poses(robot, drive, spy):
    robot.connect(spy.node, base_frame="")
    odometry = robot.play()
    assert odometry[0].child_frame_id == "left"
    assert np.allclose(poses_of(odometry), of_base(drive.truth.poses, np.eye(4)))


def test_invert_tf_makes_odom_the_child(graph, robot, spy, true_poses):
    transforms = Transforms(graph.probe)
    robot.connect(spy.node, invert_tf=True, odom_frame="visual")
    robot.play()
    assert np.allclose(wait_for_tf(transforms, "visual", "base_link", robot.frames[-1].stamp), true_poses[-1])
    assert transforms.rival_parent("visual") == "base_link"
    assert transforms.rival_parent("base_link") is None


def test_publish_tf_false_sends_none(graph, robot, spy):
    robot.connect(spy.node, publish_tf=False)
    assert len(robot.play()) == len(robot.frames)
    assert graph.probe.count_publishers("/tf") == 0


@pytest.mark.parametrize("parent", ["odom", "wheel_odom"])
def test_a_second_parent_is_noticed(graph, robot, spy, parent):
    rival = TransformBroadcaster(graph.probe)
    robot.connect(spy.node)
    robot.play(robot.frames[:1])

    def drive_on_beside_the_rival():
        frame = dataclasses.replace(robot.frames[0], stamp=spy.frames[-1].stamp + 10_000_000)
        spy.truth[frame.stamp] = np.eye(4)
        rival.sendTransform(make_transform(frame.stamp + 1, parent, "base_link", np.eye(4)))
        robot.play([frame])
        return graph.said("vo", f"another node publishes '{parent}' to 'base_link'.*publish_tf:=false")

    wait(drive_on_beside_the_rival)


def test_wheel_odometry_is_the_guess_and_is_corrected_on_tf(graph, robot, drive, spy, true_poses):
    transforms, wheels = Transforms(graph.probe), TransformBroadcaster(graph.probe)
    node = robot.connect(spy.node, guess_frame="wheel_odom")
    T_wheels_odom = pose_from_vector(np.array([5.0, -3.0, 0.0, 0.0, 0.0, 1.0]))
    for frame, pose in zip(robot.frames[:10], true_poses, strict=False):
        wheels.sendTransform(make_transform(frame.stamp, "wheel_odom", "base_link", T_wheels_odom @ pose))
        robot.play([frame])

    assert spy.guesses[0] is None
    assert np.allclose(spy.guesses[9], invert(drive.truth.poses[8]) @ drive.truth.poses[9])
    assert np.allclose(wait_for_tf(transforms, "odom", "wheel_odom", robot.frames[9].stamp), invert(T_wheels_odom))
    assert not any("second parent" in problem for problem in node.health.problems())


def test_a_guess_frame_that_tf_lacks_is_said(graph, robot, spy):
    robot.connect(spy.node, guess_frame="wheel_odom", max_wait=0.05)
    assert len(robot.play(robot.frames[:3])) == 3
    graph.wait_to_hear("vo", "no transform from 'wheel_odom'")


def test_reset_starts_again_from_the_origin(graph, robot, drive, spy):
    paths = graph.listen(Path, "path")
    robot.connect(spy.node)
    robot.play(robot.frames[:20])
    graph.call(Empty, "vo/reset")
    after = poses_of(robot.play(robot.frames[20:]))
    assert gap(after, of_base(drive.truth.poses[20:], drive.rig.T_base_left)) < 1e-9
    wait(lambda: paths and paths[-1].header.stamp == robot.odometry[-1].header.stamp)
    assert paths[-1].poses[0].header.stamp == robot.odometry[20].header.stamp


def test_the_path_is_bounded_and_spans_the_whole_route(graph, robot, spy, true_poses):
    paths = graph.listen(Path, "path")
    robot.connect(spy.node, path_length=8)
    robot.play()
    wait(lambda: paths and paths[-1].header.stamp == robot.odometry[-1].header.stamp)
    path = np.array([pose_of(each.pose.position, each.pose.orientation) for each in paths[-1].poses])
    assert 4 <= len(path) <= 8
    assert np.allclose(path[[0, -1]], true_poses[[0, -1]])
    steps = np.linalg.norm(np.diff(path[:, :3, 3], axis=0), axis=1)
    assert steps.max() < 0.5 * steps.sum()


def test_the_map_is_bounded_and_in_the_odom_frame(graph, robot, drive, spy):
    clouds = graph.listen(PointCloud2, "map")
    spy.details = {"points": np.full((30_000, 3), (1.0, 2.0, 3.0))}
    robot.connect(spy.node)
    robot.play(robot.frames[:6])
    wait(lambda: clouds and clouds[-1].header.stamp == robot.odometry[-1].header.stamp)
    assert (clouds[-1].width, clouds[-1].header.frame_id) == (90_000, "odom")
    assert np.allclose(table_of(clouds[-1]), transform(drive.rig.T_base_left, np.array([[1.0, 2.0, 3.0]])), atol=1e-5)


def test_the_debug_image_is_drawn_only_for_a_subscriber(graph, robot, spy):
    robot.connect(spy.node)
    robot.play(robot.frames[:5])
    assert spy.pictures == 0
    pictures = graph.listen(Image, "debug_image")
    robot.play(robot.frames[5:10])
    assert wait(lambda: pictures)[0].encoding == "bgr8"
