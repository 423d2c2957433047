"""Wheels, `level` and `planar` on the command line, and what a run tells of its sensors."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from vo_ros.cli.main import main
from vo_ros.recordings.trajectory_files import read_trajectory
from vo_ros.simulation import simulate

SIMULATE = ["simulate", "--scene", "office", "--frames", "45", "--size", "320x240", "--set", "slope=8"]


@pytest.fixture(scope="module")
def slope(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fusion") / "slope"
    assert main([*SIMULATE, "--set", "wheel_scale_error=0.05", "--output", str(folder)]) == 0
    return folder


def test_level_and_planar_show_in_odom_alone(cli, slope):
    truth = simulate("office", frames=45, size=(320, 240), slope=8).base_truth.poses
    heights = truth[:, 2, 3] - truth[0, 2, 3]
    for name in ("level", "planar"):
        assert cli("run", slope, "--set", f"{name}=true", "--output", name).err == ""
    level, planar = (read_trajectory(f"{name}/odom.tum").poses for name in ("level", "planar"))
    assert abs(heights[-1]) > 0.15
    assert np.abs(level[:, 2, 3] - heights).max() < 0.05
    assert not planar[:, 2, [0, 1, 3]].any()
    assert planar[-1, :2, 3] == pytest.approx((np.linalg.inv(truth[0]) @ truth[-1])[:2, 3], abs=0.03)
    assert Path("level/trajectory.tum").read_text() == Path("planar/trajectory.tum").read_text()

    last = list(csv.DictReader(Path("level/frames.csv").read_text().splitlines()))[-1]
    assert list(last)[-3:] == ["sigma_position", "sigma_rotation", "sigma_velocity"]
    assert all(1e-4 < float(sigma) < 0.1 for sigma in list(last.values())[-3:])


def test_wheels_are_fused_and_calibrated_and_the_run_repeats_from_another_folder(cli, slope, summary, monkeypatch):
    shutil.copy(slope / "wheels.tum", "mine.tum")
    outcome = cli("run", slope, "--wheels", "mine.tum")
    scale = summary()["calibration"]["wheel_scale"]
    assert scale == pytest.approx(1 / 1.05, abs=0.015)
    assert f"learned  the robot drives {scale:.3f} times" in outcome.out
    assert "IMU" not in outcome.out

    monkeypatch.chdir("out")
    assert cli("run", slope, "--config", "config.yaml").code == 0
    assert Path("out/trajectory.tum").read_text() == Path("trajectory.tum").read_text()


def test_a_bags_wheels_are_used_only_when_asked_for(cli, summary):
    cli(*SIMULATE, "--frames", 6, "--format", "mcap", "--output", "bag")
    for flags, is_used in (((), False), (("--wheels", "/wheel/odom"), True)):
        assert cli("run", "bag", *flags).code == 0
        assert ("wheel_scale" in summary()["calibration"]) == is_used
    assert cli("run", "bag", "--wheels", "/odometry").refused("/wheel/odom")


def test_wheels_that_are_of_no_use_are_said(cli, office):
    rows = np.loadtxt(office / "wheels.tum")
    rows[:, 0] += 500
    np.savetxt("late.tum", rows, "%.9f")
    assert "one clock" in cli("run", office, "--wheels", "late.tum").err

    mounting = Path(shutil.copytree(office, "bare"), "mounting.yaml")
    mounting.write_text(yaml.safe_dump({"R_left_imu": yaml.safe_load(mounting.read_text())["R_left_imu"]}))
    assert cli("run", "bare", "--wheels", "wheels.tum").refused("bare", "T_base_left")
