"""Calibrations as drivers publish them, right and wrong, and calibration files in their place."""

import dataclasses

import cv2
import numpy as np
import pytest
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image, PointCloud2, RegionOfInterest
from support.drives import Drive, gap, of_base, offline_poses
from support.graph import poses_of, wait
from support.robot import Robot, Spy

from vo_ros.geometry.poses import make_pose
from vo_ros.ros.messages.clouds import make_cloud, table_of
from vo_ros.ros.messages.common import make_header
from vo_ros.ros.nodes.edges import EdgesNode
from vo_ros.ros.nodes.pas import PasNode
from vo_ros.ros.nodes.player import PlayerNode
from vo_ros.ros.nodes.rectify import RectifyNode
from vo_ros.ros.outputs import camera_info
from vo_ros.sensors.calibration.refined import MARK
from vo_ros.sensors.frames import Frame

pytestmark = pytest.mark.graph
TX = 3  # its place in P


@pytest.mark.parametrize("equal", [False, True], ids=["zero", "equal"])
def test_without_tx_the_baseline_comes_from_tf(graph, drive, spy, equal):
    robot = Robot(graph, drive, mounts=["base", "right"])
    for info in robot.infos:
        info.p[TX] = -20.0 * equal
    robot.connect(spy.node)
    robot.play(robot.frames[:1])
    assert spy.rigs[0].baseline == pytest.approx(drive.rig.baseline)


def without_k(infos):
    for info in infos:
        info.k[:], info.p[:] = 0.0, 0.0


def scaled_tx(factor):
    def spoil(infos):
        infos[1].p[TX] *= factor

    return spoil


def for_another_size(infos):
    for info in infos:
        info.width, info.height = 400, 300


@pytest.mark.parametrize(
    ("spoil", "sentence"),
    [
        (scaled_tx(0), "camera_info.*no baseline.*tf"),
        (scaled_tx(1000), "implausible.*millimetres"),
        (without_k, "K is all zeros"),
        (for_another_size, "image is 320x240 but the calibration is for 400x300"),
    ],
)
def test_a_bad_calibration_is_said_and_a_good_one_is_taken_later(graph, robot, drive, spy, spoil, sentence):
    good = [CameraInfo(**{name: getattr(info, name).tolist() for name in "kdrp"}) for info in robot.infos]
    for info in good:
        info.width, info.height, info.distortion_model = 320, 240, "plumb_bob"
    spoil(robot.infos)
    robot.connect(spy.node, max_wait=0.1)
    robot.send(robot.frames[0])
    graph.wait_to_hear("vo", sentence)
    assert not robot.odometry
    robot.infos = good
    robot.play(robot.frames[1:3])
    assert spy.rigs[-1].baseline == pytest.approx(drive.rig.baseline)


def test_tx_on_the_left_camera_is_told_from_swapped_cameras_by_the_images(graph, robot, drive, spy):
    robot.infos[0].p[TX], robot.infos[1].p[TX] = robot.infos[1].p[TX], 0.0
    robot.connect(spy.node, max_wait=0.1)
    first = robot.frames[0]
    robot.send(dataclasses.replace(first, left=first.right, right=first.left))
    graph.wait_to_hear("vo", "right camera is on the left")
    assert not robot.odometry
    robot.play(robot.frames[1:3])
    assert spy.rigs[-1].baseline == pytest.approx(drive.rig.baseline)
    graph.wait_to_hear("vo", "wrong sign or is on the left camera")


def test_a_baseline_that_tf_contradicts_is_said_though_tf_comes_later(graph, robot, drive, spy):
    node = robot.connect(spy.node)
    robot.play(robot.frames[:2])
    robot.mount_for(node, "left", "right", make_pose(None, (2 * drive.rig.baseline, 0, 0)))
    robot.play(robot.frames[2:3])
    graph.wait_to_hear(
        "vo", f"{drive.rig.baseline:.3f} m by Tx in camera_info, but {2 * drive.rig.baseline:.3f} m by tf"
    )


def test_one_wide_image_is_split(graph, robot, drive_folder, spy):
    graph.start(spy.node, composed=True, side_by_side=True, calibration=str(drive_folder), use_imu=False)
    graph.wait_until_ready("vo")
    first = robot.frames[0]
    wide = dataclasses.replace(first, left=np.hstack((first.left, first.right)))
    wait(lambda: robot.send(wide, ["left"]) or spy.frames, period=0.1)
    assert np.array_equal([spy.frames[0].left, spy.frames[0].right], [first.left, first.right])


def test_images_without_camera_info_are_said(graph, robot, spy):
    robot.sends_infos = False
    robot.connect(spy.node, max_wait=0.1)
    robot.send(robot.frames[0])
    graph.wait_to_hear("vo", "nothing on /left/camera_info and /right/camera_info.*parameter calibration")


def test_binning_and_roi_are_applied(robot, drive, spy):
    for info in robot.infos:
        info.binning_x = info.binning_y = 2
        info.roi = RegionOfInterest(x_offset=40, y_offset=20, width=240, height=200)
    robot.connect(spy.node)
    frame = robot.frames[0]
    robot.play([Frame(frame.stamp, *(image[20:220:2, 40:280:2].copy() for image in (frame.left, frame.right)))])
    (focal, _, cx), rig = drive.rig.left.matrix[0], spy.rigs[0]
    assert (rig.width, rig.height) == (120, 100)
    assert (rig.focal, rig.cx, rig.baseline) == pytest.approx((focal / 2, (cx - 40) / 2, drive.rig.baseline))


@pytest.mark.parametrize(
    ("model", "coefficients"),
    [("equidistant", [0.02, -0.01, 0.0, 0.0]), ("rational_polynomial", [0.1, 0.02, 0.0, 0.0, 0.0, 0.3, 0.01, 0.0])],
)
def test_other_lenses_are_rectified_as_opencv_does(graph, robot, drive, model, coefficients):
    for info in robot.infos:
        info.distortion_model, info.d = model, coefficients
    infos, images = graph.listen(CameraInfo, "rect/left/camera_info"), graph.listen(Image, "rect/left/image")
    graph.start(RectifyNode, max_wait=10.0)
    robot.wait_for_listeners()
    robot.send(robot.frames[0])
    wait(lambda: infos and images)

    make_maps = cv2.fisheye.initUndistortRectifyMap if model == "equidistant" else cv2.initUndistortRectifyMap
    R, P = infos[0].r.reshape(3, 3), infos[0].p.reshape(3, 4)
    maps = make_maps(drive.rig.left.matrix, np.array(coefficients), R, P[:, :3].copy(), (320, 240), cv2.CV_32FC1)
    expected = cv2.remap(robot.frames[0].left, *maps, cv2.INTER_LINEAR)
    assert np.abs(np.reshape(images[0].data, expected.shape) - expected.astype(float)).mean() < 0.5


def test_rectify_spares_our_nodes_camera_info_and_tf_but_others_get_each_frames(graph, drive, spy, monkeypatch):
    monkeypatch.setattr(camera_info, "_PERIOD", np.inf)
    monkeypatch.setattr(camera_info, "_OWN_READERS", {"vo"})
    robot = Robot(graph, drive, mounts=["base", "right"])
    graph.start(RectifyNode, max_wait=10.0)
    node = robot.connect(spy.node, composed=False, use_imu=False)
    source = next(each for each in node.inputs if each.topic == "/rect/right/camera_info")
    robot.play(robot.frames[:10])
    assert source.received < 8
    wait(lambda: graph.probe.count_subscribers("/tf") == 1, "rectify to leave tf")

    robot.infos[1].p[TX] = 0.0  # so that it needs tf again
    robot.mount("left", "right", make_pose(None, (0.2, 0, 0)))
    robot.play(robot.frames[10:13])
    assert spy.rigs[-1].baseline == pytest.approx(0.2)
    infos = graph.listen(CameraInfo, "rect/right/camera_info")
    robot.play(robot.frames[13:18])
    wait(lambda: len(infos) == 5)
    assert [info.header for info in infos] == [make_header(frame.stamp, "left") for frame in robot.frames[13:18]]


def test_a_new_calibration_in_mid_run_causes_no_jump(robot, spy):
    robot.connect(spy.node)
    robot.play(robot.frames[:15])
    robot.infos[1].p[TX] *= 1.01
    robot.play(robot.frames[15:])
    steps = np.linalg.norm(np.diff(poses_of(robot.odometry)[:, :3, 3], axis=0), axis=1)
    assert len(spy.rigs) == 2
    assert steps.max() < 1.5 * np.median(steps)


def test_a_calibration_file_stands_in_for_camera_info_and_tf(graph, drive, drive_folder):
    robot = Robot(graph, drive, mounts=[])
    robot.sends_infos = False
    robot.connect(PasNode, calibration=str(drive_folder))
    assert gap(poses_of(robot.play()), of_base(offline_poses(drive), drive.rig.T_base_left)) < 1e-3


@pytest.mark.parametrize("rectified", [False, True])
def test_a_refined_calibration_that_rectified_would_skip_is_said(graph, drive_folder, spy, tmp_path, rectified):
    for name in ("left.yaml", "right.yaml"):
        (tmp_path / name).write_text(f"{MARK}\n{(drive_folder / name).read_text()}")
    node = graph.make(spy.node, calibration=str(tmp_path), rectified=rectified)
    assert any("set rectified:=false" in problem for problem in node.health.problems()) == rectified


@pytest.mark.parametrize("from_file", [False, True], ids=["camera_info", "file"])
def test_a_spherical_lens_is_played_and_cropped_as_offline(graph, tmp_path, from_file):
    drive = Drive("office", frames=6).without_gyro().as_spherical()
    folder, poses = str(drive.write(tmp_path / "drive")), graph.listen(Odometry, "odom")
    calibration = folder if from_file else ""
    graph.start(PasNode, composed=True, use_imu=False, max_wait=10.0, max_field_of_view=70.0, calibration=calibration)
    graph.start(PlayerNode, source=folder, rate=1000, lockstep=True, wait_for="pas")
    wait(lambda: len(poses) == drive.length)
    drive.rig = dataclasses.replace(drive.rig, max_field_of_view=70.0)
    assert gap(poses_of(poses), of_base(offline_poses(drive), drive.rig.T_base_left)) < 1e-5


def test_a_vertical_rig_passes_through_the_topics_unchanged(graph):
    drive = Drive("terrain", frames=8).without_gyro()
    robot, clouds = Robot(graph, drive), graph.listen(PointCloud2, "edges")
    for make_node in (RectifyNode, EdgesNode, PasNode):
        graph.start(make_node, max_wait=10.0, use_imu=False)
    graph.wait_until_ready("rectify", "edges", "pas")
    assert gap(poses_of(robot.play()), of_base(offline_poses(drive), drive.rig.T_base_left)) < 1e-3

    points = table_of(clouds[0]).astype(float)
    near = points[points[:, 2] < 5.0]
    heights = near @ drive.rig.T_base_left[2, :3] + drive.rig.T_base_left[2, 3]
    assert abs(np.median(heights)) < 0.15, "in the camera's own frame, the near edges lie on the ground"


def test_edges_of_another_camera_are_refused(graph, robot):
    publisher = graph.probe.create_publisher(PointCloud2, "edges", 10)
    graph.start(RectifyNode, max_wait=10.0)
    graph.start(PasNode, max_wait=10.0, use_imu=False)
    graph.wait_until_ready("rectify", "pas")
    robot.send(robot.frames[0])
    header = make_header(robot.frames[0].stamp, "left")
    publisher.publish(make_cloud(header, np.array([[5000.0, 10.0, 3.0, 9.0]]), ("u", "v", "disparity", "strength")))
    graph.wait_to_hear("pas", "edges do not fit")


def test_a_body_frame_in_place_of_the_optical_one_is_said(graph):
    drive = Drive("corridor", frames=35, rate=10.0, size=(64, 48))
    robot, spy = Robot(graph, drive, mounts=[]), Spy(drive)
    robot.mount("base_link", "left", make_pose(translation=drive.rig.T_base_left[:3, 3]))
    robot.connect(spy.node)
    robot.play(robot.frames)
    graph.wait_to_hear("vo", "body frame id")


@pytest.mark.parametrize(
    ("spoil", "sentence"),
    [
        (lambda frame: Frame(frame.stamp, frame.right, frame.left), "swapped"),
        (
            lambda frame: dataclasses.replace(frame, right=np.roll(frame.right, 2, axis=0)),
            r"rows.* (2|1\.9|2\.[01])\S* p",
        ),
    ],
    ids=["swapped", "rows"],
)
@pytest.mark.parametrize("rectified", [False, True])
def test_faults_that_only_the_pictures_show_are_said(graph, robot, spy, spoil, sentence, rectified):
    robot.connect(spy.node, rectified=rectified)
    robot.play(map(spoil, robot.frames))
    graph.wait_to_hear("vo", sentence)
