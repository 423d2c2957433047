import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from support.drives import of_base
from support.graph import poses_of, wait

from vo_ros.geometry.poses import invert, make_pose, pose_from_vector
from vo_ros.ros.messages.common import make_header, make_pose_message

pytestmark = pytest.mark.graph
PLACE = pose_from_vector(np.array([5, 6, 0, 0, 0, 1.0]))
T_MAP_ODOM = pose_from_vector(np.array([1, 2, 0, 0, 0, np.pi / 2]))


def play_around_set_pose(graph, robot, drive, spy, frame_id, pose):
    """The messages after it, which is sent after the tenth frame."""
    node = robot.connect(spy.node)
    robot.mount("map", "odom", T_MAP_ODOM)
    middle = drive.items.index(robot.frames[9]) + 1
    robot.play(drive.items[:middle])

    message = PoseWithCovarianceStamped(header=make_header(0, frame_id))
    message.pose.pose, message.pose.covariance = make_pose_message(pose), np.diag([100.0, 0, 0, 0, 0, 0]).ravel()
    publisher = graph.probe.create_publisher(PoseWithCovarianceStamped, "set_pose", 1)
    wait(publisher.get_subscription_count)
    publisher.publish(message)
    assert publisher.wait_for_all_acked()
    return node, robot.play(drive.items[middle:])


@pytest.mark.parametrize(("frame_id", "axis"), [("odom", 0), ("", 0), ("map", 1)])
def test_the_odometry_goes_on_from_the_pose(graph, robot, drive, spy, frame_id, axis):
    node, odometry = play_around_set_pose(graph, robot, drive, spy, frame_id, PLACE)
    place = invert(T_MAP_ODOM) @ PLACE if frame_id == "map" else PLACE
    assert np.allclose(poses_of(odometry), place @ of_base(drive.truth.poses[9:], drive.rig.T_base_left)[1:])
    assert np.flatnonzero(odometry[0].pose.covariance[::7] > 99).tolist() == [axis]
    assert not any("set_pose" in problem for problem in node.health.problems())


@pytest.mark.parametrize(
    ("frame_id", "pose", "cause"),
    [("nowhere", PLACE, "no transform from 'nowhere'"), ("odom", make_pose(translation=[np.nan] * 3), "NaN")],
)
def test_a_pose_that_is_of_no_use_is_said_and_changes_nothing(graph, robot, drive, spy, frame_id, pose, cause):
    _, odometry = play_around_set_pose(graph, robot, drive, spy, frame_id, pose)
    assert np.allclose(poses_of(odometry), of_base(drive.truth.poses, drive.rig.T_base_left)[10:])
    graph.wait_to_hear("vo", f"set_pose is ignored.*{cause}")
