import csv
import errno
import os
import shutil
import signal
from pathlib import Path

import cv2
import numpy as np
import pytest
from evo.tools import file_interface
from support.drives import Drive, offline_poses

from vo_ros.base.errors import InputError
from vo_ros.odometry.pipeline import Odometry
from vo_ros.recordings.open import open_recording
from vo_ros.sensors.imu import ImuHistory

POSE_FILES = {"trajectory.tum", "trajectory.kitti", "odom.tum"}
FILES = POSE_FILES | {"frames.csv", "summary.json", "config.yaml", "trajectory.png", "map.ply"}


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def before_frame(monkeypatch, number, action):
    track, frames = Odometry.track, []

    def tracking(self, frame):
        frames.append(frame.stamp)
        if len(frames) == number:
            action()
        return track(self, frame)

    monkeypatch.setattr(Odometry, "track", tracking)


def test_a_wide_lens_is_cropped_as_set_and_that_is_said_once(cli, tmp_path):
    folder = Drive("office", frames=4).as_spherical().write(tmp_path / "drive")
    assert cli("run", folder).err == ""
    outcome = cli("run", folder, "--set", "max_field_of_view=70", "--output", "narrow")
    assert (outcome.code, outcome.err.count("only the middle 70 degrees")) == (0, 1)


def test_a_run_writes_the_online_poses_and_every_other_file(cli, office, summary):
    outcome = cli("run", office)
    assert (outcome.code, outcome.err) == (0, "")
    assert set(os.listdir("out")) == FILES

    poses = offline_poses(open_recording(office))
    assert np.array(file_interface.read_tum_trajectory_file("out/trajectory.tum").poses_se3) == pytest.approx(
        poses, abs=1e-7
    )
    assert np.array(file_interface.read_kitti_poses_file("out/trajectory.kitti").poses_se3) == pytest.approx(
        poses, abs=1e-7
    )

    result = summary()
    assert (result["frames"], result["lost_frames"], result["skipped_frames"], result["complete"]) == (12, 0, 0, True)
    assert result["scores"]["ate_m"] < 0.01
    assert f"{result['scores']['ate_m']:.4f}" in outcome.out
    assert 0 < result["ms_per_frame"]["median"] <= result["ms_per_frame"]["p95"]

    rows = list(csv.DictReader(Path("out/frames.csv").read_text().splitlines()))
    assert [row["stamp"] for row in rows] == (office / "times.txt").read_text().split()
    assert list(rows[-1])[5:-3] == [f"{stage}_ms" for stage in result["stages"]]

    header, _, body = Path("out/map.ply").read_bytes().partition(b"end_header\n")
    points = np.frombuffer(body, "<f4").reshape(-1, 3)
    assert f"element vertex {len(points)}\n".encode() in header
    assert np.percentile(points[:, 1], 95) == pytest.approx(0.9, abs=0.15)  # the floor
    assert cv2.imread("out/trajectory.png").std() > 0


def test_the_saved_configuration_repeats_the_run_and_the_earlier_result_is_kept(cli, office, summary):
    shutil.copytree(office, "rig", ignore=shutil.ignore_patterns("*.png"))
    flags = ["--every", 2, "--no-imu", "--set", "patch_count=150", "--calibration", "rig"]
    assert cli("run", office, *flags).code == 0
    Path("out/notes.txt").write_text("mine")
    first = contents("out")
    assert summary()["frames"] == 6

    again = cli("run", office, "--config", "out/config.yaml")
    assert again.code == 0
    assert "earlier/1" in again.err
    assert contents("out/earlier/1") | {"notes.txt": b"mine"} == first
    assert all(contents("out")[name] == first[name] for name in ("trajectory.tum", "config.yaml", "notes.txt"))

    assert cli("run", office, "--config", "out/config.yaml", "--set", "use_imu=true").code == 0
    assert contents("out")["trajectory.tum"] != contents("out/earlier/2")["trajectory.tum"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_writes_what_was_done(cli, office, summary, monkeypatch, number):
    before_frame(monkeypatch, 5, lambda: signal.raise_signal(number))
    assert cli("run", office).code == 130
    assert (summary()["frames"], summary()["complete"]) == (5, False)
    assert len(np.loadtxt("out/trajectory.tum")) == 5


def test_a_second_ctrl_c_does_not_wait_for_the_frame_and_more_do_not_stop_the_writing(
    cli, office, summary, monkeypatch
):
    monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(signal.SIGINT))
    before_frame(monkeypatch, 5, lambda: [signal.raise_signal(signal.SIGINT) for _ in range(2)])
    assert cli("run", office).code == 130
    assert summary()["frames"] == 4


def test_the_gyro_is_used_with_a_time_offset_from_the_settings(cli, office, monkeypatch):
    turn, turns = ImuHistory.span, []
    monkeypatch.setattr(ImuHistory, "span", lambda *arguments: turns.append(turn(*arguments)) or turns[-1])
    assert cli("run", office, "--set", "imu_time_offset=0.02").code == 0
    assert [each is not None for each in turns[:9]] == [True] * 9


def test_a_full_disk_leaves_the_earlier_result_as_it_was(cli, office, monkeypatch):
    Path("out").mkdir()
    for name in FILES:
        Path("out", name).write_text("earlier")

    def no_space(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", no_space)
    assert cli("run", office, "--every", 6).refused("out", "no space")
    assert contents("out") == dict.fromkeys(FILES, b"earlier")
    assert set(os.listdir("out")) == FILES


def test_frames_that_cannot_be_used_are_skipped_counted_and_said(cli, office, summary, monkeypatch):
    def refuse():
        raise InputError("it is cursed")

    shutil.copytree(office, "copy")
    Path("copy/right/000004.png").write_bytes(b"not a picture")
    before_frame(monkeypatch, 7, refuse)
    outcome = cli("run", "copy")
    assert (outcome.code, summary()["frames"], summary()["skipped_frames"]) == (0, 10, 2)
    assert "000004.png" in outcome.err
    assert "cursed" in outcome.err


def test_a_recording_with_no_usable_frame_is_refused_in_one_line(cli, office):
    shutil.copytree(office, "copy")
    for path in Path("copy/right").iterdir():
        path.write_bytes(b"")
    assert cli("run", "copy").refused("copy")
    assert not Path("out").exists()


def test_a_loss_is_said_once_and_its_frames_keep_their_lines(cli, office, summary):
    shutil.copytree(office, "copy")
    for path in Path("copy").glob("*/00000[56].png"):
        cv2.imwrite(str(path), np.zeros((240, 320), np.uint8))
    outcome = cli("run", "copy")
    assert outcome.code == 0
    assert outcome.err.count("tracking is lost") == outcome.err.count("first at frame 5: tracking is lost") == 1
    assert summary()["lost_frames"] == Path("out/frames.csv").read_text().count(",lost,") >= 2
    assert len(np.loadtxt("out/trajectory.kitti")) == 12


def test_swapped_cameras_are_said(cli, office):
    shutil.copytree(office, "copy")
    for old, new in [("left", "other"), ("right", "left"), ("other", "right")]:
        Path("copy", old).rename(Path("copy", new))
    assert "swap" in cli("run", "copy").err


def test_mono_takes_the_height_from_the_mounting_or_asks_for_it(cli, office):
    assert "0.900 m" in cli("run", office, "--method", "mono", "--every", 12).err
    assert "camera_height: 0.9" in Path("out/config.yaml").read_text()
    shutil.copytree(office, "copy", ignore=shutil.ignore_patterns("mounting.yaml"))
    assert cli("run", "copy", "--method", "mono").refused("--camera-height")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "refinment=none"], ["refinment", "refinement"]),
        (["--set", "patch_count=1"], ["patch_count", "range"]),
        (["--set", "patch_count"], ["KEY=VALUE"]),
        (["--set", "camera_height=1"], ["mono"]),
        (["--every", "0"], ["every", "range"]),
        (["--threads", "many"], ["--threads"]),
        (["--method", "lidar"], ["lidar", "keyframe"]),
        (["--config", "quick"], ["quick", "fast"]),
        (["--calibration", "nowhere.yaml"], ["nowhere.yaml"]),
        (["--output", "taken"], ["taken", "a file"]),
        (["--colour"], ["--colour", "--help"]),
    ],
)
def test_bad_flags_are_refused_in_one_line(cli, office, arguments, words):
    Path("taken").touch()
    assert cli("run", office, *arguments).refused(*words)
    assert os.listdir() == ["taken"]


@pytest.mark.parametrize("name", ["missing", "two\nlines", "."])
def test_what_is_no_recording_is_refused_in_one_line(cli, name):
    assert cli("run", name).refused(name.split()[0])
