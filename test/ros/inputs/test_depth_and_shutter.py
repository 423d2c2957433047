"""A depth camera and a rolling shutter, through the nodes."""

import cv2
import pytest
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, CompressedImage
from support.drives import Drive, gap, of_base, offline_poses
from support.graph import poses_of, wait
from support.recordings import Held

from vo_ros.base.errors import InputError
from vo_ros.geometry.poses import make_pose
from vo_ros.ros.messages.common import make_header
from vo_ros.ros.nodes.edges import EdgesNode
from vo_ros.ros.nodes.mer import MerNode
from vo_ros.ros.nodes.pas import PasNode
from vo_ros.ros.nodes.player import PlayerNode
from vo_ros.ros.nodes.rectify import RectifyNode
from vo_ros.sensors.calibration.camera_info import infos_from_rig
from vo_ros.sensors.depth import in_millimetres

pytestmark = pytest.mark.graph


@pytest.fixture(scope="module")
def yard():
    return Drive("husky", frames=20, depth_camera=True, readout_time=0.03)


def test_the_graph_equals_the_offline_run(graph, yard, tmp_path):
    odometry, source = graph.listen(Odometry, "odom"), yard.write(tmp_path / "yard")
    for make_node, own in ((RectifyNode, {}), (EdgesNode, {}), (PasNode, {"readout_time": 0.03})):
        graph.start(make_node, use_depth=True, max_wait=10.0, **own)
    graph.start(PlayerNode, source=str(source), use_depth=True, lockstep=True, rate=10.0, wait_for="rectify,edges,pas")
    wait(lambda: len(odometry) == 20, "every pose")
    modelled, plain = (of_base(offline_poses(yard, readout_time=time), yard.rig.T_base_left) for time in (0.03, 0.0))
    assert gap(poses_of(odometry), modelled) < 1e-4 < gap(poses_of(odometry), plain) / 10


def test_compressed_depth_is_taken_and_its_misalignment_is_said(graph, yard, robot):
    robot.mount("left", "depth", make_pose(translation=[0.015, 0, 0]))
    graph.start(PasNode, composed=True, use_depth=True, use_imu=False, image_transport="compressed", base_frame="")
    info = graph.probe.create_publisher(CameraInfo, "left/camera_info", 10)
    greys = graph.probe.create_publisher(CompressedImage, "left/image_raw/compressed", 10)
    depths = graph.probe.create_publisher(CompressedImage, "depth/image_raw/compressedDepth", 10)
    wait(lambda: all(each.get_subscription_count() for each in (info, greys, depths)), "subscribers")
    graph.wait_until_ready("pas")
    frames = list(yard.frames())[:8]
    for frame in frames:
        info.publish(CameraInfo(**infos_from_rig(yard.rig)[0].fields()))
        grey, depth = (cv2.imencode(".png", each)[1].tobytes() for each in (frame.left, in_millimetres(frame.depth)))
        greys.publish(CompressedImage(header=make_header(frame.stamp, "left"), format="png", data=grey))
        header = make_header(frame.stamp, "depth")
        depths.publish(CompressedImage(header=header, format="16UC1; compressedDepth png", data=bytes(12) + depth))
        robot.wait_for_pose(frame)
    assert gap(poses_of(robot.odometry), offline_poses(Held(yard.rig, frames))) < 1e-4
    graph.wait_to_hear("pas", "15 mm beside the camera")


def test_a_node_that_needs_a_pair_says_so(graph):
    with pytest.raises(InputError, match="cannot take a depth image"):
        graph.make(MerNode, use_depth=True)
