import dataclasses

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Empty, Trigger
from support import ros
from support.drives import gap, of_base, offline_poses
from support.graph import poses_of, wait
from support.maps import next_day, survey, surveyed, visit
from support.robot import Robot
from support.trials import estimates_of
from tf2_ros import TransformBroadcaster
from visualization_msgs.msg import Marker

from vo_ros import InputError, Mapper
from vo_ros.geometry.poses import invert, pose_from_vector
from vo_ros.odometry.odom_frame import OdomFrame
from vo_ros.ros.messages.clouds import table_of
from vo_ros.ros.messages.common import make_odometry, make_pose_message, make_transform, stamp_of
from vo_ros.ros.nodes.mapper import MapperNode

pytestmark = pytest.mark.graph
KINDS = {"map_pose": PoseWithCovarianceStamped, "map_path": Path, "map_points": PointCloud2, "map_loops": Marker}


class Scene:
    """A mapper, with the camera and the odometry of `drive` around it."""

    def __init__(self, graph, drive, **parameters):
        self.robot, self.drive = Robot(graph, drive, mounts=("base",)), drive
        self.shown = {topic: graph.listen(kind, topic) for topic, kind in KINDS.items()}
        self._odom = graph.probe.create_publisher(Odometry, "odom", 10)
        self.tf = graph.probe.transforms
        self.node = self.robot.connect(MapperNode, **parameters)
        wait(lambda: self._odom.get_subscription_count() == 2)
        graph.wait_until_ready("mapper")
        odom = OdomFrame(drive.rig.T_base_left)
        self.estimates = [odom.to_base(each) for each in drive.estimates]
        T_map_world = invert(survey().simulation.base_truth.poses[0])
        self.truth = T_map_world @ drive.simulation.base_truth.poses

    def send(self, frame, estimate):
        done = self.node.health.counts["processed"]
        self.robot.send(frame)
        self._odom.publish(make_odometry(estimate, "odom", "base_link"))
        wait(lambda: self.node.health.counts["processed"] > done, self.node.health.problems)

    def play(self, part):
        for frame, each in zip(self.robot.frames[part], self.estimates[part], strict=True):
            self.send(frame, each)

    def errors(self, index):
        """Of every `map_pose`, once that of this frame has come."""
        poses, stamps = self.shown["map_pose"], self.drive.truth.stamps.tolist()
        wait(lambda: poses and stamp_of(poses[-1]) == stamps[index], "map_pose")
        truth = self.truth[[stamps.index(stamp_of(each)) for each in poses]]
        return np.linalg.norm((poses_of(poses) - truth)[:, :3, 3], axis=1)

    def T_map_odom(self, index):
        stamp = self.robot.frames[index].stamp + 500_000_000
        return wait(lambda: self.tf.find("map", "odom", stamp), "tf").pose


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("maps") / "site.npz"
    surveyed().save(path)
    return str(path)


@pytest.mark.parametrize("missed", [0, 12], ids=["reset", "respawn"])
def test_it_localises_and_outlasts_a_restart_of_the_odometry(graph, saved, missed):
    scene = Scene(graph, next_day(), map=saved)
    scene.play(slice(2))
    graph.wait_to_hear("mapper", "no pose")
    wait(lambda: scene.shown["map_points"])
    assert (scene.shown["map_pose"], scene.tf.lookup("map", "odom")) == ([], None)
    heights = table_of(scene.shown["map_points"][-1])[:, 2]
    assert -0.2 < np.percentile(heights, 2) < 1 < np.percentile(heights, 98) < 5

    scene.play(slice(2, 16))
    assert gap((scene.T_map_odom(15) @ scene.estimates[15].pose)[None], scene.truth[[15]]) < 0.15
    rest, rig = slice(16 + missed, None), scene.drive.rig
    scene.estimates[rest] = map(OdomFrame(rig.T_base_left).to_base, estimates_of(rig, scene.robot.frames[rest], "pas"))
    scene.play(rest)
    assert scene.errors(-1).max() < 0.15
    assert gap((scene.T_map_odom(-1) @ scene.estimates[-1].pose)[None], scene.truth[[-1]]) < 0.15

    assert "save_map:=" in graph.call(Trigger, "mapper/save_map").message
    assert "pose" not in " ".join(scene.node.health.problems())
    graph.call(Empty, "mapper/reset")
    last = scene.robot.frames[-1]
    scene.send(*(dataclasses.replace(each, stamp=last.stamp + 10**8) for each in (last, scene.estimates[-1])))
    assert "no pose" in " ".join(scene.node.health.problems())


def test_initialpose_places_a_standing_robot_whose_filter_owns_odom(graph, saved):
    scene = Scene(graph, next_day(), map=saved, publish_tf=False, planar=True, max_wait=1.0)
    guess = PoseWithCovarianceStamped()
    guess.header.frame_id = "map"
    guess.pose.pose = make_pose_message(scene.truth[0] @ pose_from_vector(np.array([0.5, 0.3, 0, 0, 0, 0.3])))
    publisher = graph.probe.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
    wait(publisher.get_subscription_count)
    publisher.publish(guess)
    filtered, broadcaster = pose_from_vector(np.array([3.0, 1.0, 0, 0, 0, 1.0])), TransformBroadcaster(graph.probe)
    still = dataclasses.replace(scene.estimates[0], twist_covariance=1e-4 * np.eye(6))
    for frame in scene.robot.frames[:20]:
        broadcaster.sendTransform(make_transform(frame.stamp, "odom", "base_link", filtered))
        scene.send(
            dataclasses.replace(scene.robot.frames[0], stamp=frame.stamp), dataclasses.replace(still, stamp=frame.stamp)
        )

    T_map_odom = scene.T_map_odom(19)
    assert gap((T_map_odom @ filtered)[None], scene.truth[:1]) < 0.15
    assert T_map_odom[2] == pytest.approx([0, 0, 1, 0])


def test_it_closes_a_loop_shows_it_and_saves_when_asked(graph, tmp_path):
    scene = Scene(graph, survey(), save_map=str(tmp_path / "site.npz"))
    assert not graph.call(Trigger, "mapper/save_map").success
    scene.play(slice(None))
    assert scene.errors(-1)[-1] < 0.05
    wait(lambda: scene.shown["map_loops"] and scene.shown["map_loops"][-1].points)
    wait(lambda: stamp_of(scene.shown["map_path"][-1].poses[-1]) == scene.robot.frames[-1].stamp)
    assert len(scene.shown["map_path"][-1].poses) > 50
    assert graph.call(Trigger, "mapper/save_map").success
    assert Mapper(survey().rig, tmp_path / "site.npz").keyframes == pytest.approx(surveyed().keyframes, abs=3)

    displays = yaml.safe_load((ros.ROOT / "rviz" / "mapper.rviz").read_text())["Visualization Manager"]["Displays"]
    assert {each["Topic"]["Value"] for each in displays if "Topic" in each} >= KINDS.keys()
    assert {messages[-1].header.frame_id for messages in scene.shown.values()} == {"map"}


def test_bad_parameters_end_the_node(graph):
    refused = {"not a map": {"map": __file__}, "another name": {"save_map": __file__}, "differs": {"map_frame": "odom"}}
    for words, parameters in (refused | {"publish_map_tf": {"invert_tf": True}}).items():
        with pytest.raises(InputError, match=words):
            graph.make(MapperNode, **parameters)


def test_the_launch_file_saves_at_the_end_and_leaves_odom_and_nav2s_map_alone(graph, tmp_path):
    drive, path = visit(19.0, 9), tmp_path / "site.npz"
    odometry, poses = graph.listen(Odometry, "odom"), graph.listen(PoseWithCovarianceStamped, "map_pose")
    folder = drive.write(tmp_path / "drive")
    launch = graph.replay(
        "stereo_pas", tmp_path / "log", folder, rate=10, composed=True, save_map=path, map="nav2.yaml", queue_size=100
    )
    wait(lambda: poses and stamp_of(poses[-1]) == drive.truth.stamps[-1], lambda: launch.output)
    wait(lambda: len(odometry) == drive.length)
    launch.interrupt()

    assert gap(poses_of(odometry), of_base(offline_poses(drive), drive.rig.T_base_left)) < 1e-3
    assert len(poses) > 0.8 * drive.length
    assert Mapper(drive.rig, path).keyframes > 5
    assert "Nav2's map" in launch.output
