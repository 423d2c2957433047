"""The launch files, with real node processes."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path as FilePath

import cv2
import numpy as np
import pytest
import yaml
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import Image, PointCloud2
from support import ros
from support.drives import Drive, gap, of_base, offline_poses
from support.graph import PATIENCE, Graph, poses_of, wait
from support.robot import Robot

from vo_ros.cli.main import main
from vo_ros.recordings.bags.writer import write_bag
from vo_ros.recordings.trajectory_files import read_trajectory
from vo_ros.ros.inputs.transforms import Transforms
from vo_ros.ros.messages.common import pose_of, stamp_of
from vo_ros.sensors.frames import Frame

pytestmark = pytest.mark.graph
DISPLAYS = {"Path": Path, "PointCloud2": PointCloud2, "Image": Image}
STUCK_AT_THE_END = """
import ctypes, os, signal
from vo_ros.ros.runtime import stage

class Stuck:
    def __init__(self):
        self.node = stage.StageNode("stuck")
        self.node.ticks.append(lambda: os.kill(os.getpid(), signal.SIGINT))
        self.node.destroy_node = self.destroy_node

    def destroy_node(self):
        while True:
            ctypes.PyDLL(None).pause()

stage._STOP_LIMIT = 0.5
stage.run(Stuck)
"""


def play(graph, launch_file, log, frames, topic="odom", **arguments):
    odometry = graph.listen(Odometry, topic)
    launch = graph.replay(launch_file, log, rate=10, **arguments)
    wait(lambda: len(odometry) == frames or launch.process.poll() is not None, lambda: launch.output)
    assert len(odometry) == frames, launch.output
    return launch, poses_of(odometry)


def assert_stops_cleanly(launch, nodes):
    launch.interrupt()
    assert set(launch.pids()) == nodes
    # On rare occasions a stop deadlocks inside Fast DDS, under rclpy's own `destroy_node`.
    is_stuck_in_dds = bool(re.search(r'first\):\n +File ".*/rclpy/node.py", line \d+ in destroy_node', launch.output))
    assert launch.output.count("finished cleanly") == len(nodes) - is_stuck_in_dds, launch.output
    assert "Traceback" not in launch.output


def assert_fails(launch, sentence):
    wait(lambda: launch.process.poll() is not None, lambda: launch.output)
    assert launch.process.returncode == 1
    assert re.search(sentence, launch.output.splitlines()[-1]), launch.output


def environment_of(pid):
    entries = FilePath(f"/proc/{pid}/environ").read_text().split("\0")
    return dict(entry.split("=", 1) for entry in entries if entry)


@pytest.mark.parametrize(
    ("method", "nodes"),
    [
        ("pas", {"rectify", "edges", "orientation", "pas"}),
        ("keyframe", {"rectify", "orientation", "keyframe_tracker"}),
        ("mer", {"rectify", "mer"}),
    ],
    ids=["pas", "keyframe", "mer"],
)
def test_the_graph_gives_the_offline_trajectory_and_what_rviz_shows(
    graph, drive, drive_folder, tmp_path, method, nodes
):
    expected = of_base(offline_poses(drive, method), drive.rig.T_base_left)
    rviz = yaml.safe_load((ros.ROOT / "rviz" / f"stereo_{method}.rviz").read_text())["Visualization Manager"]
    shown = {
        display["Topic"]["Value"]: graph.listen(
            DISPLAYS[display["Class"].rpartition("/")[2]], display["Topic"]["Value"]
        )
        for display in rviz["Displays"]
        if "Topic" in display
    }
    transforms = Transforms(graph.probe)
    launch, poses = play(graph, f"stereo_{method}", tmp_path / "log", drive.length, source=drive_folder)
    assert gap(poses, expected) < 1e-3

    assert {"path", "truth", "debug_image"} <= set(shown)
    wait(lambda: all(shown.values()), lambda: [topic for topic in shown if not shown[topic]])
    frames = {messages[-1].header.frame_id for messages in shown.values()} | {rviz["Views"]["Current"]["Target Frame"]}
    fixed = rviz["Global Options"]["Fixed Frame"]
    wait(lambda: all(transforms.lookup(fixed, frame) is not None for frame in frames), f"tf to {frames}")
    wait(lambda: stamp_of(shown["truth"][-1]) == drive.truth.stamps[-1])
    last = shown["truth"][-1].poses[-1].pose
    assert np.allclose(pose_of(last.position, last.orientation), of_base(drive.truth.poses, drive.rig.T_base_left)[-1])

    wait(lambda: all(map(graph.statuses, nodes | {"player"})), "a report from every node")
    for variable in (ros.PROFILE_VARIABLE, "FASTDDS_DEFAULT_PROFILES_FILE"):
        assert environment_of(launch.pids()["rectify"])[variable].endswith("config/fastdds.xml")
    assert_stops_cleanly(launch, nodes | {"player"})
    assert "silent input" not in launch.output


def test_composed_runs_a_bag_in_one_process_with_the_settings_file(graph, drive, tmp_path):
    write_bag(drive, tmp_path / "bag", "mcap")
    settings = tmp_path / "settings.yaml"
    settings.write_text("/**:\n  ros__parameters:\n    edge_count: 200\n    max_speed: 3\n    refinement: kernel\n")
    expected = offline_poses(drive, edge_count=200, max_speed=3, refinement="kernel")
    assert gap(expected, offline_poses(drive)) > 1e-3

    arguments = {"source": tmp_path / "bag", "composed": True, "params_file": settings, "namespace": "robot"}
    launch, poses = play(graph, "stereo_pas", tmp_path / "log", drive.length, "/robot/odom", **arguments)
    assert gap(poses, of_base(expected, drive.rig.T_base_left)) < 1e-3
    assert_stops_cleanly(launch, {"pas", "player"})


@pytest.mark.parametrize(("composed", "wheels"), [(False, "wheels.tum"), (True, "/wheel/odom")], ids=["folder", "bag"])
def test_with_an_imu_and_wheels_the_graph_gives_the_offline_odom(graph, tmp_path, composed, wheels):
    source, flags = tmp_path / "drive", ["--format", "mcap"] * composed
    troubles = [f"--set={each}" for each in ("slope=8", "imu_delay=0.035", "dark_start=1.5", "dark_duration=0.6")]
    assert main(["simulate", "--frames", "45", "--size", "320x240", *troubles, *flags, "--output", str(source)]) == 0

    def offline(*flags):
        assert main(["run", str(source), "--set", "level=true", "--output", str(tmp_path / "out"), *flags]) == 0
        return read_trajectory(tmp_path / "out" / "odom.tum").poses

    assert gap(offline(), expected := offline("--wheels", wheels)) > 1e-3
    learned = json.loads((tmp_path / "out" / "summary.json").read_text())["calibration"]
    arguments = {"source": source, "composed": composed, "wheels": wheels, "level": True}
    _, poses = play(graph, "stereo_pas", tmp_path / "log", 45, **arguments)
    assert gap(poses, expected) < 1e-4
    wait(lambda: graph.values("pas").get("processed") == "45")
    assert {name: float(graph.values("pas")[name]) for name in learned} == pytest.approx(learned, abs=1e-3)


def test_real_unrectified_frames_give_the_offline_trajectory(graph, data, tmp_path):
    flight = Drive(data / "euroc" / "MH_01_easy", frames=25)
    write_bag(flight, tmp_path / "flight.bag", "ros1")
    arguments = {"source": tmp_path / "flight.bag", "base_frame": "left_optical"}
    _, poses = play(graph, "stereo_pas", tmp_path / "log", flight.length, **arguments)
    assert gap(poses, offline_poses(flight)) < 1e-3


def test_a_husky_gets_odometry_in_its_namespace_and_no_tf(drive, tmp_path):
    clearpath = ["/tf_static:=tf_static", "imu:=sensors/imu_0/data", "/diagnostics:=diagnostics"]
    for side in ("left", "right"):
        clearpath.append(f"{side}/image_raw:=sensors/camera_0/{side}/image")
        clearpath.append(f"{side}/camera_info:=sensors/camera_0/{side}/camera_info")
    with Graph("a200_0000", remap=clearpath) as graph:
        robot = Robot(graph, drive)
        launch = graph.launch("husky", tmp_path / "log", max_wait=10)
        graph.wait_until_ready("edges", "orientation", "pas")
        robot.wait_for_listeners(count=2)
        robot.roll(wheels := drive.simulation.wheels, "platform/odom")
        robot.wait_until_heard("pas")
        poses = poses_of(robot.play())

        assert gap(poses, of_base(offline_poses(drive, wheels=wheels), drive.rig.T_base_left)) < 1e-3
        wait(lambda: graph.values("pas").get("wheels") == "True", "the wheels to be used")
        assert graph.probe.count_publishers("/tf") == graph.probe.count_publishers("/a200_0000/tf") == 0
        assert_stops_cleanly(launch, {"edges", "orientation", "pas"})


def test_a_husky_plays_a_recording_that_has_no_wheels(drive, drive_folder, tmp_path):
    with Graph("a200_0000", remap=["/diagnostics:=diagnostics"]) as graph:
        launch, _ = play(graph, "husky", tmp_path / "log", drive.length, source=drive_folder, composed=True)
        assert "wheel" not in launch.output


def test_the_huskys_ekf_fuses_no_absolute_pose_and_keeps_its_imu():
    ekf = yaml.safe_load((ros.ROOT / "config" / "husky_ekf.yaml").read_text())["/**/ekf_node"]["ros__parameters"]
    assert (ekf["odom1"], ekf["imu0"]) == ("odom", "sensors/imu_0/data")
    for source in ("odom0", "odom1"):
        assert np.flatnonzero(ekf[f"{source}_config"]).tolist() == [6, 7, 11], "vx, vy and the yaw rate"
    assert np.flatnonzero(ekf["imu0_config"]).tolist() == [11, 12], "as Clearpath has it"


def test_odometry_resumes_with_no_jump_after_each_stage_is_killed(graph, tmp_path):
    drive = Drive("office", frames=70)
    robot = Robot(graph, drive)
    launch = graph.launch("stereo_pas", tmp_path / "log", max_wait=10)
    stages = ("rectify", "edges", "orientation", "pas")
    graph.wait_until_ready(*stages)
    items = iter(drive)

    def next_frames(count):
        while count:
            item = next(items)
            count -= isinstance(item, Frame)
            yield item

    def next_frame_is_answered():
        count = len(robot.odometry)
        for item in next_frames(1):
            robot.send(item)
        with contextlib.suppress(AssertionError):
            return wait(lambda: len(robot.odometry) > count, patience=15.0)

    robot.play(next_frames(8))
    for victim in stages[:3]:
        wait(lambda victim=victim: graph.values(victim)["processed"] != "0")
        os.kill(launch.pids()[victim], signal.SIGKILL)
        wait(lambda victim=victim: graph.values(victim)["processed"] == "0", f"{victim} to respawn")
        graph.wait_until_ready(victim)
        list(next_frames(6))  # the robot drove on meanwhile
        assert any(next_frame_is_answered() for _ in range(4)), launch.output
        robot.play(next_frames(10))

    seen = np.searchsorted(drive.truth.stamps, [stamp_of(message) for message in robot.odometry])
    assert gap(poses_of(robot.odometry), of_base(drive.truth.poses[seen], drive.rig.T_base_left)) < 0.05
    wait(lambda: graph.values("pas")["gyro"] == "True", "the gyro to be taken back")


def test_a_node_that_hangs_with_the_gil_after_ctrl_c_ends_and_shows_where(graph):
    command, environment = [sys.executable, "-c", STUCK_AT_THE_END], ros.child_environment(graph.domain)
    ended = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=PATIENCE, check=False)
    assert ended.returncode == 1
    assert re.search(r"(?s)Timeout.* in destroy_node", ended.stderr), ended.stderr


@pytest.mark.parametrize(
    ("arguments", "settings", "sentence"),
    [
        ({"source": "/no/such/bag"}, None, "/no/such/bag: no such file or folder"),
        ({"source": ros.ROOT / "rviz"}, None, "player: .*rviz: this is no recording"),
        ({"camera": "kinect"}, None, "no preset for camera:=kinect; choose from realsense, .*oak"),
        ({"namespace": "my robot"}, None, "'my robot' is no namespace"),
        ({}, "/**:\n  ros__parameters:\n    max_speed: 1000\n", "pas: setting max_speed: 1000.0 is out of range"),
        ({}, "pas:\n  ros_parameters:\n    max_speed: 3\n", "misspelt.*ros__parameters"),
    ],
    ids=["source", "recording", "camera", "namespace", "range", "form"],
)
def test_bad_input_ends_the_launch_with_an_error_and_its_cause_last(graph, tmp_path, arguments, settings, sentence):
    if settings:
        (tmp_path / "settings.yaml").write_text(settings)
        arguments = {"params_file": tmp_path / "settings.yaml"}
    assert_fails(graph.launch("stereo_pas", tmp_path / "log", composed=True, **arguments), sentence)


def test_a_node_that_cannot_start_is_given_up(graph, tmp_path):
    (tmp_path / "message_filters.py").write_text("raise ImportError('a package is missing')")
    paths = os.pathsep.join([str(tmp_path), ros.child_environment(graph.domain)["PYTHONPATH"]])
    launch = graph.launch("stereo_mer", tmp_path / "log", {"PYTHONPATH": paths}, composed=True)
    assert_fails(launch, "mer: ImportError: a package is missing")


def test_the_users_own_dds_profile_is_left_alone_and_a_preset_is_found_by_name(graph, tmp_path):
    own = tmp_path / "own.xml"
    own.write_bytes((ros.ROOT / "config" / "fastdds.xml").read_bytes())
    launch = graph.launch(
        "stereo_pas", tmp_path / "log", {ros.PROFILE_VARIABLE: str(own)}, composed=True, params_file="magic"
    )
    graph.wait_to_hear("pas", "silent input /left/image_raw")
    assert environment_of(launch.pids()["pas"])[ros.PROFILE_VARIABLE] == str(own)
    assert graph.call(GetParameters, "pas/get_parameters", names=["max_speed"]).values[0].double_value == 2.5
    assert not graph.said("pas", "unknown setting")


@pytest.mark.parametrize("composed", [False, True])
def test_a_mask_gives_the_offline_trajectory(graph, drive, drive_folder, tmp_path, composed):
    mask = np.zeros(drive.rig.left.size[::-1], np.uint8)
    mask[: len(mask) // 2] = 255
    cv2.imwrite(str(tmp_path / "mask.png"), mask)
    arguments = {"source": drive_folder, "mask": tmp_path / "mask.png", "composed": composed}
    _, poses = play(graph, "stereo_pas", tmp_path / "log", drive.length, **arguments)
    masked, plain = (of_base(offline_poses(drive, mask=each), drive.rig.T_base_left) for each in (mask, None))
    assert gap(poses, masked) < 0.1 * gap(poses, plain)


def test_a_learned_mask_gives_the_offline_trajectory(graph, tmp_path):
    drive = Drive("bare", 40, seed=0, deck=0.25).without_gyro()
    launch, poses = play(graph, "stereo_pas", tmp_path / "log", 40, source=drive.write(tmp_path / "deck"))
    assert gap(poses, of_base(offline_poses(drive), drive.rig.T_base_left)) < 1e-3
    wait(lambda: "the robot's own body" in launch.output, lambda: launch.output)
