import dataclasses

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Image, Imu
from support.drives import Drive, gap, of_base, offline_poses
from support.graph import poses_of, wait

from vo_ros.base.errors import InputError
from vo_ros.ros.messages.common import stamp_of
from vo_ros.ros.nodes import player
from vo_ros.ros.nodes.pas import PasNode
from vo_ros.ros.nodes.player import PlayerNode
from vo_ros.sensors.cameras import ImuNoise
from vo_ros.sensors.frames import ImuSample

pytestmark = pytest.mark.graph


def test_it_waits_for_a_subscriber_and_then_sends_everything(graph, drive, drive_folder):
    clock, samples = graph.listen(Clock, "/clock"), graph.listen(Imu, "imu")
    graph.start(PlayerNode, source=str(drive_folder), rate=5)
    wait(lambda: len(graph.statuses("player")) > 1)
    assert not clock
    images = graph.listen(Image, "left/image_raw")
    wait(lambda: graph.values("player")["state"] == "finished")
    wait(lambda: (len(images), len(clock), len(samples)) == (30, 30, len(drive.items) - 30), "every message")

    assert [stamp_of(image) for image in images] == drive.truth.stamps.tolist()
    assert np.array_equal(images[-1].data, drive.items[-1].left.ravel())
    assert clock[-1].clock == images[-1].header.stamp


def test_in_lockstep_it_does_not_outrun_a_slow_node(graph, drive, drive_folder, spy):
    images = graph.listen(Image, "left/image_raw")
    spy.may_run.clear()
    graph.start(spy.node, composed=True, queue_size=1)
    graph.start(PlayerNode, source=str(drive_folder), rate=1000, lockstep=True, wait_for="vo")
    wait(lambda: spy.frames)
    reports = len(graph.statuses("player"))
    wait(lambda: len(graph.statuses("player")) > reports)
    assert len(images) == 1
    spy.may_run.set()
    wait(lambda: len(spy.frames) == drive.length)


def test_a_recording_that_starts_at_zero_and_has_a_time_offset_loses_nothing(graph, tmp_path):
    drive = Drive("office", frames=10)
    start, offset = drive.truth.stamps[0].item(), 30_000_000
    drive.items = [
        dataclasses.replace(item, stamp=item.stamp - start + offset * hasattr(item, "rate")) for item in drive
    ]
    drive.rig = dataclasses.replace(drive.rig, imu_time_offset=offset / 1e9)
    odometry = graph.listen(Odometry, "odom")
    graph.start(PasNode, composed=True, max_wait=10.0)
    graph.start(
        PlayerNode, source=str(drive.write(tmp_path / "drive")), rate=10, lockstep=True, loop=True, wait_for="pas"
    )
    wait(lambda: len(odometry) >= 20)

    expected = of_base(offline_poses(drive), drive.rig.T_base_left)
    assert gap(poses_of(odometry[:10]), expected) < 1e-5
    assert gap(poses_of(odometry[10:20]), expected) < 1e-3


def test_all_that_a_recording_knows_of_its_imu_reaches_the_odometry(graph, spy, monkeypatch):
    drive, up = Drive("office", frames=3), np.array([0.0, 0.0, 9.8])
    drive.rig = dataclasses.replace(drive.rig, imu_position=np.ones(3), imu_noise=ImuNoise(1e-3, 1e-5, 1e-2, 1e-4))
    drive.items = [ImuSample(item.stamp, item.rate, up) if hasattr(item, "rate") else item for item in drive]
    monkeypatch.setattr(player, "open_recording", lambda *_, **__: drive)
    graph.start(spy.node, composed=True, max_wait=10.0)
    graph.start(PlayerNode, source="drive", rate=10, lockstep=True, wait_for="vo")
    wait(lambda: len(spy.frames) == 3)
    assert spy.mountings[-1].noise == drive.rig.imu_noise
    assert np.allclose(spy.mountings[-1].position, 1.0)
    assert np.allclose(spy.spans[-1].accelerations, up)


def test_a_folders_wheels_are_sent_unasked_and_a_wrong_name_is_refused(graph, tmp_path):
    drive = Drive("office", frames=4)
    wheels, sent = drive.simulation.wheels, graph.listen(Odometry, "wheels")
    folder = str(drive.write(tmp_path / "drive", wheels))
    graph.listen(Image, "left/image_raw")
    graph.start(PlayerNode, source=folder, rate=10)
    wait(lambda: sent and stamp_of(sent[-1]) >= drive.truth.stamps[-1])
    assert np.allclose(poses_of(sent), wheels.poses[: len(sent)], atol=1e-6)
    with pytest.raises(InputError, match=r"wheel\.tum is no file"):
        graph.make(PlayerNode, source=folder, wheels="wheel.tum")


def test_one_camera_is_refused_for_a_stereo_graph(graph, tmp_path):
    folder = Drive("office", frames=2, stereo=False).write(tmp_path / "drive")
    with pytest.raises(InputError, match=r"one camera.*mono\.launch\.py"):
        graph.start(PlayerNode, source=str(folder), wait_for="pas")
